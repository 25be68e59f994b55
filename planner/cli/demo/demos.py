"""The demos: a route across Munich, a mission over hills, and Zhang and Zhang's experiment."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import numpy as np
import typer

import planner
from planner.cli import terminal
from planner.cli.demo.folder import DemoFolder
from planner.cli.route_output import graph_text, print_route
from planner.common import progress
from planner.common.wording import number
from planner.maps.precision import decimal
from planner.maps.units import db_per
from planner.planning.request import Engine
from planner.routes.flying import DEFAULT_SPEED_M_S

# The paper's experiment, arXiv 1905.05046.
START, GOAL = (2.5, 2.5), (627.5, 627.5)
HEIGHT_M = 90
THRESHOLD = -42.5
POWER_DBM, NOISE_DBM = 23, -73
STATION = "5"  # The most central.
MAP_NAME = "paper-demo"

_HILLS_CREDIT = "Ground from NASA's SRTM (public domain). The masts are invented."


class _Comparison(NamedTuple):
    """One of our figures, and the paper's where it states one."""

    name: str
    unit: str
    ours: float | None
    paper: float | None


def run_munich(folder: DemoFolder, engine: Engine, *, as_json: bool) -> None:
    """Plan on the ray-traced map of Munich that ships with the package, and draw the route."""
    start, goal, threshold = (-597.5, -262.5), (337.5, 222.5), -83
    # Not "munich": a name is a map's identity in the database, and a user may have that one.
    name = "munich-demo"
    files = {"map": _unpack(folder, "munich.h5")}
    with planner.open_map(files["map"], name=name) as radio_map:
        route = planner.plan(radio_map, start, goal, threshold=threshold, engine=engine)
        for role, file in (("picture", "route.png"), ("report", "report.html")):
            files[role] = folder.add(file, partial(planner.write, route)).as_posix()
        credit = radio_map.made_by["credit"]
    if as_json:
        terminal.print_json(route.to_dict() | {"map": name, "credit": credit, "files": files})
        return
    typer.echo(f"A route across Munich at 60 m, on the map {name}.\n{credit}\n")
    print_route(route, DEFAULT_SPEED_M_S)
    _print_files(files)
    request = f"{files['map']} {_ends(start, goal)}"
    plan = f"planner plan {request} --threshold {threshold} --name {name}"
    steps = {
        f"Open {files['report']} in a browser. Then straighten the route": (
            f"{plan} --smooth{'' if route.graph else ' --engine grid'}"
        ),
        "Find the highest threshold that still gives a route": f"planner limit {request}",
        **({"Explore the graph in Neo4j Browser": "planner db browser"} if route.graph else {}),
        "Plan a mission over real hills": "planner demo --terrain",
        "Draw the paper's figures": "planner demo --paper",
        "Make your own map with import, survey or simulate": "planner --help",
    }
    _print_steps(steps)


def run_hills(folder: DemoFolder, engine: Engine, *, as_json: bool) -> None:
    """Simulate masts in the hills north of Nice, plan a mission across them, and check it."""
    start, goal, threshold, name = (-4800, 2000), (4700, 900), -100, "hills-demo"
    files = {"ground": _unpack(folder, "nice-srtm.tif"), "masts": _unpack(folder, "nice-masts.csv")}
    hills = planner.simulate_map(
        stations=files["masts"],
        terrain=files["ground"],
        anchor=(43.745, 7.26),
        origin_m=(-6000, -4500),
        size_m=(12_000, 9000),
        cell_size_m=50,
        heights_m=60,
        model="rma",
        antenna="sector",
        power_dbm=15,
        epsilon=-160,
        range_m=10_000,
        name=name,
    )
    files["map"] = folder.add("hills.h5", hills.save).as_posix()
    files["signal"] = folder.add("hills-signal.png", partial(planner.draw_map, hills)).as_posix()
    route = planner.plan(
        hills, start, goal, threshold=threshold, clearance_m=5, smooth=True, engine=engine
    )
    for role, suffix in (("picture", "png"), ("report", "html"), ("mission", "plan")):
        files[role] = folder.add(f"hills.{suffix}", partial(planner.write, route)).as_posix()
    checked = planner.check(hills, files["mission"], threshold=threshold).to_dict()
    if as_json:
        extra = {"map": name, "credit": _HILLS_CREDIT, "files": files, "check": checked}
        terminal.print_json(route.to_dict() | extra)
        return
    typer.echo(
        f"A mission 60 m above the hills north of Nice, on the map {name}.\n{_HILLS_CREDIT}\n"
    )
    print_route(route, DEFAULT_SPEED_M_S)
    typer.echo(
        "\nThe mission's check: {status}. It stays {min_height_m:.0f} to {max_height_m:.0f} m "
        "above the ground.".format(**checked)
    )
    _print_files(files)
    _print_steps(
        {
            f"Open {files['report']} in a browser. Then check the mission yourself": (
                f"planner check {files['map']} {files['mission']} --threshold {threshold}"
            ),
            "Find the highest threshold that still gives a route": (
                f"planner limit {files['map']} {_ends(start, goal)}"
            ),
            "Make a map of your own hills, with --terrain copernicus": "planner simulate --help",
        }
    )


def run_paper(folder: DemoFolder, engine: Engine, *, as_json: bool) -> None:
    """Simulate the paper's city, plan and sweep on it, and draw each of the paper's figures."""
    city = planner.simulate_map(preset="paper", name=MAP_NAME)
    routes = [
        planner.plan(
            city, START, GOAL, threshold=THRESHOLD, kappa=kappa, engine=engine, height_m=HEIGHT_M
        )
        for kappa in (1, 3)
    ]
    rows = planner.sweep(
        city, START, GOAL, height_m=HEIGHT_M, power_dbm=POWER_DBM, noise_dbm=NOISE_DBM
    )

    draw = partial(planner.draw_map, city)
    writers: dict[str, tuple[str, Callable[[Path], None]]] = {
        "map": ("paper.h5", city.save),
        "layout": ("paper-layout.png", partial(draw, view="layout")),
        "station_heights": ("paper-station-heights.png", partial(draw, station=STATION)),
        "station": ("paper-station.png", partial(draw, station=STATION, height_m=HEIGHT_M)),
        "superposed": ("paper-superposed.png", partial(draw, height_m=HEIGHT_M)),
        "routes": ("paper-routes.png", partial(planner.write, routes)),
        "sweep": ("paper-sweep.png", partial(planner.write, rows)),
    }
    files = {
        key: folder.add(*writers[key]).as_posix()
        for key in progress.track(list(writers), "Drawing")
    }

    seed, comparisons = city.made_by["seed"], _compare(city, routes, rows)
    if not as_json:
        _print_paper(seed, routes, comparisons, files)
        return
    terminal.print_json(
        {
            "status": "ok",
            "map": MAP_NAME,
            "seed": seed,
            "routes": [route.to_dict() for route in routes],
            "comparison": [each._asdict() for each in comparisons],
            "files": files,
        }
    )


def _unpack(folder: DemoFolder, name: str) -> str:
    """Copy a file that ships with the package into the folder, and return its path there."""
    packed = resources.files("planner.cli.demo").joinpath(name).read_bytes()
    return folder.add(name, lambda path: path.write_bytes(packed)).as_posix()


def _compare(
    city: planner.RadioMap, routes: Sequence[planner.Route], rows: Sequence[planner.SweepRow]
) -> list[_Comparison]:
    limits = {row.kappa: row.limit for row in rows}
    weakest = decimal(np.nanmin(city.best_signal(HEIGHT_M)))
    return [
        _Comparison("Weakest cell", "paper-db", weakest, -50.3659),
        _Comparison("Limit, κ = 1", "paper-db", limits[1], -42.4758),
        _Comparison("Limit, κ = 3", "paper-db", limits[3], None),
        _Comparison("Limit, κ = 5", "paper-db", limits[5], -43),
        _Comparison("SINR in the weakest cell", "dB", _sinr_db(weakest), -4.7318),
        _Comparison("SINR at the limit", "dB", limits[1] and _sinr_db(limits[1]), 11.0484),
        _Comparison("Straight line", "m", math.dist(START, GOAL), None),
        *(
            _Comparison(f"Route at {THRESHOLD}, κ = {route.kappa}", "m", route.length_m, None)
            for route in routes
        ),
    ]


def _sinr_db(paper_db: float) -> float:
    return POWER_DBM - NOISE_DBM + db_per("paper-db") * paper_db


def _print_paper(
    seed: int,
    routes: Sequence[planner.Route],
    comparisons: Sequence[_Comparison],
    files: Mapping[str, str],
) -> None:
    typer.echo(
        "The experiment of Zhang and Zhang (arXiv 1905.05046), on a simulated city.\n"
        "The paper gives neither its layout nor its carrier. Ours is at 2 GHz, and its seed,\n"
        f"{seed}, was chosen because it behaves like the paper's: most layouts do not.\n"
    )
    rows = [
        [
            each.name,
            each.unit,
            "none" if each.ours is None else f"{each.ours:.{1 if each.unit == 'm' else 4}f}",
            "-" if each.paper is None else number(each.paper),
        ]
        for each in comparisons
    ]
    terminal.print_table(["", "Unit", "Ours", "Paper"], rows)
    typer.echo()
    for route in routes:
        engine = f"GDS Dijkstra on {graph_text(route.graph)}" if route.graph else "the grid engine"
        typer.echo(f"κ = {route.kappa}: {engine}")
    _print_files(files)
    _print_steps(
        {
            "Make another layout": "planner simulate --preset paper --seed 1 -o city.h5",
            "Sweep it": f"planner sweep city.h5 {_ends(START, GOAL)} --height {HEIGHT_M}",
        }
    )


def _ends(start: tuple[float, float], goal: tuple[float, float]) -> str:
    return "--from {},{} --to {},{}".format(*start, *goal)


def _print_files(files: Mapping[str, str]) -> None:
    typer.echo()
    terminal.print_facts([(role.replace("_", " ").capitalize(), files[role]) for role in files])


def _print_steps(steps: Mapping[str, str]) -> None:
    typer.echo("\nWhat to try next")
    for purpose, line in steps.items():
        typer.echo(f"  {purpose}:\n    {line}")
