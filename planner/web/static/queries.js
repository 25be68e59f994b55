// The library's queries: their form, a table of their rows, and the rows' places on the map.
import { newestOnly, withNotes } from "./api.js";
import { isPlace, placeAt } from "./ends.js";
import { counted, POINTABLE, STARTING, withTip } from "./graph.js";

const MAX_TABLE_ROWS = 200;

/** Return every place in a value: any object, at any depth, with x_m and y_m, or lat and lon. */
function placesIn(value, facts) {
  if (value === null || typeof value !== "object") return [];
  const own = Object.keys(value)
    .filter((key) => /(^|_)x_m$/.test(key))
    .map((key) => [value[key], value[key.replace(/x_m$/, "y_m")]]);
  const degrees = [value.lat, value.lon];
  if (!own.length && facts.earth && isPlace(degrees)) own.push(placeAt(facts, degrees));
  return [...own.filter(isPlace), ...Object.values(value).flatMap((each) => placesIn(each, facts))];
}

function cellText(value) {
  if (typeof value === "number") return String(+value.toFixed(5));
  const text = typeof value === "string" ? value : JSON.stringify(value);
  return text.length > 80 ? `${text.slice(0, 79)}…` : text;
}

export function addQueries(view, request) {
  const { queries, name: map } = view.facts;
  const newest = newestOnly();

  function showParameters() {
    const { question, parameters } = queries[byId("query").selectedIndex];
    const inDegrees = parameters.some(({ kind }) => kind === "degrees") && view.facts.earth;
    const typed = (end) =>
      isPlace(end) ? (inDegrees ? degreesOf(view.facts, end, 6) : end).join() : "";
    const [from, to] = [typed(request.ends.start), typed(request.ends.goal)];
    const [kappa, route] = [request.options.kappa, byId("route-name").value];
    const known = { map, from, to, at: from, kappa, route };
    const field = ({ name, optional, meaning, example }) => {
      const [placeholder, value] = [optional ? "optional" : example, known[name] ?? ""];
      const input = element("input", { name, required: !optional, placeholder, value });
      return element("label", { title: meaning }, name, input);
    };
    byId("question").textContent = question;
    byId("parameters").replaceChildren(...parameters.map(field));
  }

  function showRows(rows) {
    const shapes = rows.flatMap((row) => {
      const lines = Object.entries(row).map(([column, value]) => `${column}: ${cellText(value)}`);
      const radius = rows.length > 100 ? 3 : 6;
      const dots = placesIn(row, view.facts).map((place) =>
        dot(place, radius, "query-row", "Row of the query", POINTABLE),
      );
      const isLine = Array.isArray(row.path) && row.path.every(isPlace);
      const path = isLine && stroke([row.path], "query-path", "Route of the query", POINTABLE);
      return [path, ...dots].filter(Boolean).map((shape) => withTip(shape, ...lines));
    });
    view.show("rows", shapes);
    const line = (tag, values) =>
      element("tr", {}, ...values.map((value) => element(tag, {}, cellText(value))));
    const body = rows.slice(0, MAX_TABLE_ROWS).map((row) => line("td", Object.values(row)));
    byId("rows").hidden = !rows.length;
    byId("rows").replaceChildren(
      element("button", { onclick: () => showRows([]) }, "Close the rows"),
      element("table", {}, line("th", Object.keys(rows[0] ?? {})), ...body),
    );
    byId("result").scrollTop = 0;
    return shapes.length;
  }

  byId("query").append(...queries.map(({ name }) => new Option(name)));
  byId("query").onchange = byId("query").closest("details").ontoggle = showParameters;
  byId("query-form").onsubmit = (event) => {
    event.preventDefault();
    const filled = [...new FormData(event.target)].filter(([, text]) => text);
    const body = { name: byId("query").value, parameters: Object.fromEntries(filled) };
    showRows([]);
    withNotes("query-notes", `Running. ${STARTING}`, () =>
      newest(async (ask) => {
        const { rows, count, notes } = await ask("graph/query", body);
        const marks = counted(showRows(rows), "mark");
        const cut = count > MAX_TABLE_ROWS && `The table holds the first ${MAX_TABLE_ROWS}.`;
        return [...notes, `${counted(count, "row")}, with ${marks} on the map.`, cut];
      }),
    );
  };
}
