"""Why there is no route: what each end can reach, and how far apart the two regions are."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_erosion
from scipy.spatial import KDTree

from planner.airspace.blocks import Blocks, Node
from planner.maps.precision import Floats, Ints, Mask
from planner.report import style
from planner.report.overview import Viewport, pooled
from planner.routes.route import RouteRequest
from planner.search.grid_graph import GridGraph

REGION_LOOKS = {
    1: ("Reached from the start", style.SKY),
    2: ("Reached from the goal", style.ORANGE),
    3: ("Reached from both", style.YELLOW),
}

_EXACT_NODES = 1_000_000  # On more nodes, the separation is found coarsely, then refined.
_PLACES_REFINED = 64


class Separation(NamedTuple):
    """The nearest two points that the two ends reach, as rows of x, y and height.

    Unless `is_exact`, only the likeliest places were searched, and a nearer pair may exist.
    """

    ends: Floats
    is_exact: bool

    @property
    def length_m(self) -> float:
        """The distance between the two points."""
        return float(np.linalg.norm(self.ends[1] - self.ends[0]))

    @property
    def text(self) -> str:
        """The length, for a person."""
        return f"{self.length_m:,.1f} m" if self.is_exact else f"about {self.length_m:,.0f} m"


@dataclass(frozen=True)
class Regions:
    """A key of `REGION_LOOKS`, or 0, for each pixel of `viewport`, at any of the heights in use.

    A closed end reaches nothing, so `separation` is measured from the end itself. It is None
    when the two regions meet.
    """

    viewport: Viewport
    pixels: NDArray[np.uint8]
    is_start_closed: bool
    is_goal_closed: bool
    separation: Separation | None


@dataclass(frozen=True)
class _Reach:
    """One end's region, as `coarse` pixels and as nodes packed eight to a byte."""

    coarse: Mask
    packed: NDArray[np.uint8]

    def nodes_near(self, pixel: Ints, step: int) -> Ints:
        """Return the region's nodes in a coarse pixel and those round it, on its layer."""
        layer, row, column = pixel.tolist()
        south, west = max(row - 1, 0) * step, max(column - 1, 0) * step // 8
        part = self.packed[layer, south : (row + 2) * step, west : (column + 2) * step // 8 + 1]
        border = _border(np.unpackbits(part, axis=1).astype(bool)[None])
        nodes: Ints = border + np.array([layer, south, west * 8])
        return nodes


def regions_of(request: RouteRequest, side: int) -> Regions:
    """Find what each end can reach, and fit it into `side` pixels a side."""
    airspace = request.airspace.cropped
    blocks = airspace.blocks
    layers, rows, columns = blocks.shape
    pixel_step = -(-max(rows, columns) // side)
    step = 1
    while layers * -(-rows // step) * -(-columns // step) > _EXACT_NODES:
        step += 1

    engine = GridGraph(airspace, request.threshold)
    shown, reaches = [], []
    for end in (request.start, request.goal):
        node = blocks.node_at(end)
        reached = engine.reachable(node)
        shown.append(np.any([pooled(each, pixel_step, np.logical_or) for each in reached], axis=0))
        reaches.append(_reach_of(reached, node, step))
        del reached  # It may be hundreds of megabytes, and the next search needs as much.

    grid = blocks.grid
    viewport = Viewport(
        grid, slice(0, grid.rows), slice(0, grid.columns), pixel_step * blocks.kappa
    )
    pixels = (shown[0] + 2 * shown[1]).astype(np.uint8)
    separation = _separation(blocks, reaches[0], reaches[1], step)
    return Regions(viewport, pixels, not shown[0].any(), not shown[1].any(), separation)


def _reach_of(reached: Mask, end: Node, step: int) -> _Reach:
    coarse = np.stack([pooled(layer, step, np.logical_or) for layer in reached])
    packed = np.packbits(reached, axis=2)
    coarse[end.layer, end.row // step, end.column // step] = True
    packed[end.layer, end.row, end.column // 8] |= 128 >> end.column % 8
    return _Reach(coarse, packed)


def _separation(blocks: Blocks, start: _Reach, goal: _Reach, step: int) -> Separation | None:
    if any((ours & theirs).any() for ours, theirs in zip(start.packed, goal.packed, strict=True)):
        return None
    scale = np.array([1, step, step])
    # Shared pixels are searched too, since one may lie inside both regions and on no border.
    shared = np.argwhere(start.coarse & goal.coarse)[:_PLACES_REFINED]
    ours, theirs = (np.concatenate([_border(each.coarse), shared]) for each in (start, goal))
    slack_m = 3 * step * blocks.kappa * blocks.grid.cell_size_m
    mine, yours = _nearest(blocks.centres(ours * scale), blocks.centres(theirs * scale), slack_m)
    if step == 1:
        return Separation(blocks.centres(np.array([ours[mine[0]], theirs[yours[0]]])), True)
    candidates = []
    for pixel, other in zip(ours[mine], theirs[yours], strict=True):
        here = blocks.centres(start.nodes_near(pixel, step))
        there = blocks.centres(goal.nodes_near(other, step))
        near, far = _nearest(here, there)
        candidates.append(Separation(np.array([here[near[0]], there[far[0]]]), False))
    return min(candidates, key=lambda each: each.length_m)


def _border(region: Mask) -> Ints:
    """Return the nodes of a region that are beside another node or a side of the array."""
    padded = np.pad(region, ((0, 0), (1, 1), (1, 1)))
    return np.argwhere(region & ~binary_erosion(padded, border_value=1)[:, 1:-1, 1:-1])


def _nearest(ours: Floats, theirs: Floats, slack_m: float = 1e-6) -> tuple[Ints, Ints]:
    """Return indexes into two lists of points, for the nearest pair and then others.

    The others are those within about `slack_m` of being as near.
    """
    tree = KDTree(theirs)
    # A sample gives an upper bound, so the tree can skip far points, which are its slowest.
    bound = tree.query(ours[:: len(ours) // 500 + 1])[0].min() + slack_m
    distances, partners = tree.query(ours, distance_upper_bound=bound)
    order = np.argsort(distances, kind="stable")[:_PLACES_REFINED]
    order = order[np.isfinite(distances[order])]
    return order, partners[order]
