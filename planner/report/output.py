"""`write`: which file gets what, of a route, a `NoRouteError`, many pairs or a sweep."""

import json
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, fields
from pathlib import Path
from typing import Any, get_args

from planner.airspace.options import as_ground_elevation
from planner.common import progress
from planner.common.errors import InputError, NoRouteError
from planner.common.files import PathLike, check_writable, written_whole
from planner.common.options import as_choice, as_flag, as_path, refusal
from planner.formats.registry import WRITTEN
from planner.formats.routes.autopilots import Autopilot
from planner.formats.routes.mission import DjiAircraft, LostLink
from planner.formats.tables.csv_text import csv_text
from planner.maps.radio_map import RadioMap
from planner.missions.briefing import tell_parameters, warn_of_return
from planner.missions.export import check_format, route_file
from planner.missions.flight import flight_of, flown_with
from planner.planning.diagnosis import request_of
from planner.report.style import FIGURE_SUFFIXES
from planner.routes.flying import DEFAULT_SPEED_M_S, as_autopilot, as_speed
from planner.routes.results import SweepRow
from planner.routes.route import Route
from planner.verifier.verdict import verified_again

Answer = Route | NoRouteError
Answers = Mapping[str, Answer]
_MissionOptions = tuple[float | None, DjiAircraft, LostLink]

ROUTE_SUFFIXES = (*WRITTEN, *FIGURE_SUFFIXES, ".html")
NO_ROUTE_SUFFIXES = (".json", *FIGURE_SUFFIXES, ".html")
SWEEP_SUFFIXES = SUMMARY_SUFFIXES = (".csv", ".json", *FIGURE_SUFFIXES)

_PLACEHOLDER = "{name}"
_SUMMARY_COLUMNS = (
    *("name", "status", "unit", "length_m", "min_signal", "handovers", "longest_outage_m"),
    *("reason", "limit", "flight_time_s"),
)


class _AsPlanned(float):
    """The default speed of `write`, which gives way to the one that a route was planned with."""


_AS_PLANNED = _AsPlanned(DEFAULT_SPEED_M_S)


def write(
    result: Answer | Answers | Sequence[Route] | Sequence[SweepRow],
    path: PathLike,
    *,
    speed_m_s: float = _AS_PLANNED,
    autopilot: Autopilot | None = None,
    dji_aircraft: DjiAircraft = "m3e",
    dji_lost_link: LostLink = "continue",
    ground_elevation_m: float | None = None,
    overwrite: bool = False,
) -> None:
    """Write a result in the format that the path's suffix names, whole or not at all.

    Parameters
    ----------
    result : Route, NoRouteError, dict or list
        A route becomes a mission (.plan, .waypoints, DJI's .kmz, .litchi.csv), a track (.geojson,
        .kml, .gpx), a table (.csv, .json), a figure (.png, .svg, .pdf) or a report (.html). A
        `NoRouteError` becomes JSON, a figure or a report. The result of `plan_pairs` or `sweep`
        becomes a table or a figure, and a list of routes on one map a figure.
    path : str or path
        The file. With `{name}` in it, each of `plan_pairs`' results gets a file of its own.
    speed_m_s : float
        The speed over the ground, in m/s. By default the one that the route was planned with.
    autopilot : {"ardupilot", "px4"}, optional
        Write a mission for this autopilot. By default the one that the route was planned with.
    dji_aircraft : str
        For a .kmz: m3e, m3t, m3m, m3d, m3td, m30, m30t, m300, m350, or fly for the DJI Fly app.
    dji_lost_link : {"continue", "return", "hover", "land"}
        For a .kmz: what the aircraft does if it loses its controller.
    ground_elevation_m : float, optional
        The ground's height above sea level, in metres, for a mission's home and for GPX on a map
        with no terrain. By default the one that the route was planned with.
    overwrite : bool
        Replace a file that exists.

    Raises
    ------
    InputError
        If the file cannot be written, its format does not suit the result or the map, or the
        route was altered after it was planned. Every route is verified again first.

    Examples
    --------
    >>> signal = np.full((2, 6), -70.0)
    >>> radio_map = planner.RadioMap.from_array(signal, unit="dbm", cell_size_m=10, heights_m=[60])
    >>> route = planner.plan(radio_map, (5, 5), (55, 5), threshold=-85, engine="grid")
    >>> planner.write(route, "route.csv")
    >>> planner.check(radio_map, "route.csv", threshold=-85).length_m
    50.0
    """
    path, overwrite = as_path(path, "path"), as_flag(overwrite, "overwrite")
    flight: dict[str, object] = {}
    if speed_m_s is not _AS_PLANNED:
        flight["speed_m_s"] = as_speed(speed_m_s)
    if autopilot is not None:
        flight["autopilot"] = as_autopilot(autopilot)
    mission = _mission_options(ground_elevation_m, dji_aircraft, dji_lost_link)
    files = _files_of(result, path) if _is_all(result, Mapping, Answer) else {path: result}
    for each, content in files.items():
        _check_suits(content, each, overwrite=overwrite)
    for each, content in files.items():
        with written_whole(each, overwrite=overwrite) as draft:
            _write(_verified(content, flight), draft, suffix_of(each), mission)


@dataclass(frozen=True)
class OutputFiles:
    """The files that one `planner plan` writes, with the options of `write`."""

    paths: Sequence[Path]
    speed_m_s: float
    ground_elevation_m: float | None
    overwrite: bool
    autopilot: Autopilot | None = None
    dji_aircraft: DjiAircraft = "m3e"
    dji_lost_link: LostLink = "continue"

    def check(self, radio_map: RadioMap, pairs: Collection[str] | None) -> None:
        """Refuse, before any planning, a file that could not be written. `pairs` are names."""
        as_speed(self.speed_m_s)
        _mission_options(self.ground_elevation_m, self.dji_aircraft, self.dji_lost_link)
        for path in self.paths:
            if pairs is not None and _PLACEHOLDER not in path.name:
                _check_summary(path, overwrite=self.overwrite)
                continue
            for each in [path] if pairs is None else _paths_of(pairs, path).values():
                check_file(each, ROUTE_SUFFIXES, "a route", overwrite=self.overwrite)
            if suffix_of(path) in WRITTEN:
                check_format(suffix_of(path), radio_map.crs, radio_map.heights_m[-1])

    def write(self, result: Answer | Answers) -> None:
        """Write every file, and warn of the way home."""
        options: dict[str, Any] = {key: each for key, each in vars(self).items() if key != "paths"}
        for pattern in dict.fromkeys(self.paths):
            for path, content in _files_of(result, pattern).items():
                write(content, path, **options)
                progress.note(f"Wrote {path}.")
        if isinstance(result, Route):
            warn_of_return(flight_of(result).way_home, self.autopilot)
        if not isinstance(result, NoRouteError):
            tell_parameters(self.autopilot)


def suffix_of(path: Path) -> str:
    """Return the suffix that names a file's format, which may have two parts."""
    name = f".{path.name.lower()}"
    return max(
        (each for each in WRITTEN if name.endswith(each)), key=len, default=path.suffix.lower()
    )


def check_file(path: Path, suffixes: Sequence[str], subject: str, *, overwrite: bool) -> None:
    """Refuse a path that cannot be written, or whose suffix does not suit the subject."""
    if suffix_of(path) not in suffixes:
        raise InputError(
            f"Cannot write {path}: a file for {subject} ends in one of {', '.join(suffixes)}."
        )
    check_writable(path, overwrite=overwrite)


def results_of(answers: Answers) -> list[dict[str, Any]]:
    """Return what `planner plan --pairs --json` prints."""
    return [{"name": str(name), **answer.to_dict()} for name, answer in answers.items()]


def _is_all(result: Any, container: type, kind: Any) -> bool:
    """Tell whether `result` is a `container` of one or more values, all of one `kind`."""
    values = result.values() if isinstance(result, Mapping) else result
    if not (isinstance(result, container) and values):
        return False
    return all(isinstance(each, kind) for each in values)


def _files_of(result: Any, pattern: Path) -> dict[Path, Any]:
    """Return each file's content. A file that needs a route is left out where there is none."""
    files = {pattern: result}
    if isinstance(result, Mapping) and _PLACEHOLDER in pattern.name:
        files = {path: result[name] for name, path in _paths_of(result, pattern).items()}
    for path, content in list(files.items()):
        suffix = suffix_of(path)
        if isinstance(content, NoRouteError) and suffix in WRITTEN.keys() - NO_ROUTE_SUFFIXES:
            del files[path]
            if os.path.exists(path):  # noqa: PTH110 - Path.exists raises for a name too long.
                progress.warn(f"{path} is left as it was: it holds an earlier route.")
    return files


def _paths_of(pairs: Iterable[str], pattern: Path) -> dict[str, Path]:
    """Return each pair's own path. A name that could lead to another file or folder is refused."""
    paths, seen = {}, set()
    for pair in pairs:
        name = str(pair)
        if not name.isprintable() or set(name) & set('/\\:*?"<>|') or name.casefold() in seen:
            raise InputError(
                f"The pair {name!r} cannot name a file of its own in {pattern}. Rename it."
            )
        seen.add(name.casefold())
        paths[pair] = pattern.parent / pattern.name.replace(_PLACEHOLDER, name)
    return paths


def _check_suits(result: Any, path: Path, *, overwrite: bool) -> None:
    if isinstance(result, Route):
        check_file(path, ROUTE_SUFFIXES, "a route", overwrite=overwrite)
    elif isinstance(result, NoRouteError):
        check_file(path, NO_ROUTE_SUFFIXES, "no route", overwrite=overwrite)
    elif _is_all(result, Mapping, Answer):
        _check_summary(path, overwrite=overwrite)
    elif _is_all(result, Sequence, Route):
        check_file(path, FIGURE_SUFFIXES, "several routes", overwrite=overwrite)
    elif _is_all(result, Sequence, SweepRow):
        check_file(path, SWEEP_SUFFIXES, "a sweep", overwrite=overwrite)
    else:
        takes = "routes, a NoRouteError, or what plan_pairs or sweep returns"
        raise refusal("result", takes, result)


def _check_summary(path: Path, *, overwrite: bool) -> None:
    if (suffix := suffix_of(path)) in set(ROUTE_SUFFIXES) - set(SUMMARY_SUFFIXES):
        raise InputError(
            "One file holds all pairs only as .csv, .json or a figure. For a file of each route, "
            f"put {_PLACEHOLDER} in the path: '{path.with_name(_PLACEHOLDER + suffix)}'."
        )
    check_file(path, SUMMARY_SUFFIXES, "all pairs", overwrite=overwrite)


def _mission_options(
    ground_elevation_m: object, aircraft: object, lost_link: object
) -> _MissionOptions:
    return (
        as_ground_elevation(ground_elevation_m),
        as_choice(aircraft, "dji_aircraft", get_args(DjiAircraft)),
        as_choice(lost_link, "dji_lost_link", get_args(LostLink)),
    )


def _write(result: Any, path: Path, suffix: str, mission: _MissionOptions) -> None:
    if suffix in FIGURE_SUFFIXES:
        _draw(result, path)
    elif suffix == ".html":
        from planner.report.html_report import write_no_route_report, write_route_report

        if isinstance(result, Route):
            write_route_report(result, path)
        else:
            write_no_route_report(request_of(result), result, path)
    else:
        if isinstance(result, Route):
            content = route_file(result, suffix, *mission)
        else:
            content = _json_text(result) if suffix == ".json" else _csv_text(result)
        path.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)


def _verified(result: Any, flight: dict[str, object]) -> Any:
    """Return a result whose routes are verified again, and flown as the caller asks."""
    if isinstance(result, Mapping):
        return {name: _verified(answer, flight) for name, answer in result.items()}
    if isinstance(result, Sequence):
        return [_verified(each, flight) for each in result]
    return flown_with(verified_again(result), **flight) if isinstance(result, Route) else result


def _draw(result: Any, path: Path) -> None:
    from planner.report.figures.results import draw_no_route, draw_routes, draw_sweep

    if not isinstance(result, list):
        result = list(result.values()) if isinstance(result, dict) else [result]
    if routes := [each for each in result if isinstance(each, Route)]:
        draw_routes(routes, path)
    elif isinstance(result[0], NoRouteError):
        draw_no_route(request_of(result[0]), result[0], path)
    else:
        draw_sweep(result, path)


def _json_text(result: NoRouteError | Answers | list[SweepRow]) -> str:
    if isinstance(result, NoRouteError):
        value: object = result.to_dict()
    else:
        value = list(map(asdict, result)) if isinstance(result, list) else results_of(result)
    return json.dumps(value, allow_nan=False) + "\n"


def _csv_text(result: Answers | list[SweepRow]) -> str:
    if isinstance(result, list):
        return csv_text([field.name for field in fields(SweepRow)], map(astuple, result))
    rows = [[each.get(column) for column in _SUMMARY_COLUMNS] for each in results_of(result)]
    return csv_text(_SUMMARY_COLUMNS, rows)
