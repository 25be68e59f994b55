"""The graph in Neo4j, for the page. Nothing connects to the database until the user asks."""

from typing import Any

import numpy as np

import planner
from planner.common.errors import InputError, NoRouteError
from planner.common.options import (
    as_choice,
    as_flag,
    as_number,
    as_text,
    as_whole,
    refusal,
)
from planner.graph.cypher_files import library
from planner.graph.database import Database
from planner.maps.grid import MAX_SIDE
from planner.maps.radio_map import RadioMap, data_of
from planner.report.drawing_data import Json, rounded
from planner.report.outlines import thinned
from planner.web.bodies import Body, keywords_for, taken_by
from planner.web.coverage import box_in_cells
from planner.web.planning import Planning
from planner.web.uploads import Uploads

_MAX_AREAS = 3_000
_MAX_HANDOVERS = 8_000
_MAX_ROUTES = 200
_MAX_ROUTE_VERTICES = 500
_MAX_POINTS = 12_000
_MAX_ROWS = 5_000


class Graph:
    """Loads one map's graph, saves its routes, and reads both back."""

    def __init__(self, radio_map: RadioMap, planning: Planning, uploads: Uploads) -> None:
        self._radio_map, self._planning, self._uploads = radio_map, planning, uploads

    def load(self, body: Body) -> Json:
        """Bring the stored graph up to date with the options in the body."""
        keywords = keywords_for(planner.load, taken_by(planner.load, body), self._uploads)
        return {"graph": planner.load(self._radio_map, **keywords)}

    def save(self, body: Body) -> Json:
        """Keep the body's route under `name`."""
        name = as_text(body.pop("name", None), "name")
        overwrite = as_flag(body.pop("overwrite", False), "overwrite")
        if isinstance(route := self._planning.answer_to(body), NoRouteError):
            raise InputError("There is no route to save.")
        planner.save_route(route, name, overwrite=overwrite)
        return {"name": name}

    def layers(self, body: Body) -> Json:
        """Return the stored graph's threshold, its areas and handovers, and the saved routes."""
        map_data, kappa = data_of(self._radio_map), _kappa_of(body)
        with Database.connect() as database:
            graph = {"map": map_data.name, "kappa": kappa}
            graphs = database.read("page/graphs", **graph, map_hash=map_data.content_hash)
            areas = database.read("page/areas", **graph, most=_MAX_AREAS)
            handovers = database.read("page/handovers", **graph, most=_MAX_HANDOVERS)
            routes = database.read("page/routes", map=map_data.name, most=_MAX_ROUTES)
        caps = (areas, _MAX_AREAS), (handovers, _MAX_HANDOVERS), (routes, _MAX_ROUTES)
        return {
            "graph": graphs[0] if graphs else None,
            "areas": areas,
            "handovers": handovers,
            "routes": [
                route | {"line": rounded(thinned(np.array(route["line"]), _MAX_ROUTE_VERTICES))}
                for route in routes
                if route["line"]
            ],
            "isCut": any(len(rows) == most for rows, most in caps),
        }

    def points(self, body: Body) -> Json:
        """Return the stored points in `box`, those nearest to `height_m` first."""
        grid, kappa = data_of(self._radio_map).grid, _kappa_of(body)
        blocks = box_in_cells(body.get("box"), grid) // kappa
        height_m = as_number(body.get("height_m"), "height_m")
        i, j = blocks.clip(-1, MAX_SIDE).astype(int).T.tolist()
        where: dict[str, Any] = {"kappa": kappa, "i": i, "j": j, "height_m": height_m}
        with Database.connect() as database:
            rows = database.read("page/points", map=self._radio_map.name, most=_MAX_POINTS, **where)
        return {"points": rows, "isCut": len(rows) == _MAX_POINTS}

    def query(self, body: Body) -> Json:
        """Run a query of the library, with `parameters` as text, as on the command line."""
        queries, typed = library(), body.get("parameters", {})
        name = as_choice(body.get("name"), "name", queries)
        if not (isinstance(typed, dict) and all(isinstance(each, str) for each in typed.values())):
            raise refusal("parameters", "an object of texts", typed)
        values = queries[name].parse([f"{key}={text}" for key, text in typed.items()])
        rows = planner.query(name, values)
        return {"rows": rows[:_MAX_ROWS], "count": len(rows)}


def library_data() -> list[Json]:
    """Return each query of the library, with its question and its parameters."""
    return [
        {"name": name, "question": file.question, "parameters": list(file.parameters.values())}
        for name, file in library().items()
    ]


def _kappa_of(body: Body) -> int:
    return as_whole(body.get("kappa", 1), "kappa", 1, MAX_SIDE)
