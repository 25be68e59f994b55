// Keeps the tiles, masts, buildings and zones in step with the request.
import { newestOnly, post, showNotes } from "./api.js";

// A browser opens six connections to a server. Tiles leave some free, so that a plan never waits.
const TILE_CONNECTIONS = 3;
const queues = Array.from({ length: TILE_CONNECTIONS }, () => Promise.resolve());
let asked = 0;

/** Return a tile's raster, or null. The scene's request reports any fault in the options. */
function fetchRaster(body, signal) {
  const queue = asked++ % TILE_CONNECTIONS;
  queues[queue] = queues[queue]
    .then(() => post("tile", body, signal))
    .then(({ raster }) => raster && unpackedRaster(raster))
    .catch(() => null);
  return queues[queue];
}

export function addScene(view, request) {
  const newest = newestOnly();
  let [drawnTiles, drawnScene] = [null, null];

  async function drawScene(ask) {
    try {
      const scene = await ask("scene", request.airspace);
      const focused = document.activeElement.closest(".mast")?.textContent;
      view.showScene(scene, (index) => request.toggleMast(view.facts.mastNames[index]));
      showNotes("scene-notes", scene.notes);
      // The masts were drawn anew, so the keyboard would have lost its place.
      await view.arranging;
      [...document.querySelectorAll("#map .mast")]
        .find((mast) => mast.textContent === focused)
        ?.focus({ preventScroll: true });
    } catch (error) {
      showNotes("scene-notes", [error]);
    }
  }

  function refresh() {
    const [airspace, { threshold }] = [request.airspace, request.options];
    const [scene, tiles] = [JSON.stringify(airspace), JSON.stringify([airspace, threshold])];
    const source = (box, signal) => fetchRaster({ ...airspace, threshold, box }, signal);
    const work = [
      scene !== drawnScene && newest(drawScene),
      tiles !== drawnTiles && view.coverage.setSource(source),
    ];
    [drawnScene, drawnTiles] = [scene, tiles];
    return Promise.all(work);
  }

  request.addEventListener("change", refresh);
  return refresh();
}
