// The signal and the height against the distance flown, as SVG in #profiles.
"use strict";

const MARGIN = { left: 46, right: 8, top: 4, bottom: 20 };

/** Return about `count` round numbers from low to high. */
function ticks(low, high, count) {
  const rough = (high - low) / Math.max(count, 1);
  const step = [1, 2, 5, 10]
    .map((factor) => factor * 10 ** Math.floor(Math.log10(rough)))
    .find((each) => each >= rough);
  const first = Math.ceil(low / step);
  return Array.from(
    { length: Math.floor(high / step) - first + 1 },
    (_, n) => +((first + n) * step).toPrecision(10) || 0,
  );
}

/** Draw one of the `charts` of drawing_data.py. Each of its series has a name, a class and lines. */
function drawChart(box, { range: [low, high], series, labels }, length) {
  const [width, height] = [box.clientWidth, box.clientHeight];
  const x = (along) => MARGIN.left + (along / length) * (width - MARGIN.left - MARGIN.right);
  const y = (value) =>
    MARGIN.top + ((high - value) / (high - low)) * (height - MARGIN.top - MARGIN.bottom);
  const path = (name, lines) =>
    svg("path", {
      class: name,
      d: lines
        .map((line) => `M${line.map(([a, b]) => [x(a).toFixed(1), y(b).toFixed(1)]).join("L")}`)
        .join(""),
    });
  const values = ticks(low, high, height / 32);
  // A name needs room before the next one, or the two would print on top of each other.
  const fitting = labels.filter(
    ([along, text], n) => x(labels[n + 1]?.[0] ?? length) - x(along) > 6.5 * text.length + 4,
  );
  box.replaceChildren(
    svg(
      "svg",
      { viewBox: `0 0 ${width} ${height}` },
      path(
        "grid",
        values.map((value) => [
          [0, value],
          [length, value],
        ]),
      ),
      ...series.map(({ look, lines }) => path(look, lines)),
      ...values.map((value) =>
        svg(
          "text",
          { x: MARGIN.left - 6, y: y(value) + 4, "text-anchor": "end" },
          value.toLocaleString("en"),
        ),
      ),
      ...ticks(0, length * 0.97, width / 110).map((along) =>
        svg("text", { x: x(along), y: height - 5, "text-anchor": "middle" }, metres(along)),
      ),
      ...fitting.map(([along, text]) => svg("text", { x: x(along) + 3, y: MARGIN.top + 11 }, text)),
    ),
  );
}

function chartFigure(view, chart) {
  const length = view.route.length || 1;
  const box = element("div", { className: "chart", role: "img", ariaLabel: chart.title });
  const observer = new ResizeObserver(() =>
    box.isConnected ? drawChart(box, chart, length) : observer.disconnect(),
  );
  observer.observe(box);
  box.onpointermove = box.onpointerdown = ({ clientX }) => {
    const across = clientX - box.getBoundingClientRect().left - MARGIN.left;
    const along = (across / (box.clientWidth - MARGIN.left - MARGIN.right)) * length;
    view.readRoute(
      Math.max(
        view.route.samples.enter.findLastIndex((first) => first <= along),
        0,
      ),
    );
    byId("profile-readout")?.replaceChildren(byId("readout").textContent);
  };
  const entry = ({ name, look }) =>
    name && element("span", {}, swatch(look, look.includes("area") ? "area" : "line"), name);
  const title = element("b", {}, chart.title);
  return element("figure", {}, element("figcaption", {}, title, ...chart.series.map(entry)), box);
}

/** Draw the charts of the route on a map, if there is one. Pointing at them reads the route. */
function showProfiles(view) {
  byId("profiles").replaceChildren(
    ...(view.route?.charts ?? []).map((chart) => chartFigure(view, chart)),
  );
}
