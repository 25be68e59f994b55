// Files in and out: zones to avoid, a mission to check, downloads, and the command.
import { linkButton, newestOnly, post, showCommand, showNotes, withNotes } from "./api.js";

export function addUploads(view, request) {
  const newest = newestOnly();
  let mission = null;

  async function upload(file) {
    const most = view.facts.maxUploadBytes;
    if (file.size > most) throw new Error(`${file.name} is larger than ${most / 1e6} MB.`);
    return { upload: (await post(`upload?name=${encodeURIComponent(file.name)}`, file)).upload };
  }

  /** Avoid a file's zones, once the server has shown that it can read them. */
  async function avoid(file) {
    const sent = await upload(file);
    await post("scene", { ...request.airspace, avoid: [...request.airspace.avoid, sent] });
    request.zones.set(sent.upload, file.name);
    request.changed();
  }

  async function check(file) {
    mission = { name: file.name, sent: await upload(file) };
    newest(drawCheck);
  }

  function removeCheck() {
    mission = null;
    newest();
    view.show("mission", []);
    byId("check").replaceChildren();
  }

  function showCheck({ verdict, violations, line, command, notes }) {
    const status = element("span", { className: `status ${verdict.mood}` }, verdict.status);
    const remove = linkButton("✕", removeCheck, "Remove the mission");
    const item = ({ text, line }) =>
      element("li", {}, linkButton(text, () => view.map.panTo(latLng(line[0]))));
    byId("check").replaceChildren(
      element("p", {}, status, ` ${mission.name} `, remove),
      element("p", {}, verdict.text),
      element("ol", {}, ...violations.map(item)),
      showCommand(element("code"), command),
    );
    showNotes("file-notes", notes);
    view.show("mission", [
      stroke([line], "casing"),
      stroke([line], "mission", "Checked mission"),
      stroke(violations.map((each) => each.line), "violation", "Violation"),
    ]);
  }

  async function drawCheck(ask) {
    const { height_m, height_range_m, ...options } = request.options;
    const body = { ...options, mission: mission.sent };
    // A mission is checked at its own heights. Only one that has none needs the page's.
    const atPageHeight = (error) =>
      ask("check", { ...body, height_m }).catch(() => Promise.reject(error));
    try {
      showCheck(await ask("check", body).catch(atPageHeight));
    } catch (error) {
      removeCheck();
      showNotes("file-notes", [error]);
    }
  }

  const read = (files, use) =>
    withNotes("file-notes", "Reading…", async () => {
      for (const file of files) await use(file);
      return [];
    });
  for (const [kind, use] of Object.entries({ zones: avoid, mission: check })) {
    const input = byId(`${kind}-file`);
    byId(`add-${kind}`).onclick = () => input.click();
    input.onchange = () => read([...input.files], use).then(() => (input.value = ""));
  }
  // A file dropped beside both halves is a mission if it is a .plan, or cannot be read as zones.
  const either = (file) =>
    file.name.endsWith(".plan") ? check(file) : avoid(file).catch(() => check(file));
  document.ondragover = (event) => {
    event.preventDefault();
    byId("drop").hidden = !event.dataTransfer.types.includes("Files");
  };
  byId("drop").ondragleave = ({ relatedTarget }) => (byId("drop").hidden = !relatedTarget);
  document.ondrop = (event) => {
    event.preventDefault();
    byId("drop").hidden = true;
    const use = { "drop-zones": avoid, "drop-mission": check }[event.target.id] ?? either;
    read([...event.dataTransfer.files], use);
  };
  request.addEventListener("change", () => mission && newest(drawCheck));
}

export function addDownloads({ formats, earth }, request) {
  const download = (options) =>
    withNotes("download-notes", "Writing…", async () => {
      const { files, notes } = await post("download", { ...request.body, ...options });
      for (const [name, content] of Object.entries(files)) {
        const href = URL.createObjectURL(new Blob([unpacked(content, Uint8Array)]));
        element("a", { href, download: name }).click();
        setTimeout(() => URL.revokeObjectURL(href), 60_000);
      }
      return notes;
    });

  // Each format has the keywords of planner.write that suit it, with their choices.
  const format = () => formats[byId("format").selectedIndex];
  byId("format").append(...formats.map(({ title }) => new Option(title)));
  const select = ([name, choices]) => {
    const options = Object.entries(choices).map(([value, title]) => new Option(title, value));
    return element("select", { name, ariaLabel: name.replaceAll("_", " ") }, ...options);
  };
  byId("format").onchange = () =>
    byId("write-options").replaceChildren(...Object.entries(format().choices).map(select));
  byId("format").onchange();
  byId("no-missions").hidden = Boolean(earth);
  byId("download").onclick = () => {
    const chosen = [...byId("write-options").children].map(({ name, value }) => [name, value]);
    download({ format: format().suffix, ...Object.fromEntries(chosen) });
  };
  byId("report").onclick = () => download({ format: ".html" });
  byId("copy").onclick = () =>
    withNotes("download-notes", "", async () => {
      await navigator.clipboard.writeText(byId("command").textContent);
      return [`Copied.${request.zones.size ? " Run it in the folder that holds the zones." : ""}`];
    });
  request.addEventListener("change", () => showNotes("download-notes", []));
}
