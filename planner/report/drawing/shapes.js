// What is drawn over the tiles. A shape's `look` is its class in drawing.css, and its `name`, if it
// has one, is its line in the key.
"use strict";

const MAX_NAMES = 40; // With more masts or zones in view, their names are hidden.

const latLng = ([x, y]) => L.latLng(y, x);
const placeOf = ({ lat, lng }) => [lng, lat];
const boxOf = ([west, south, east, north]) => L.latLngBounds([south, west], [north, east]);
const latLngs = (lines) => lines.map((line) => line.map(latLng));
const looks = (className, name, more) => ({ className, name, interactive: false, ...more });

const stroke = (lines, ...look) => lines.length && L.polyline(latLngs(lines), looks(...look));
const area = (rings, ...look) => rings.length && L.polygon(latLngs(rings), looks(...look));
const dot = (at, radius, ...look) => L.circleMarker(latLng(at), { radius, ...looks(...look) });

function pin(place, text, look, name, more) {
  const html = element("span", {}, text);
  const icon = L.divIcon({ className: `pin ${look}`, iconSize: [22, 22], html });
  return L.marker(latLng(place), { icon, keyboard: false, ...looks(look, name, more) });
}

/** Return a shape's line in the key. */
function keyOf(shape) {
  const { className, name } = shape.options;
  if (shape instanceof L.Marker)
    return element("li", {}, element("i", { className: `pin ${className}` }), name);
  const outline =
    shape instanceof L.CircleMarker ? "dot" : shape instanceof L.Polygon ? "area" : "line";
  return element("li", {}, swatch(className, outline), name);
}

/** With `onMast`, each mast is a button that calls it with the mast's index. */
function mastShapes(masts, onMast) {
  return masts.map(({ place, label, hasFailed }, index) => {
    const title = `${hasFailed ? "Restore" : "Fail"} mast ${label}`;
    const button = onMast && { interactive: true, keyboard: masts.length <= MAX_NAMES, title };
    const look = hasFailed ? ["mast failed", "Failed mast"] : ["mast", "Mast"];
    const press = ({ originalEvent: { key = "Enter" } }) => key === "Enter" && onMast(index);
    return place && pin(place, label, ...look, button).on("click keypress", press);
  });
}

const zoneShapes = ({ rings, place, label, isInTheWay }) => [
  area(rings, ...(isInTheWay ? ["zone", "No-fly zone"] : ["zone apart", "Zone at other heights"])),
  pin(place, label, "zone-name"),
];

// A gap gets a ring, since a few metres are too short to see on a whole map.
const routeShapes = ({ line, gaps, handovers, unsafe }) => [
  stroke(unsafe, "unsafe", "Unsafe way home"),
  stroke([line], "casing"),
  stroke([line], "route", "Route", { smoothFactor: 0.3 }),
  stroke(gaps, "gap", "Gap"),
  ...gaps.map((points) => dot(blend(points[0], points.at(-1), 0.5), 9, "ring")),
  ...handovers.map((at) => dot(at, handovers.length > 12 ? 2.5 : 4.5, "handover", "Handover")),
];

const separationShapes = ({ ends, text }) => [
  stroke([ends], "gap", "Gap"),
  dot(blend(...ends, 0.5), 15, "ring"),
  pin(blend(...ends, 0.5), `Gap: ${text}`, "separation-name"),
];
