// The tiles under everything else: signal or stations, regions, closed cells and relief.
// They are painted from rasters, which `raster_data` in drawing_data.py makes. Each dot of a tile shows
// the worst pixel that it covers, since a browser that shrinks an image drops thin dead zones.
"use strict";

const NO_DATA = -32768;
const RAMP = ["#fcfdd9", "#d3eeb3", "#86d0ba", "#45b4c2", "#2a8bc0"];
// Paul Tol's light scheme, made to be told apart with any colour vision.
const STATION_COLOURS = [
  "#77aadd",
  "#ee8866",
  "#eedd88",
  "#ffaabb",
  "#99ddff",
  "#44bb99",
  "#bbcc33",
  "#aaaa00",
];
// The colour and opacity of each `State` of overview.py.
const STATE_LOOKS = [
  ["#ffffff", 0],
  ["#565e6b", 0.55],
  ["#8e5a7c", 0.85],
  ["#565e6b", 0.92],
  ["#23272e", 1],
];
const RASTER_TYPES = {
  signal: Int16Array,
  station: Int16Array,
  ground: Int16Array,
  state: Uint8Array,
  light: Uint8Array,
  region: Uint8Array,
};

const rgb = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
const stationColour = (station) => STATION_COLOURS[station % STATION_COLOURS.length];

function unpackedRaster(raster) {
  const arrays = Object.entries(RASTER_TYPES).map(([name, Type]) => [
    name,
    raster[name] && unpacked(raster[name], Type),
  ]);
  return { ...raster, ...Object.fromEntries(arrays) };
}

/** Return the index of the raster's pixel that holds a place, or -1. */
function pixelAt({ bounds: [west, south, east, north], pixel, rows, columns }, [x, y]) {
  if (x < west || x > east || y < south || y > north) return -1;
  return (
    Math.min(Math.floor((y - south) / pixel), rows - 1) * columns +
    Math.min(Math.floor((x - west) / pixel), columns - 1)
  );
}

/** Return a function that gives the colour of a raster's pixel, which lies at x and y. */
function colouring(raster, { facts, shown, regions }) {
  const [low, high] = facts.colourRange;
  const [stops, stations, paper] = [RAMP.map(rgb), STATION_COLOURS.map(rgb), rgb("#f7f7f7")];
  const states = STATE_LOOKS.map(([colour, opacity]) => [rgb(colour), opacity]);
  const reached = [0, 1, 2, 3].map((key) => regions?.looks[key] && rgb(regions.looks[key][1]));
  return (index, x, y) => {
    const state = raster.state[index];
    const at =
      clamp((raster.signal[index] / 100 - low) / (high - low), 0, 0.999) * (stops.length - 1);
    let colour = shown.signal
      ? blend(stops[Math.floor(at)], stops[Math.floor(at) + 1], at % 1)
      : paper;
    if (shown.stations) colour = stations[raster.station[index] % stations.length] ?? paper;
    const region =
      regions && shown.regions && state <= 1 && reached[regions.region[pixelAt(regions, [x, y])]];
    if (region) colour = blend(colour, region, 0.88);
    if (state && (shown.closed || state === 4)) colour = blend(colour, ...states[state]);
    return shown.relief && raster.light
      ? colour.map((value) => (value * raster.light[index]) / 200)
      : colour;
  };
}

/** Return the key's lines for the colours of a view's tiles. */
function coverageKey({ facts: { stations }, shown, regions, coverage, stateNames = [] }) {
  const states = new Set([...coverage.tiles].flatMap((tile) => tile.raster?.states ?? []));
  const lines = shown.regions && regions ? Object.values(regions.looks) : [];
  if (shown.stations && stations.length > STATION_COLOURS.length)
    lines.push(["Colours repeat: point to read a name", ""]);
  else if (shown.stations)
    lines.push(...stations.map((name, n) => [`Station ${name}`, stationColour(n)]));
  STATE_LOOKS.forEach(([colour, opacity], state) => {
    const isDrawn = state && states.has(state) && (shown.closed || state === 4);
    if (isDrawn) lines.push([stateNames[state] ?? "", `rgba(${rgb(colour)},${opacity})`]);
  });
  return lines.map(([name, colour]) =>
    element("li", {}, element("i", { style: `background: ${colour}` }), name),
  );
}

function showScale({ signalLabel, colourRange: [low, high] }) {
  const ticks = [`≤ ${low.toFixed(1)}`, high.toFixed(1)].map((text) => element("span", {}, text));
  const ramp = element("p", { style: `background: linear-gradient(to right, ${RAMP})` }, "\u00a0");
  byId("scale").append(signalLabel, ramp, element("div", {}, ...ticks));
}

/** Describe the map at a place. */
function pixelText({ facts, coverage, regions, stateNames }, place) {
  const raster = coverage.rasterAt(place);
  if (!raster) return "Outside the part of the map that is shown.";
  const at = (name) => raster[name]?.[pixelAt(raster, place)] ?? NO_DATA;
  const signal = `${raster.isPooled ? "Weakest " : ""}${(at("signal") / 100).toFixed(2)}`;
  const parts = [
    at("signal") !== NO_DATA && `${signal} ${facts.unit}`,
    stateNames?.[at("state")],
    at("state") <= 1 && regions?.looks[regions.region[pixelAt(regions, place)]]?.[0],
    at("station") >= 0 && `station ${facts.stations[at("station")]}`,
    at("ground") !== NO_DATA && `ground ${metres(at("ground"))}`,
  ];
  return [...parts.filter(Boolean), placeText(facts, place)].join(" · ");
}

/** Paint the part of a raster that lies in a tile. */
function paintTile(tile, colourOf) {
  const {
    box: [left, bottom, right, top],
    raster,
    width: dots,
  } = tile;
  const {
    bounds: [west, south, east, north],
    pixel,
    rows,
    columns,
    state,
    signal,
  } = raster;
  const dot = (right - left) / dots;
  // Along one axis, the first and the last pixel that each dot touches.
  const spans = (first, extent, count) =>
    Array.from({ length: dots }, (_, n) => {
      const [from, to] = [Math.max(first + n * dot, 0), Math.min(first + (n + 1) * dot, extent)];
      return from < to
        ? [Math.floor(from / pixel), Math.min(Math.ceil(to / pixel), count) - 1]
        : [0, -1];
    });
  const across = spans(left - west, east - west, columns);
  const image = new ImageData(dots, dots);
  let [last, colour] = [-1, null];
  spans(bottom - south, north - south, rows).forEach(([firstRow, lastRow], up) => {
    across.forEach(([firstColumn, lastColumn], along) => {
      let [worst, badness] = [-1, -Infinity];
      for (let row = firstRow; row <= lastRow; row++) {
        for (
          let index = row * columns + firstColumn;
          index <= row * columns + lastColumn;
          index++
        ) {
          if (state[index] * 65536 - signal[index] > badness)
            [worst, badness] = [index, state[index] * 65536 - signal[index]];
        }
      }
      if (worst < 0) return;
      if (worst !== last)
        [last, colour] = [
          worst,
          [...colourOf(worst, left + (along + 0.5) * dot, bottom + (up + 0.5) * dot), 255],
        ];
      image.data.set(colour, ((dots - 1 - up) * dots + along) * 4);
    });
  });
  tile.getContext("2d").putImageData(image, 0, 0);
}

/** Make a canvas for a tile of a Leaflet layer. Its `box` is its west, south, east and north. */
function canvasTile(map, { x, y, z }) {
  const [low, high] = [
    [x, y + 1],
    [x + 1, y],
  ].map((corner) => map.unproject(L.point(corner).multiplyBy(256), z));
  const dots = Math.min(Math.floor(256 * devicePixelRatio), 512);
  return element("canvas", {
    width: dots,
    height: dots,
    box: [low.lng, low.lat, high.lng, high.lat],
  });
}

/** `rasterOf(box, signal)` gives a raster that covers the box, or a promise that the signal aborts. */
class Coverage extends L.GridLayer {
  tiles = new Set();

  constructor(bounds, paint) {
    super({
      bounds,
      minZoom: -Infinity,
      updateWhenZooming: false,
      keepBuffer: 1,
      className: "coverage",
    });
    this.paint = paint;
    this.on("tileunload", ({ tile }) => this.tiles.delete(tile) && tile.loading.abort());
  }

  createTile(coords, done) {
    const tile = canvasTile(this._map, coords);
    this.tiles.add(tile);
    this.load(tile).then(() => done(null, tile));
    return tile;
  }

  /** Take the tiles from another source. Each keeps its picture until the new one has come. */
  setSource(rasterOf) {
    this.rasterOf = rasterOf;
    return Promise.all([...this.tiles].map((tile) => this.load(tile)));
  }

  async load(tile) {
    tile.loading?.abort();
    const { signal } = (tile.loading = new AbortController());
    const raster = await this.rasterOf?.(tile.box, signal);
    if (signal.aborted) return;
    tile.raster = raster;
    tile.getContext("2d").reset();
    if (raster) this.paint(tile);
  }

  repaint() {
    this.tiles.forEach((tile) => tile.raster && this.paint(tile));
  }

  /** Return the finest raster that holds a place, if there is one. */
  rasterAt(place) {
    const rasters = [...this.tiles]
      .map((tile) => tile.raster)
      .filter((raster) => raster && pixelAt(raster, place) >= 0);
    return rasters.sort((a, b) => a.pixel - b.pixel)[0];
  }
}
