"""`load`: writing a map's graph into Neo4j without planning a route."""

from typing import Unpack

from planner.airspace.airspace import Airspace
from planner.airspace.shaping import Shaping, ShapingOptions
from planner.maps.radio_map import RadioMap, atlas_of
from planner.maps.units import check_threshold
from planner.planning.engines import chosen_database
from planner.planning.wishes import Wishes
from planner.routes.route import GraphInfo
from planner.search.engine import GridEngine


def load(
    radio_map: RadioMap, *, threshold: float, kappa: int = 1, **shaping: Unpack[ShapingOptions]
) -> GraphInfo:
    """Bring the map's stored graph for this κ up to date. If it is already, write nothing."""
    from planner.graph.store import stored_graph

    atlas = atlas_of(radio_map)
    threshold = check_threshold(threshold, atlas.unit, atlas.signal_range)
    airspace = Airspace(atlas, Shaping.of(atlas, shaping, kappa))
    with chosen_database(GridEngine(airspace, threshold), Wishes("neo4j")) as database:
        assert database is not None
        with stored_graph(database, airspace, threshold, audit=True) as graph:
            return graph.info
