// Helpers for the scripts that the report and the page of `planner serve` share.
// A place is [x, y] in the map's metres. Users' names reach the document only as text.
"use strict";

const byId = (id) => document.getElementById(id);
const blend = (from, to, share) => from.map((value, n) => value + (to[n] - value) * share);
const clamp = (value, low, high) => Math.max(Math.min(value, high), low);
const metres = (value) => `${value.toLocaleString("en", { maximumFractionDigits: 1 })}\u00a0m`;

/** Make an element with some properties, and with children that are elements or text. */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function svg(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, value));
  made.append(...children);
  return made;
}

/** Return the array that Python packed in Base64. */
function unpacked(text, Type) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let n = 0; n < bytes.length; n++) bytes[n] = characters.charCodeAt(n);
  return new Type(bytes.buffer);
}

/** Return [lat, lon] of a place, by interpolating the directions from the Earth's centre. */
function latLon({ earth, bounds: [west, south, east, north] }, [x, y]) {
  const last = earth.length - 1;
  const [u, v] = [((x - west) / (east - west)) * last, ((y - south) / (north - south)) * last];
  const [i, j] = [u, v].map((value) => clamp(Math.floor(value), 0, last - 1));
  const [low, high] = [j, j + 1].map((row) => blend(earth[row][i], earth[row][i + 1], u - i));
  const [a, b, c] = blend(low, high, v - j);
  return [Math.atan2(c, Math.hypot(a, b)), Math.atan2(b, a)].map((rad) => (rad * 180) / Math.PI);
}

const degreesOf = (facts, place, decimals) => latLon(facts, place).map((a) => a.toFixed(decimals));

function placeText(facts, place) {
  const degrees = facts.earth ? ` · ${degreesOf(facts, place, 5).join(", ")}` : "";
  return `x\u00a0${metres(place[0])}, y\u00a0${metres(place[1])}${degrees}`;
}

/** Describe one sample of a route, with the verifier's values and not the picture's. */
function sampleText(facts, { samples: { along, place, signal, station }, threshold }, index) {
  const margin = signal[index] - threshold;
  return [
    `Route at ${metres(along[index])}`,
    `${signal[index].toFixed(2)} ${facts.unit} (${margin < 0 ? "gap, " : "+"}${margin.toFixed(2)})`,
    `station ${facts.stations[station[index]]}`,
    `${metres(place[index][2])} up`,
    placeText(facts, place[index]),
  ].join(" · ");
}

/** Return a small sample of a CSS class, for the key. `outline` is "line", "area" or "dot". */
function swatch(look, outline) {
  const d = { line: "M0,6H18", area: "M1,1H17V11H1Z", dot: "M5,6a4,4 0 1 0 8,0a4,4 0 1 0-8,0" };
  return svg("svg", { viewBox: "0 0 18 12" }, svg("path", { class: look, d: d[outline] }));
}
