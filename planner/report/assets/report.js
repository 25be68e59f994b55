// Draws the report from its own data, then adds the class "ready", which tests wait for.
"use strict";

const data = JSON.parse(byId("data").textContent);
const [west, south, east, north] = data.facts.bounds;
byId("map").style.aspectRatio = (east - west) / (north - south);
const view = new MapView(data.facts);

// Each band is the map at one height, or at several. The first covers all heights in use.
const bands = data.bands.map(unpackedRaster);
const showBand = () => view.coverage.setSource(() => bands[byId("band").selectedIndex]);
byId("band").append(...bands.map(({ name }) => element("option", {}, name)));
byId("band").onchange = showBand;
byId("band-label").hidden = bands.length === 1;

view.showScene(data.scene);
view.showAnswer(data);
const end = (place, name, look, isClosed) =>
  pin(place, isClosed ? `${name} (closed)` : name, look).setZIndexOffset(1000);
view.show("ends", [
  end(data.start, "Start", "end start", data.regions?.isStartClosed),
  end(data.goal, "Goal", "end goal", data.regions?.isGoalClosed),
]);
showProfiles(view);
showBand().then(() => requestAnimationFrame(() => document.body.classList.add("ready")));
