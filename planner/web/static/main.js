// Builds the page, then adds the class "ready", which tests wait for.
import { post } from "./api.js";
import { addBaseMap } from "./base-map.js";
import { addEndFields, addEndMarkers } from "./ends.js";
import { addDownloads, addUploads } from "./files.js";
import { addGraph } from "./graph.js";
import { addPlanning } from "./planning.js";
import { addQueries } from "./queries.js";
import { RouteRequest } from "./request.js";
import { addScene } from "./scene.js";

try {
  const facts = await post("facts");
  document.title = `${facts.name}: Planner`;
  byId("name").textContent = facts.name;
  byId("summary").textContent = facts.summary;
  byId("credit").textContent = facts.credits.join(" ");
  byId("legend").open = innerWidth > 1000;

  const view = new MapView(facts, byId("legend").open ? 200 : 0);
  const request = new RouteRequest(facts);
  if (facts.earth) addBaseMap(view);
  addDownloads(facts, request);
  for (const add of [addEndFields, addEndMarkers, addPlanning, addUploads, addGraph, addQueries])
    add(view, request);
  await addScene(view, request);
  document.body.classList.add("ready");
} catch (error) {
  Object.assign(byId("status"), { className: "status bad", textContent: "Cannot open the map" });
  byId("verdict").textContent = error.message;
}
