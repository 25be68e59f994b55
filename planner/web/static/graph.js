// The graph at its true place: areas and handovers, saved routes, and the stored points.
import { newestOnly, post, showNotes, withNotes } from "./api.js";

const MIN_POINT_SPACING_PX = 14;
export const STARTING = "Neo4j may take a minute to start.";

export const counted = (count, noun) =>
  `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const POINTABLE = { interactive: true };
/** Leaflet would read a string as HTML, so a tooltip's text goes in an element. */
export const withTip = (shape, ...lines) =>
  shape.bindTooltip(() => element("span", {}, lines.join("\n")), { sticky: true });

export function addGraph(view, request) {
  const { facts } = view;
  const [newestLayers, newestPoints] = [newestOnly(), newestOnly()];
  let kappa = null; // That of the graph on show.

  function colouredAs(station) {
    const fillColor = stationColour(Math.max(facts.stations.indexOf(station), 0));
    return { ...POINTABLE, fillColor };
  }

  /** Return a line for each handover and a disc for each area, all smaller if there are many. */
  function areaShapes(areas, handovers) {
    const scale = areas.length > 200 ? 0.45 : 1;
    const link = ({ line, stations, steps, max_threshold }) => {
      const options = { ...POINTABLE, weight: scale * (1 + Math.log10(steps)) };
      return withTip(
        stroke([line], "area-link", "Handover between areas", options),
        `Handover between ${stations.join(" and ")}`,
        `${counted(steps, "step")}, up to ${max_threshold.toFixed(2)} ${facts.unit}`,
      );
    };
    const disc = ({ id, x_m, y_m, station, points, island }) => {
      const radius = scale * (5 + 13 * Math.sqrt(points / areas[0].points));
      return withTip(
        dot([x_m, y_m], radius, "served", "Area, by its size", colouredAs(station)),
        `Area ${id}, station ${station}`,
        `${counted(points, "point")}, island ${island}`,
      );
    };
    return [...handovers.map(link), ...areas.map(disc)];
  }

  const routeShape = ({ name, line, length_m, threshold }) =>
    withTip(
      stroke([line], "saved-route", "Saved route", POINTABLE),
      name,
      `${metres(length_m)} at ${threshold} ${facts.unit}`,
    );

  const pointShape = ({ x_m, y_m, height_m, signal, station, second_station }) =>
    withTip(
      dot([x_m, y_m], 3.5, "point", "Stored point", colouredAs(station)),
      `${signal.toFixed(2)} ${facts.unit} at ${metres(height_m)}`,
      `station ${station}, then ${second_station ?? "none"}`,
    );

  async function drawLayers(ask) {
    const asked = request.options.kappa ?? 1;
    const { graph, areas, handovers, routes, isCut } = await ask("graph/layers", { kappa: asked });
    kappa = graph && asked;
    view.show("areas", areaShapes(areas, handovers), "Areas and handovers");
    view.show("saved", routes.map(routeShape), "Saved routes");
    view.addSwitch("points", graph && "Points, when zoomed in");
    newestPoints(drawPoints);
    const size = `${counted(areas.length, "area")}, ${counted(handovers.length, "handover")}`;
    const stale = "It was made from another map of this name. Load it again.";
    return [
      graph
        ? `Stored at ${graph.threshold} ${facts.unit} and κ = ${kappa}: ${size}.`
        : `No graph of this map is stored at κ = ${asked}.`,
      graph && !graph.is_current && { isWarning: true, text: stale },
      `${counted(routes.length, "saved route")}.`,
      isCut && "There are more than the page draws.",
    ];
  }

  async function drawPoints(ask) {
    if (!kappa || (kappa * facts.cellSize) / view.metresPerPx < MIN_POINT_SPACING_PX)
      return view.show("points", []);
    const box = view.map.getBounds().pad(0.05).toBBoxString().split(",").map(Number);
    const height_m = request.airspace.height_m ?? facts.heights[0];
    try {
      const { points } = await ask("graph/points", { kappa, box, height_m });
      const steps = points.flatMap(({ x_m, y_m, neighbours }) =>
        neighbours.map((other) => [[x_m, y_m], other]),
      );
      // The points nearest to the chosen height come first, and are drawn last.
      const dots = points.reverse().map(pointShape);
      view.show("points", [stroke(steps, "adjacent", "ADJACENT"), ...dots]);
    } catch (error) {
      showNotes("graph-notes", [error]);
    }
  }

  view.map.on("moveend", () => kappa && newestPoints(drawPoints));
  byId("show-graph").onclick = () =>
    withNotes("graph-notes", `Reading. ${STARTING}`, () => newestLayers(drawLayers));
  byId("load-graph").onclick = () =>
    withNotes("graph-notes", `Loading. ${STARTING}`, async () => {
      const points = !byId("areas-only").checked;
      const { graph, notes } = await post("graph/load", { ...request.options, points });
      const size = [counted(graph.nodes, "point"), counted(graph.relationships, "relationship")];
      const stored = await newestLayers(drawLayers);
      return [...notes, `The graph has ${size.join(" and ")}.`, ...stored];
    });
  byId("save-form").onsubmit = (event) => {
    event.preventDefault();
    withNotes("graph-notes", `Saving. ${STARTING}`, async () => {
      const { name } = await post("graph/save", {
        ...request.body,
        name: byId("route-name").value,
        overwrite: byId("overwrite").checked,
      });
      return [`Saved the route as ${name}.`, ...(await newestLayers(drawLayers))];
    });
  };
}
