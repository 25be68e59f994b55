// Placing the start and the goal: by a click, by dragging, by the arrow keys, or by typing.

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };

export const isPlace = (value) =>
  Array.isArray(value) && value.length >= 2 && value.every(Number.isFinite);

/** Return the place at a latitude and a longitude, by Newton's method from the map's corner. */
export function placeAt(facts, [lat, lon]) {
  const miss = (place) =>
    latLon(facts, place).map((angle, n) => ((angle - [lat, lon][n] + 540) % 360) - 180);
  let [x, y] = facts.bounds;
  for (let step = 0; step < 8; step++) {
    const [u, v] = miss([x, y]);
    const [[a, c], [b, d]] = [miss([x + 1, y]), miss([x, y + 1])].map(([p, q]) => [p - u, q - v]);
    [x, y] = [x - (d * u - b * v) / (a * d - b * c), y - (a * v - c * u) / (a * d - b * c)];
  }
  return [x, y].map((value) => +value.toFixed(2));
}

/** Keep the two text fields in step with the ends, in metres or in degrees. */
export function addEndFields({ facts }, request) {
  const degrees = byId("degrees");
  byId("degrees-label").hidden = !facts.earth;

  function write() {
    byId("ends-help").textContent = degrees.checked ? "LAT,LON[,HEIGHT]" : "X,Y[,HEIGHT]";
    for (const [name, end] of Object.entries(request.ends)) {
      const inDegrees = degrees.checked && isPlace(end) && degreesOf(facts, end, 5);
      const text = (inDegrees ? [...inDegrees, ...end.slice(2)] : end)?.join(", ") ?? "";
      if (text !== byId(name).value) byId(name).value = text;
    }
  }

  for (const name of Object.keys(request.ends)) {
    byId(name).onchange = ({ target: { value } }) => {
      const parts = value.replaceAll("−", "-").split(/[,;\s]+/).filter(Boolean);
      // What is not a number goes to the server as typed, and its refusal is shown.
      const end = parts.length ? parts.map((text) => (isFinite(text) ? +text : text)) : null;
      request.ends[name] =
        degrees.checked && isPlace(end) ? [...placeAt(facts, end), ...end.slice(2)] : end;
    };
  }
  byId("clear").onclick = () => {
    request.ends.start = null;
    request.setEnd("goal", null);
  };
  request.addEventListener("change", write);
  write();
}

export function addEndMarkers(view, request) {
  const [map, { bounds, cellSize }] = [view.map, view.facts];
  const [west, south, east, north] = bounds;
  let dragged = null;

  /** Return a place that is on the map, with no more digits than tell cells apart. */
  function tidied(place) {
    const decimals = Math.max(Math.ceil(-Math.log10(cellSize / 20)), 0);
    const margin = cellSize / 20;
    const x = clamp(place[0], west + margin, east - margin);
    const y = clamp(place[1], south + margin, north - margin);
    return [x, y].map((value) => +value.toFixed(decimals));
  }

  /** Place the end that is missing, or else move the nearer one. */
  function place(at) {
    if (!boxOf(bounds).contains(latLng(at))) return;
    const away = (name) =>
      request.ends[name] ? Math.hypot(...at.map((value, n) => value - request.ends[name][n])) : -1;
    request.setEnd(away("goal") < away("start") ? "goal" : "start", tidied(at));
  }

  function markerFor(name, label) {
    const title = `${label}: drag it, or move it with the arrow keys`;
    const movable = { interactive: true, draggable: true, keyboard: true, zIndexOffset: 1000 };
    const marker = pin([0, 0], label, `end ${name}`, undefined, { ...movable, title });
    const move = () => request.setEnd(name, tidied(placeOf(marker.getLatLng())));
    // While it is dragged, the route follows as fast as the server answers.
    marker.on("drag", () => byId("result").ariaBusy === "true" || move());
    marker.on("dragstart", () => (dragged = marker));
    marker.on("dragend", () => {
      dragged = null;
      move();
    });
    return marker.on("keydown", ({ originalEvent: event }) => {
      if (!ARROWS[event.key]) return;
      event.preventDefault();
      const step = Math.max(cellSize, view.metresPerPx) * (event.shiftKey ? 10 : 1);
      const moved = ARROWS[event.key].map((share, n) => request.ends[name][n] + share * step);
      request.setEnd(name, tidied(moved));
    });
  }

  const markers = { start: markerFor("start", "Start"), goal: markerFor("goal", "Goal") };
  request.addEventListener("change", () => {
    for (const [name, marker] of Object.entries(markers)) {
      const end = request.ends[name];
      if (!isPlace(end)) marker.remove();
      else if (marker !== dragged) marker.setLatLng(latLng(end)).addTo(map);
    }
  });
  const centre = () => placeOf(map.getCenter());
  map.on("click", ({ latlng }) => place(placeOf(latlng)));
  map.on("keypress", ({ originalEvent: { key } }) => {
    if (key === "Enter" && document.activeElement === byId("map")) place(centre());
  });
  map.on("moveend", () => byId("map").matches(":focus-visible") && view.read(centre()));
}
