"""Planning, checking and downloading for the page. Each body is that of `POST /api/plan`."""

import base64
import json
import re
import tempfile
from functools import lru_cache
from pathlib import Path
from typing import get_args

import numpy as np

import planner
from planner.common import progress
from planner.common.errors import InputError, NoRouteError
from planner.common.options import as_choice
from planner.formats.registry import WRITTEN
from planner.formats.routes.mission import DjiAircraft, LostLink
from planner.maps.radio_map import RadioMap
from planner.missions.briefing import warn_of_return
from planner.missions.flight import flight_of
from planner.planning.diagnosis import request_of
from planner.report import style
from planner.report.drawing_data import (
    MAX_LINE_VERTICES,
    Json,
    regions_data,
    rounded,
    route_data,
    stretch_lines,
)
from planner.report.headlines import (
    check_verdict,
    flight_headlines,
    no_route_headlines,
    route_headlines,
    verdict_of,
    violation_text,
)
from planner.report.outlines import thinned
from planner.report.output import ROUTE_SUFFIXES, Answer
from planner.report.reachable import regions_of
from planner.routes.results import CheckResult, checked_line
from planner.verifier.line import Line
from planner.web.bodies import Body, command_line, keywords_for, taken_by
from planner.web.uploads import Uploads

_REGION_PIXELS = 1_000
_MAX_VIOLATIONS = 200
_DJI_CHOICES = {
    "dji_aircraft": {each: f"Aircraft: {each}" for each in get_args(DjiAircraft)},
    "dji_lost_link": {each: f"Lost link: {each}" for each in get_args(LostLink)},
}


class Planning:
    """Answers requests on one map. `map_words` name that map on a command line."""

    def __init__(self, radio_map: RadioMap, map_words: list[str], uploads: Uploads) -> None:
        self._radio_map, self._map_words, self._uploads = radio_map, map_words, uploads
        self._latest: dict[str, Answer] = {}
        self._limit = lru_cache(16)(self._new_limit)  # It is the same at any threshold.

    def plan(self, body: Body) -> Json:
        """Return what `planner plan --json` prints."""
        answer = self._planned(self._keywords(body))
        if isinstance(answer, NoRouteError):
            return answer.to_dict() | {"message": answer._flag_message}
        return answer.to_dict()

    def drawing(self, body: Body) -> Json:
        """Plan, and return what can be drawn at once. `details` has the rest."""
        keywords = self._keywords(body)
        answer = self._planned(keywords)
        self._latest = {json.dumps(body): answer}
        drawing = {
            "verdict": verdict_of(answer),
            "command": command_line(["planner", "plan", *self._map_words], keywords, self._uploads),
        }
        if isinstance(answer, NoRouteError):
            return drawing | {"route": None, "headlines": [], "limit": _short_limit(answer.limit)}
        return drawing | {
            "route": route_data(answer, with_flight=False)[0],
            "headlines": route_headlines(answer),
        }

    def details(self, body: Body) -> Json:
        """Return the flight, the way home and the limit; or with no route, where it is cut."""
        answer = self.answer_to(body)
        if isinstance(answer, NoRouteError):
            regions = regions_of(request_of(answer), _REGION_PIXELS)
            headlines = no_route_headlines(answer, regions)
            return {"regions": regions_data(regions), "headlines": headlines}
        limit = self._limit(json.dumps(taken_by(planner.limit, body) | {"kappa": answer.kappa}))
        warn_of_return(flight_of(answer).way_home, flight_of(answer).options.autopilot)
        return {
            "route": route_data(answer, with_flight=True)[0],
            "headlines": route_headlines(answer) + flight_headlines(answer),
            "limit": _short_limit(limit),
        }

    def download(self, body: Body) -> Json:
        """Return the files that `planner.write` makes of the answer, for the suffix `format`."""
        suffix = as_choice(body.pop("format", None), "format", ROUTE_SUFFIXES)
        options = keywords_for(planner.write, taken_by(planner.write, body), self._uploads)
        answer = self.answer_to(taken_by(planner.plan, body))
        with tempfile.TemporaryDirectory(dir=self._uploads.folder) as folder:
            stem = "report" if suffix == ".html" else "route"
            planner.write(answer, Path(folder, stem + suffix), **options)
            files = {path.name: path.read_bytes() for path in Path(folder).iterdir()}
        return {"files": {name: base64.b64encode(each).decode() for name, each in files.items()}}

    def check(self, body: Body) -> Json:
        """Grade the uploaded `mission`, and return its line and its violations."""
        path = self._uploads.path_of(body.pop("mission", None), "mission")
        keywords = keywords_for(planner.check, taken_by(planner.check, body), self._uploads)
        result = planner.check(self._radio_map, path, **keywords)
        words = ["planner", "check", self._map_words[0], self._uploads.name_of(path)]
        return _check_data(result) | {"command": command_line(words, keywords, self._uploads)}

    def answer_to(self, body: Body) -> Answer:
        """Return the answer that the page shows for a body, planning it only if need be."""
        return self._latest.get(json.dumps(body)) or self._planned(self._keywords(body))

    def _new_limit(self, body_text: str) -> float | None:
        keywords = keywords_for(planner.limit, json.loads(body_text), self._uploads)
        try:
            return planner.limit(self._radio_map, **keywords)
        except InputError as error:  # The route stands without it.
            progress.note(f"The limit was not found. {error}")
            return None

    def _keywords(self, body: Body) -> Body:
        return keywords_for(planner.plan, body, self._uploads)

    def _planned(self, keywords: Body) -> Answer:
        try:
            return planner.plan(self._radio_map, **keywords)
        except NoRouteError as error:
            return error.with_traceback(None)  # Its frames hold the search's arrays.


def formats_data(radio_map: RadioMap) -> Json:
    """Return the formats that suit this map, each with the keywords of `write` that it takes."""
    titles = {
        suffix: re.sub("^an? ", "", each.title)
        for suffix, each in WRITTEN.items()
        if radio_map.crs or not each.on_earth
    }
    titles |= dict.fromkeys(style.FIGURE_SUFFIXES, "figure")
    formats = [
        {
            "suffix": suffix,
            "title": f"{title[0].upper()}{title[1:]} ({suffix})",
            "choices": _DJI_CHOICES if suffix == ".kmz" else {},
        }
        for suffix, title in titles.items()
    ]
    return {"formats": formats}


def _short_limit(limit: float | None) -> float | None:
    """Return the limit as a number that is short, and at which planning still succeeds."""
    return None if limit is None else style.rounded_down(limit)


def _check_data(result: CheckResult) -> Json:
    """Return a checked route's verdict, its line, and the line of each violation."""
    shown, rows = result.violations[:_MAX_VIOLATIONS], checked_line(result)
    line = Line(rows[:, :3], rows[:, 3], np.arange(len(rows)))
    stretches_m = [(each.along_m, each.along_m + each.length_m) for each in shown]
    return {
        "verdict": check_verdict(result),
        "line": rounded(thinned(rows[:, :2], MAX_LINE_VERTICES)),
        "violations": [
            {"text": violation_text(each), "line": stretch}
            for each, stretch in zip(shown, stretch_lines(line, stretches_m), strict=True)
        ],
    }
