// The tiles under everything else: signal or stations, regions, closed cells and relief.
// They are painted from the rasters of `raster_data` in drawing_data.py. Each dot of a tile shows
// the worst pixel that it covers, since a browser that shrinks an image drops thin dead zones.
"use strict";

const NO_DATA = -32768;
const RAMP = ["#fcfdd9", "#d3eeb3", "#86d0ba", "#45b4c2", "#2a8bc0"];
// Paul Tol's light scheme, made to be told apart with any colour vision.
const STATION_COLOURS =
  "#77aadd #ee8866 #eedd88 #ffaabb #99ddff #44bb99 #bbcc33 #aaaa00".split(" ");
// The colour and opacity of each `State` of overview.py.
const STATE_LOOKS = [
  ["#ffffff", 0],
  ["#565e6b", 0.55],
  ["#8e5a7c", 0.85],
  ["#565e6b", 0.92],
  ["#23272e", 1],
];
const [PARTLY_CLOSED, WITHOUT_DATA] = [1, 4];

const rgb = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
const stationColour = (station) => STATION_COLOURS[station % STATION_COLOURS.length];
const isStateShown = (state, shown) => state === WITHOUT_DATA || (state > 0 && shown.closed);

function unpackedRaster(raster) {
  const arrays = (Type, ...names) => names.map((n) => [n, raster[n] && unpacked(raster[n], Type)]);
  const wide = arrays(Int16Array, "signal", "station", "ground");
  const narrow = arrays(Uint8Array, "state", "light", "region");
  return { ...raster, ...Object.fromEntries([...wide, ...narrow]) };
}

/** Return the index of the raster's pixel that holds a place, or -1. */
function pixelAt({ bounds: [west, south, east, north], pixel, rows, columns }, [x, y]) {
  if (x < west || x > east || y < south || y > north) return -1;
  const row = Math.min(Math.floor((y - south) / pixel), rows - 1);
  return row * columns + Math.min(Math.floor((x - west) / pixel), columns - 1);
}

/** Return the name and the colour of the region that holds an open place, if any does. */
const regionAt = (regions, place, state) =>
  state <= PARTLY_CLOSED && regions?.looks[regions.region[pixelAt(regions, place)]];

/** Return a function that gives the colour of a raster's pixel, which lies at a place. */
function colouring(raster, { facts, shown, regions }) {
  const [low, high] = facts.colourRange;
  const [stops, stations, paper] = [RAMP.map(rgb), STATION_COLOURS.map(rgb), rgb("#f7f7f7")];
  const states = STATE_LOOKS.map(([colour, opacity]) => [rgb(colour), opacity]);
  return (index, place) => {
    const state = raster.state[index];
    const share = clamp((raster.signal[index] / 100 - low) / (high - low), 0, 0.999);
    const at = share * (stops.length - 1);
    let colour = shown.signal ? blend(stops[Math.floor(at)], stops[Math.ceil(at)], at % 1) : paper;
    if (shown.stations) colour = stations[raster.station[index] % stations.length] ?? paper;
    const region = shown.regions && regionAt(regions, place, state);
    if (region) colour = blend(colour, rgb(region[1]), 0.88);
    if (isStateShown(state, shown)) colour = blend(colour, ...states[state]);
    const light = shown.relief && raster.light ? raster.light[index] / 200 : 1;
    return colour.map((value) => value * light);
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
    if (states.has(state) && isStateShown(state, shown))
      lines.push([stateNames[state] ?? "", `rgba(${rgb(colour)},${opacity})`]);
  });
  const sample = (colour) => element("i", { style: `background: ${colour}` });
  return lines.map(([name, colour]) => element("li", {}, sample(colour), name));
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
    regionAt(regions, place, at("state"))?.[0],
    at("station") >= 0 && `station ${facts.stations[at("station")]}`,
    at("ground") !== NO_DATA && `ground ${metres(at("ground"))}`,
  ];
  return [...parts.filter(Boolean), placeText(facts, place)].join(" · ");
}

/** Return the index of the worst pixel in some rows and columns: the most closed, then weakest. */
function worstPixel({ state, signal, columns }, [firstRow, lastRow], [firstColumn, lastColumn]) {
  let [worst, badness] = [-1, -Infinity];
  for (let row = firstRow; row <= lastRow; row++) {
    for (let n = row * columns + firstColumn; n <= row * columns + lastColumn; n++) {
      const own = state[n] * 65536 - signal[n];
      if (own > badness) [worst, badness] = [n, own];
    }
  }
  return worst;
}

/** Paint the part of a tile's raster that lies in the tile. */
function paintTile(tile, colourOf) {
  const { raster, width: dots } = tile;
  const [[left, bottom, right], [west, south, east, north]] = [tile.box, raster.bounds];
  const [dot, pixel] = [(right - left) / dots, raster.pixel];
  // Along one axis, the first and the last pixel that each dot touches.
  const spans = (first, extent, count) =>
    Array.from({ length: dots }, (_, n) => {
      const [from, to] = [Math.max(first + n * dot, 0), Math.min(first + (n + 1) * dot, extent)];
      if (from >= to) return [0, -1];
      return [Math.floor(from / pixel), Math.min(Math.ceil(to / pixel), count) - 1];
    });
  const across = spans(left - west, east - west, raster.columns);
  const image = new ImageData(dots, dots);
  let [last, colour] = [-1, null];
  spans(bottom - south, north - south, raster.rows).forEach((rows, up) => {
    across.forEach((columns, along) => {
      const worst = worstPixel(raster, rows, columns);
      if (worst < 0) return;
      if (worst !== last)
        colour = [...colourOf(worst, [left + (along + 0.5) * dot, bottom + (up + 0.5) * dot]), 255];
      last = worst;
      image.data.set(colour, ((dots - 1 - up) * dots + along) * 4);
    });
  });
  tile.getContext("2d").putImageData(image, 0, 0);
}

/** Make a canvas for a tile of a Leaflet layer. Its `box` is its west, south, east and north. */
function canvasTile(map, { x, y, z }) {
  const corner = (column, row) => placeOf(map.unproject([column * 256, row * 256], z));
  const box = [...corner(x, y + 1), ...corner(x + 1, y)];
  const dots = Math.min(Math.floor(256 * devicePixelRatio), 512);
  return element("canvas", { width: dots, height: dots, box });
}

/** `rasterOf(box, signal)` gives a raster that covers a box, or a promise that `signal` aborts. */
class Coverage extends L.GridLayer {
  tiles = new Set();

  constructor(map, bounds, paint) {
    const economy = { updateWhenZooming: false, keepBuffer: 1 };
    super({ bounds, minZoom: -Infinity, className: "coverage", ...economy });
    Object.assign(this, { map, paint });
    this.on("tileunload", ({ tile }) => this.tiles.delete(tile) && tile.loading.abort()).addTo(map);
  }

  createTile(coords, done) {
    const tile = canvasTile(this.map, coords);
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
    if (raster) this.paint(tile);
    else tile.getContext("2d").clearRect(0, 0, tile.width, tile.height);
  }

  repaint() {
    this.tiles.forEach((tile) => tile.raster && this.paint(tile));
  }

  /** Return the finest raster that holds a place, if there is one. */
  rasterAt(place) {
    const holding = [...this.tiles].filter(({ raster }) => raster && pixelAt(raster, place) >= 0);
    return holding.map((tile) => tile.raster).sort((a, b) => a.pixel - b.pixel)[0];
  }
}
