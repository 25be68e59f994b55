// What the user asks for: the ends, the controls, the failed masts and the zones.
import { linkButton } from "./api.js";

/** Return what a control holds, or undefined if it is empty or at its default. */
function valueOf({ type, name, value, checked, defaultChecked, validity }) {
  if (type === "checkbox") return checked === defaultChecked ? undefined : checked;
  // A browser calls a mistyped number empty. The server must refuse it, and not plan without it.
  if (validity.badInput) return "what was typed";
  if (!value.trim()) return undefined;
  if (name === "allow") return value.split(";").map((each) => each.trim()).filter(Boolean);
  return type === "number" ? Number(value) : value;
}

/** Put the slider at a value, and widen it if the value lies outside. */
function moveSlider(value) {
  const slider = byId("slider");
  if (value < slider.min) slider.min = Math.floor(value);
  if (value > slider.max) slider.max = Math.ceil(value);
  slider.value = value;
}

export class RouteRequest extends EventTarget {
  ends = { start: null, goal: null };
  failed = new Set(); // Masts' names.
  zones = new Map(); // Each file's name, by the key of its upload.
  form = byId("request");
  lastMistyped = "";

  /** The event "change" follows every change. */
  constructor(facts) {
    super();
    this.heights = facts.heights;
    for (const height of facts.heights)
      byId("height").append(new Option(metres(height), height, false, height === facts.height));
    if (facts.heights.length > 1) byId("height").append(new Option("All, in 3D", "all"));

    const { threshold } = this.form.elements;
    const [low, high] = facts.colourRange;
    const range = { min: Math.floor(low), max: Math.ceil(high), step: facts.thresholdStep };
    Object.assign(byId("slider"), range);
    moveSlider((threshold.value = facts.threshold));
    byId("slider").oninput = () => this.setThreshold(byId("slider").value);
    byId("unit").textContent = facts.unit;

    this.form.onsubmit = (event) => event.preventDefault();
    this.form.onchange = ({ target }) => {
      if (target === threshold) moveSlider(threshold.valueAsNumber);
      if (target !== byId("slider")) this.changed();
    };
    // Between empty and mistyped, a number field sends no "change".
    this.form.addEventListener("focusout", () => {
      if (this.mistyped() !== this.lastMistyped) this.changed();
    });
    byId("fail").append(...facts.mastNames.map((name) => new Option(name, name)));
    byId("fail").onchange = ({ target }) => {
      if (!this.failed.has(target.value)) this.toggleMast(target.value);
      target.value = "";
    };
  }

  /** Return the names of the fields that should hold a number and hold something else. */
  mistyped() {
    const fields = [...this.form.elements].filter((each) => each.validity.badInput);
    return fields.map((each) => each.name).join();
  }

  changed() {
    this.lastMistyped = this.mistyped();
    const chip = (text, from, key) => {
      const remove = () => from.delete(key) && this.changed();
      return element("li", {}, text, linkButton("✕", remove, `Remove: ${text}`));
    };
    byId("chips").replaceChildren(
      ...[...this.failed].map((name) => chip(`Without ${name}`, this.failed, name)),
      ...[...this.zones].map(([key, name]) => chip(`Avoiding ${name}`, this.zones, key)),
    );
    this.dispatchEvent(new Event("change"));
  }

  /** Move an end to a place. A height that was typed for it stays. */
  setEnd(name, place) {
    this.ends[name] = place && [...place, ...(this.ends[name]?.slice(2) ?? [])];
    this.changed();
  }

  setThreshold(value) {
    moveSlider(Number((this.form.elements.threshold.value = value)));
    this.changed();
  }

  toggleMast(name) {
    if (!this.failed.delete(name)) this.failed.add(name);
    this.changed();
  }

  /** Return the keywords of the controls that a selector finds. */
  values(selector) {
    const inputs = [...this.form.querySelectorAll(selector)];
    return Object.fromEntries(inputs.map((input) => [input.name, valueOf(input)]));
  }

  /** The keywords that decide what the map looks like, except the threshold. */
  get airspace() {
    const height = byId("height").value;
    return {
      ...(height === "all"
        ? { height_range_m: [this.heights[0], this.heights.at(-1)] }
        : { height_m: Number(height) }),
      ...this.values(".airspace"),
      without: [...this.failed],
      avoid: [...this.zones.keys()].map((upload) => ({ upload })),
    };
  }

  /** All keywords but the ends. */
  get options() {
    return { ...this.values("[name]"), ...this.airspace };
  }

  /** The body of a request for a route, or null until both ends are placed. */
  get body() {
    const { start, goal } = this.ends;
    if (!start || !goal) return null;
    // In 3D an end needs a height, which is the lowest unless one was typed.
    const lifted = (end) =>
      byId("height").value === "all" && end.length === 2 ? [...end, this.heights[0]] : end;
    return { start: lifted(start), goal: lifted(goal), ...this.options, engine: "grid" };
  }
}
