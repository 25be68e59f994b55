// Plans whenever the request changes, and shows the answer.
import { newestOnly, showCommand, showNotes } from "./api.js";

// The way home and the limit take longer than the route, so they wait until the user pauses.
const PAUSE_MS = 150;
const WAITING = ["Flight time", "Way home"].map((name) => ({ name, value: "…", detail: "\u00a0" }));

function headlineTile({ name, value, detail, is_alert }) {
  const className = is_alert ? "tile alert" : "tile";
  const figure = element("dd", {}, element("b", {}, value), element("span", {}, detail));
  return element("div", { className }, element("dt", {}, name), figure);
}

export function addPlanning(view, request) {
  const newest = newestOnly();

  function showVerdict({ mood = "", status, text }, command = "", hasRoute = false) {
    Object.assign(byId("status"), { className: `status ${mood}`, textContent: status });
    byId("verdict").textContent = text;
    showCommand(byId("command"), command);
    document.querySelectorAll(".needs-answer").forEach((button) => (button.disabled = !command));
    document.querySelectorAll(".needs-route").forEach((button) => (button.disabled = !hasRoute));
    byId("result").ariaBusy = false;
  }

  function showFigures({ route, regions, headlines = [], notes = [] }) {
    view.showAnswer({ route, regions });
    showProfiles(view);
    showNotes("notes", notes);
    byId("headlines").replaceChildren(...headlines.map(headlineTile));
  }

  /** Mark the limit on the slider, and offer it if there is no route. Null hides both. */
  function showLimit(limit, isOffered = false) {
    const [mark, offer, slider] = ["limit", "use-limit", "slider"].map(byId);
    mark.hidden = limit === null;
    offer.hidden = limit === null || !isOffered;
    if (limit === null) return;
    slider.min = Math.min(slider.min, Math.floor(limit));
    slider.max = Math.max(slider.max, Math.ceil(limit));
    mark.style.setProperty("--at", (limit - slider.min) / (slider.max - slider.min));
    mark.textContent = `limit ${limit}`;
    offer.textContent = `Plan at the limit, ${limit} ${view.facts.unit}`;
    mark.onclick = offer.onclick = () => request.setThreshold(limit);
  }

  function showNothing(verdict) {
    showVerdict(verdict);
    showFigures({});
    showLimit(null);
  }

  async function plan(ask) {
    const { body, ends } = request;
    if (!body) {
      const missing = ends.start ? "goal" : "start";
      const text = `Click the map to place the ${missing}. Afterwards you can drag either end.`;
      return showNothing({ status: ends.start || ends.goal ? "One more click" : "Ready", text });
    }
    byId("result").ariaBusy = true;
    let drawing;
    try {
      drawing = await ask("drawing", body);
    } catch (error) {
      return showNothing({ mood: "bad", status: "Cannot plan", text: error.message });
    }
    showVerdict(drawing.verdict, drawing.command, Boolean(drawing.route));
    showFigures({ ...drawing, headlines: drawing.route ? [...drawing.headlines, ...WAITING] : [] });
    byId("use-limit").hidden = true;
    if (!drawing.route) showLimit(drawing.limit, true);

    await new Promise((resume) => setTimeout(resume, PAUSE_MS));
    try {
      const details = await ask("details", body);
      showFigures({ ...details, notes: [...drawing.notes, ...details.notes] });
      if (drawing.route) showLimit(details.limit);
    } catch (error) {
      showNotes("notes", [...drawing.notes, error]);
    }
  }

  request.addEventListener("change", () => newest(plan));
  newest(plan);
}
