// The map: Leaflet in the map's own metres, its layers and their key, and the read-out.
"use strict";

const SNAP_PX = 8;
const MAX_MASTS_AT_FIRST = 1500;

/** Draws into #map, #readout, #layers, #scale and #key. `facts` is from drawing_data.py. */
class MapView {
  shown = { stations: false };
  groups = new Map();

  /** `coveredPx` is the width at the right that something else covers. */
  constructor(facts, coveredPx = 0) {
    this.facts = facts;
    const [west, south, east, north] = facts.bounds;
    const [width, height] = [byId("map").clientWidth - coveredPx, byId("map").clientHeight];
    // Zoom 0 fits the map. Zooms are whole, so the browser never shrinks a tile.
    const scale = 0.96 * Math.min(width / (east - west), height / (north - south)) || 1;
    const transformation = L.transformation(scale, -scale * west, -scale, scale * north);
    const map = (this.map = L.map("map", {
      crs: { ...L.CRS.Simple, transformation },
      minZoom: -2,
      maxZoom: Math.max(Math.ceil(Math.log2(64 / scale / facts.cellSize)), 1),
      zoomControl: false,
      attributionControl: false,
      fadeAnimation: false,
      doubleClickZoom: false,
    }));
    const framing = { animate: false, paddingBottomRight: [coveredPx, 0] };
    const fit = () => map.fitBounds(boxOf(facts.bounds), framing);
    fit();
    // Leaflet ignores a new view while it animates a zoom. So buttons wait, and do not animate.
    let settled = Promise.resolve();
    map.on("zoomstart", () => (settled = new Promise((done) => map.once("moveend", done))));
    byId("zoom-fit").onclick = () => settled.then(fit);
    byId("zoom-in").onclick = () => settled.then(() => map.zoomIn(1, { animate: false }));
    byId("zoom-out").onclick = () => settled.then(() => map.zoomOut(1, { animate: false }));
    new ResizeObserver(() => map.invalidateSize()).observe(byId("map"));

    this.coverage = new Coverage(map, boxOf(facts.bounds), (tile) => this.paint(tile));
    this.cursor = L.layerGroup().addTo(map);
    L.control.scale({ imperial: false }).addTo(map);
    map.on("mousemove click", ({ latlng }) => this.read(placeOf(latlng)));
    map.on("mouseout", () => this.cursor.clearLayers()).on("moveend", () => this.arrange());
    showScale(facts);
    this.addSwitch("signal", "Signal");
    this.addSwitch("closed", "Closed cells");
    this.addSwitch("stations", "Serving stations");
    this.addSwitch("relief", facts.hasRelief && "Relief");
  }

  get metresPerPx() {
    return this.map.unproject([1, 0]).lng - this.map.unproject([0, 0]).lng;
  }

  paint(tile) {
    paintTile(tile, colouring(tile.raster, this));
    this.arrange();
  }

  /** Add the checkbox that shows and hides `id`, or remove it if there is no name. */
  addSwitch(id, name) {
    byId(`show-${id}`)?.remove();
    const box = element("input", { type: "checkbox", checked: (this.shown[id] ??= true) });
    box.onchange = () => {
      this.shown[id] = box.checked;
      this.coverage.repaint();
    };
    if (name) byId("layers").append(element("label", { id: `show-${id}` }, box, name));
  }

  /** Replace the group `id` with those shapes that are truthy. A name gives it a checkbox. */
  show(id, shapes, name) {
    this.groups.get(id)?.remove();
    this.groups.set(id, L.layerGroup(shapes.filter(Boolean)));
    if (name) this.addSwitch(id, shapes.some(Boolean) && name);
    this.arrange();
  }

  /** Put the chosen groups on the map and write the key. Calls in one task are merged. */
  arrange() {
    this.arranging ??= Promise.resolve().then(() => {
      const [named, view] = [new Map(), this.map.getBounds()];
      const isPinInView = (shape) => shape instanceof L.Marker && view.contains(shape.getLatLng());
      for (const [id, group] of this.groups) {
        if (this.shown[id] === false) group.remove();
        else group.addTo(this.map).eachLayer((shape) => named.set(shape.options.name, shape));
        const pinsInView = group.getLayers().filter(isPinInView);
        byId("map").classList.toggle(`many-${id}`, pinsInView.length > MAX_NAMES);
      }
      named.delete(undefined);
      this.groups.get("route")?.invoke("bringToFront");
      byId("key").replaceChildren(...coverageKey(this), ...[...named.values()].map(keyOf));
      byId("scale").hidden = !this.shown.signal || this.shown.stations;
      this.arranging = null;
    });
  }

  showScene({ masts, buildings, lowBuildings, zones, stateNames }, onMast) {
    this.stateNames = stateNames;
    this.shown.masts ??= masts.length <= MAX_MASTS_AT_FIRST;
    const low = area(lowBuildings, "building low", "Lower building");
    this.show("masts", mastShapes(masts, onMast), "Masts");
    this.show("buildings", [low, area(buildings, "building", "Building in the way")], "Buildings");
    this.show("zones", zones.flatMap(zoneShapes), "No-fly zones");
  }

  /** Draw a route; or with none, the regions that the ends reach and where they come nearest. */
  showAnswer({ route, regions }) {
    const needsPaint = regions || this.regions;
    Object.assign(this, { route, regions: regions && unpackedRaster(regions) });
    this.cursor.clearLayers();
    this.show("route", route ? routeShapes(route) : []);
    this.show("regions", regions?.separation ? separationShapes(regions.separation) : []);
    this.addSwitch("regions", regions && "Reachable regions");
    if (needsPaint) this.coverage.repaint();
  }

  /** Ring a sample of the route, draw the straight way home from it, and describe it. */
  readRoute(index) {
    const place = this.route.samples.place[index];
    this.cursor.clearLayers().addLayer(dot(place, 8, "cursor"));
    this.cursor.addLayer(stroke([[place, this.route.line[0]]], "way-home"));
    byId("readout").textContent = sampleText(this.facts, this.route, index);
  }

  /** Read the route if the place is on it, and otherwise the map. */
  read([x, y]) {
    const away = this.route?.samples.place.map(([a, b]) => Math.hypot(a - x, b - y)) ?? [];
    const nearest = Math.min(...away);
    if (nearest < SNAP_PX * this.metresPerPx) return this.readRoute(away.indexOf(nearest));
    this.cursor.clearLayers();
    byId("readout").textContent = pixelText(this, [x, y]);
  }
}
