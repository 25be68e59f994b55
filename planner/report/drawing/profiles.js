// The signal and the height against the distance flown, as SVG in #profiles.
"use strict";

const MARGIN = { left: 46, right: 8, top: 4, bottom: 20 };

/** Return about `count` round numbers from low to high. */
function ticks(low, high, count) {
  const rough = (high - low) / Math.max(count, 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].find((factor) => factor * power >= rough) * power;
  const [first, last] = [Math.ceil(low / step), Math.floor(high / step)];
  const tick = (n) => +(n * step).toPrecision(10) || 0; // Never 0.30000000000000004, nor -0.
  return Array.from({ length: last - first + 1 }, (_, n) => tick(first + n));
}

/** Draw a chart of `route_data` in drawing_data.py. Each series has a name, a class and lines. */
function drawChart(box, { range: [low, high], series, labels }, length) {
  const [width, height] = [box.clientWidth, box.clientHeight];
  const { left, right, top, bottom } = MARGIN;
  const x = (along) => left + (along / length) * (width - left - right);
  const y = (value) => top + ((high - value) / (high - low)) * (height - top - bottom);
  const steps = (line) => `M${line.map(([a, b]) => [x(a).toFixed(1), y(b).toFixed(1)]).join("L")}`;
  const path = (look, lines) => svg("path", { class: look, d: lines.map(steps).join("") });
  const text = (words, x, y, anchor) => svg("text", { x, y, "text-anchor": anchor }, words);
  // A label needs room before the next one, or the two would print on top of each other.
  const fits = ([along, words], n) =>
    x(labels[n + 1]?.[0] ?? length) - x(along) > 6.5 * words.length + 4;
  const [values, distances] = [ticks(low, high, height / 32), ticks(0, length * 0.97, width / 110)];
  const parts = [
    path("grid", values.map((value) => [[0, value], [length, value]])),
    ...series.map(({ look, lines }) => path(look, lines)),
    ...values.map((value) => text(value.toLocaleString("en"), left - 6, y(value) + 4, "end")),
    ...distances.map((along) => text(metres(along), x(along), height - 5, "middle")),
    ...labels.filter(fits).map(([along, words]) => text(words, x(along) + 3, top + 11, "start")),
  ];
  box.replaceChildren(svg("svg", { viewBox: `0 0 ${width} ${height}` }, ...parts));
}

function chartFigure(view, chart) {
  const length = view.route.length || 1;
  const box = element("div", { className: "chart", role: "img", ariaLabel: chart.title });
  const redraw = () => (box.isConnected ? drawChart(box, chart, length) : observer.disconnect());
  const observer = new ResizeObserver(redraw);
  observer.observe(box);
  box.onpointermove = box.onpointerdown = ({ clientX }) => {
    const across = clientX - box.getBoundingClientRect().left - MARGIN.left;
    const along = (across / (box.clientWidth - MARGIN.left - MARGIN.right)) * length;
    view.readRoute(Math.max(view.route.samples.enter.findLastIndex((at) => at <= along), 0));
    byId("profile-readout")?.replaceChildren(byId("readout").textContent);
  };
  const entry = ({ name, look }) =>
    name && element("span", {}, swatch(look, look.includes("area") ? "area" : "line"), name);
  const title = element("b", {}, chart.title);
  return element("figure", {}, element("figcaption", {}, title, ...chart.series.map(entry)), box);
}

/** Draw the charts of the route on a map, if there is one. Pointing at them reads the route. */
function showProfiles(view) {
  const charts = view.route?.charts ?? [];
  byId("profiles").replaceChildren(...charts.map((chart) => chartFigure(view, chart)));
}
