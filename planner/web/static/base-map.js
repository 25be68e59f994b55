// OpenStreetMap under the coverage. Nothing is fetched until the user turns it on.
// Its tiles are in Web Mercator, so each is turned and scaled into the map's own metres.

const TILES = "https://tile.openstreetmap.org";
const MAX_ZOOM = 19;
const CREDIT = " Base map © OpenStreetMap contributors.";

/** Return a place in Web Mercator, where the whole world is 1 × 1. */
function mercator(facts, place) {
  const { x, y } = L.CRS.EPSG3857.latLngToPoint(L.latLng(latLon(facts, place)), 0);
  return [x / 256, y / 256];
}

function paintBaseMap(tile, facts) {
  const [west, south, east, north] = tile.box;
  const corners = [[west, north], [east, north], [west, south]];
  const [corner, right, below] = corners.map((place) => mercator(facts, place));
  // The tile's two sides. Rounding takes the short way across the antimeridian.
  const [across, down] = [right, below].map(([x, y]) => [
    x - corner[0] - Math.round(x - corner[0]),
    y - corner[1],
  ]);
  const zoom = clamp(Math.round(-Math.log2(Math.hypot(...across))), 0, MAX_ZOOM);
  const count = 2 ** zoom;
  const covered = (axis) => {
    const ends = [0, across[axis], down[axis], across[axis] + down[axis]].map((offset) =>
      Math.floor((corner[axis] + offset) * count),
    );
    const [first, last] = [Math.min(...ends), Math.max(...ends)];
    return Array.from({ length: last - first + 1 }, (_, n) => first + n);
  };
  const context = tile.getContext("2d");
  const dotsToTiles = [...across, ...down, 0, 0].map((value) => (value * count) / tile.width);
  context.setTransform(new DOMMatrix(dotsToTiles).inverse());
  for (const x of covered(0)) {
    for (const y of covered(1).filter((row) => row >= 0 && row < count)) {
      // OpenStreetMap asks for a referrer. The origin alone holds no token.
      const image = element("img", {
        referrerPolicy: "origin",
        src: `${TILES}/${zoom}/${(x + count) % count}/${y}.png`,
      });
      image.onload = () =>
        context.drawImage(image, x - corner[0] * count, y - corner[1] * count, 1.002, 1.002);
    }
  }
}

export function addBaseMap({ map, facts }) {
  const layer = L.gridLayer({
    bounds: boxOf(facts.bounds).pad(1),
    minZoom: -Infinity,
    zIndex: 0,
    updateWhenZooming: false,
  });
  layer.createTile = (coords) => {
    const tile = canvasTile(map, coords);
    paintBaseMap(tile, facts);
    return tile;
  };
  const credit = document.createTextNode(CREDIT);
  const onchange = ({ target: { checked } }) => {
    map[checked ? "addLayer" : "removeLayer"](layer);
    document.body.classList.toggle("has-base-map", checked);
    if (checked) byId("credit").append(credit);
    else credit.remove();
  };
  const title = "Fetches tiles from OpenStreetMap, which then knows the area that you look at";
  const box = element("input", { type: "checkbox", onchange });
  byId("layers").append(element("label", { title }, box, "Base map (online)"));
}
