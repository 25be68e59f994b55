"""Every file that is written passes `check` with the planned figures, even with rounded degrees."""

import re

import numpy as np
import pytest

from planner.common.errors import NoRouteError
from planner.formats.registry import WRITTEN
from planner.planning.checking import check
from planner.planning.plan import plan
from planner.report.output import write
from planner.routes.route import trace_of
from tests.missions import PLACES, SUFFIXES, THRESHOLD, box, placed, write_zones

KINDS = ("grid", "blocks", "smooth", "3d", "3d-smooth", "gaps", "handovers")


def random_case(kind, seed, folder):
    rng = np.random.default_rng([KINDS.index(kind), seed])
    heights_m = (100 / 3, 40, 55.5, 60) if "3d" in kind else (100 / 3,)
    kappa = 1 if kind in ("grid", "gaps", "handovers") else int(rng.integers(1, 5))
    kappa += kind == "blocks"
    rows, columns = rng.integers(5, 9, 2) * kappa + rng.integers(0, 3, 2)
    size = float(rng.choice([0.3, 5, 5, 250]))
    signal = rng.uniform(-92, -60, (3, len(heights_m), rows, columns)).round(1)
    luck = rng.random(signal.shape[1:]) * kappa**2
    signal[:, luck < (0.55 if kind == "gaps" else 0.25)] = -100
    signal[:, luck < 0.08] = np.nan
    place = list(PLACES)[seed % len(PLACES)]
    radio_map = placed(signal, place, cell_size_m=size, heights_m=heights_m)

    corner = np.array(radio_map.bounds_m[:2])
    rules = {"threshold": THRESHOLD, "corner_cutting": bool(rng.random() < 0.6)}
    if rng.random() < 0.2:
        ring = box(radio_map, *corner + 2.2 * size, *corner + 2.7 * size)
        rules["avoid"] = write_zones(folder / "zones.geojson", ([ring], {"height": 45}))
    if kind == "gaps":
        rules["max_outage_m"] = size * float(rng.choice([1, 2**0.5, 2, 3]))
    if kind == "handovers":
        rules["handover_cost_m"] = size
    options = {"kappa": kappa, "smooth": "smooth" in kind, "engine": "grid"}
    options["height_range_m"] = (0, 100)
    for _ in range(30):
        # Ends lie anywhere, or on centres, borders, corners and the map's edge.
        cells = rng.uniform(-0.1, 1.1, (2, 2)).clip(0, 1) * (columns, rows)
        cells = (cells * 2).round() / 2 if rng.random() < 0.7 else cells
        ups = rng.choice([*heights_m, 47.75, 39.98, 57] if "3d" in kind else heights_m, 2)
        ends = np.column_stack([corner + cells * size, ups]).tolist()
        try:
            return radio_map, plan(radio_map, *ends, **rules, **options), rules
        except NoRouteError:
            continue
    return random_case(kind, seed + 1000 * len(PLACES), folder)


def rounded(text):
    """Keep 7 decimals of every number, as an autopilot does of degrees."""
    return re.sub(r"\d+(\.\d{8,}|(\.\d+)?e-\d+)(e-\d+)?", lambda x: f"{float(x[0]):.7f}", text)


# The quick cases still have every kind and every place.
CASES = [
    pytest.param(kind, seed, marks=[pytest.mark.slow] if (number + seed) % 4 else [])
    for number, kind in enumerate(KINDS)
    for seed in range(len(PLACES))
]


@pytest.mark.parametrize(("kind", "seed"), CASES)
def test_every_file_passes_with_the_planned_figures(kind, seed, tmp_path):
    radio_map, route, rules = random_case(kind, seed, tmp_path)

    def assert_same(source, error_m, lost=0):
        result = check(radio_map, source, **rules)
        assert result.passed, (source, result.violations)
        assert result.length_m == pytest.approx(route.length_m, abs=max(error_m, 0.05)), source
        assert result.outage_m == pytest.approx(route.outage_m, abs=error_m), source
        assert result.longest_outage_m == pytest.approx(route.longest_outage_m, abs=error_m), source
        assert result.min_signal == route.min_signal, source
        assert route.handovers - lost <= result.handovers <= route.handovers, source

    # With 7 decimals, a visit of under 3 cm to another station's cell is put down to rounding.
    track = trace_of(route).track
    brief_visits = np.count_nonzero((track.leave_m - track.enter_m)[1:-1] < 0.03)
    assert_same(route, 1e-3)
    for suffix in SUFFIXES:
        path = tmp_path / f"route{suffix}"
        write(route, path, speed_m_s=7, ground_elevation_m=512.3 if seed % 2 else None)
        assert_same(path, 1e-3)
        if WRITTEN[suffix].on_earth:
            coarse = path.with_stem("rounded")
            coarse.write_text(rounded(path.read_text("utf-8")), "utf-8")
            # Each waypoint moves by up to 8 mm.
            assert_same(coarse, 0.016 * len(route.waypoints), lost=2 * brief_visits)
