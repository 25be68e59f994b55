"""Areas: the airspace as a few patches for each station, and the handovers between them.

A patch is a set of connected points that one station serves. The map is read a band of rows at a
time, so that it may have any size. Within a band, the runs of one station along each row are merged
into patches, which are then joined to those of the band before.

Shadowing gives thousands of small patches, so each station keeps only its largest as areas, and
those absorb the rest. Only patches that touch are ever merged. Two areas are therefore joined by a
chain of handovers exactly when a route joins them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from planner.airspace.airspace import Airspace
from planner.airspace.blocks import DIRECTIONS
from planner.airspace.graph_arrays import block_values, needed_by
from planner.common import progress
from planner.maps.grid import spans
from planner.maps.precision import Floats, Ints, Mask, Signal

MAX_AREAS_PER_STATION = 10
# A patch is small if it has neither this many points nor this share of its station's.
_MIN_POINTS, _MIN_SHARE = 100, 0.01
# With more patches than this, the small ones are absorbed before the next band is read.
_MAX_PATCHES = 200_000
_BAND_BLOCKS = 1_000_000
_CLOSED = -1


class Contacts(NamedTuple):
    """Pairs of patches that touch: their number of steps, and the middle of the strongest."""

    first: Ints
    second: Ints
    steps: Ints
    max_threshold: Signal
    x_m: Floats
    y_m: Floats

    @classmethod
    def concatenated(cls, parts: list[Self]) -> Self:
        """Return several lists of contacts as one."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def between(self, group: Ints) -> Self:
        """Return the contacts between groups of patches, once a pair, with `first` < `second`."""
        low, high = np.sort([group[self.first], group[self.second]], axis=0)
        kept = np.flatnonzero(low != high)
        keys = self.x_m, self.y_m, -self.max_threshold, low * len(group) + high
        order = kept[np.lexsort([key[kept] for key in keys])]
        firsts = np.flatnonzero(np.diff(keys[-1][order], prepend=-1))
        best, steps = order[firsts], np.add.reduceat(self.steps[order], firsts)
        strongest = self.max_threshold[best], self.x_m[best], self.y_m[best]
        return type(self)(low[best], high[best], steps, *strongest)


@dataclass(frozen=True)
class Patches:
    """Each patch's station and contacts. `sums` has a column for each patch, and four rows: its
    number of points, its number of sole points, and the sums of their x and of their y.
    """

    station: Ints
    sums: Floats
    contacts: Contacts

    @classmethod
    def none(cls) -> Self:
        """Return no patches."""
        no_ints, no_floats = np.empty(0, np.int64), np.empty(0, np.float32)
        empty: list[Any] = [no_ints] * 3 + [no_floats] * 3
        return cls(no_ints, np.empty((4, 0)), Contacts(*empty))

    def __len__(self) -> int:
        return len(self.station)

    @property
    def points(self) -> Ints:
        """How many points each patch has."""
        return np.asarray(self.sums[0], np.int64)

    @property
    def sole_points(self) -> Ints:
        """How many of them no second station covers."""
        return np.asarray(self.sums[1], np.int64)

    @property
    def centres_m(self) -> Floats:
        """The mean x of each patch's points, and their mean y."""
        return self.sums[2:] / self.sums[:1]

    def beside(self, other: Self) -> Self:
        """Return these patches, followed by others that they do not touch."""
        theirs = other.contacts
        theirs = theirs._replace(first=theirs.first + len(self), second=theirs.second + len(self))
        return type(self)(
            np.concatenate([self.station, other.station]),
            np.hstack([self.sums, other.sums]),
            Contacts.concatenated([self.contacts, theirs]),
        )

    def joined(self, first: Ints, second: Ints) -> tuple[Self, Ints]:
        """Merge pairs of patches of one station. Also returns each patch's new index."""
        group = components(first, second, len(self))
        return self.grouped(group, self.station), group

    def grouped(self, group: Ints, station: Ints) -> Self:
        """Merge each patch into its `group`, which gets its `station`. Group -1 is left out."""
        is_kept = group >= 0
        sums = np.array([np.bincount(group[is_kept], row[is_kept]) for row in self.sums], float)
        stations = np.empty(sums.shape[1], np.int64)
        stations[group[is_kept]] = station[is_kept]
        return type(self)(stations, sums, self.contacts.between(group))


@dataclass(frozen=True)
class Areas:
    """The areas, largest first. `island` numbers each one's island from 1, largest first too."""

    patches: Patches
    island: Ints
    small_island_points: int

    @property
    def handovers(self) -> Contacts:
        """The pairs of areas that touch."""
        return self.patches.contacts


def find_areas(airspace: Airspace, threshold: float) -> Areas:
    """Return the areas at a threshold. The memory needed does not grow with the map's rows."""
    found, frontier, points = Patches.none(), np.empty(0, np.int64), 0
    for band in _bands_of(airspace, threshold):
        # A band begins with the last row of the one before, so those patches are found twice.
        first_row, last_row = band.first_row + len(found), band.last_row + len(found)
        found = found.beside(band.patches)
        found, new_index = found.joined(frontier, first_row)
        frontier = new_index[last_row]
        points += int(band.patches.points.sum())
        if len(found) > _MAX_PATCHES:
            is_kept = _is_area(found)
            is_kept[frontier] = True
            found, new_index = _absorbed(found, is_kept)
            frontier = new_index[frontier]
    found, _ = _absorbed(found, _is_area(found))
    x_m, y_m = found.centres_m
    found = found.grouped(_ranks(x_m, y_m, -found.points), found.station)
    island = _islands(found)
    rank = _ranks(-np.bincount(island, found.points))
    return Areas(found, rank[island] + 1, points - int(found.points.sum()))


def components(first: Ints, second: Ints, count: int) -> Ints:
    """Number the connected parts of a graph that has `count` nodes and these edges."""
    matrix = _matrix_of(first, second, np.ones(len(first)), count)
    return np.asarray(connected_components(matrix, directed=False)[1], np.int64)


def _matrix_of(first: Ints, second: Ints, weights: NDArray[Any], count: int) -> Any:
    """Return a graph in the form that SciPy's searches take."""
    ends = first.astype(np.int32), second.astype(np.int32)
    return csr_array((weights, ends), shape=(count, count))


def _is_area(patches: Patches) -> Mask:
    """Choose each station's largest patches.

    The largest patch of an island is given the size of the whole island, so that a large island of
    small patches keeps an area.
    """
    station, island = patches.station, _islands(patches)
    x_m, y_m = patches.centres_m
    is_largest = _ranks_within(island, x_m, y_m, -patches.points) == 0
    size = np.where(is_largest, np.bincount(island, patches.points)[island], patches.points)
    rank = _ranks_within(station, x_m, y_m, -size)
    enough = np.minimum(_MIN_POINTS, _MIN_SHARE * np.bincount(station, patches.points)[station])
    is_area: Mask = (rank == 0) | ((rank < MAX_AREAS_PER_STATION) & (size >= enough))
    return is_area


def _absorbed(patches: Patches, is_kept: Mask) -> tuple[Patches, Ints]:
    """Merge each other patch into the kept one that it is most closely tied to.

    An island with no kept patch is left out. Also returns the new index of each kept patch.
    """
    if not len(patches):
        return patches, np.empty(0, np.int64)
    contacts = patches.contacts
    ties = _matrix_of(contacts.first, contacts.second, 1 / contacts.steps, len(patches))
    *_, nearest = dijkstra(
        ties, False, np.flatnonzero(is_kept), return_predecessors=True, min_only=True
    )
    is_reached = nearest >= 0
    group = np.where(is_reached, np.cumsum(is_kept)[nearest * is_reached] - 1, -1)
    merged = patches.grouped(group, patches.station[nearest * is_reached])
    # Two areas of one station may now touch, and no handover lies between them.
    first, second = merged.contacts.first, merged.contacts.second
    is_alike = merged.station[first] == merged.station[second]
    merged, new_index = merged.joined(first[is_alike], second[is_alike])
    return merged, new_index[group]


def _islands(patches: Patches) -> Ints:
    return components(patches.contacts.first, patches.contacts.second, len(patches))


def _ranks(*keys: NDArray[Any]) -> Ints:
    """Return each item's place, from 0, when sorted by the last key, then by the one before."""
    return np.argsort(np.lexsort(keys))


def _ranks_within(group: Ints, *keys: NDArray[Any]) -> Ints:
    """Return `_ranks` among the items of the same group."""
    sizes = np.bincount(group)
    ranks: Ints = _ranks(*keys, group) - (np.cumsum(sizes) - sizes)[group]
    return ranks


class _Band(NamedTuple):
    """The patches of some rows, and the patch of each run of points in two of those rows.

    The first row is the last of the band before. Its points count only there.
    """

    patches: Patches
    first_row: Ints
    last_row: Ints


def _bands_of(airspace: Airspace, threshold: float) -> Iterator[_Band]:
    """Yield the patches of each band of the map, from south to north."""
    airspace = airspace.cropped
    kappa, (layers, _, columns) = airspace.options.kappa, airspace.blocks.shape
    reads = [
        rows
        for band in airspace.map_data.bands(kappa)
        for rows in spans(
            band.start, band.stop, max((band.stop - band.start) // (layers * kappa), 1) * kappa
        )
    ]
    blocks = None
    for rows in progress.track(reads, "Finding the areas"):
        values = [block_values(airspace, layer, rows) for layer in range(layers)]
        height = max(_BAND_BLOCKS // (layers * columns), 1)
        for span in spans(0, len(values[0].station), height):
            blocks = _Blocks(airspace, threshold, span.stop - span.start, blocks)
            for layer, each in enumerate(values):
                blocks.fill(
                    layer, each.max_threshold[span], each.station[span], each.second_signal[span]
                )
            yield blocks.band()


class _Blocks:
    """A band of blocks as flat arrays of [row, layer, column], in which a step is a fixed offset.

    Row 1 repeats the last row of the band before. The first and last rows are closed, and so are
    an extra column and, in 3D, an extra layer, so that no step wraps round.
    """

    def __init__(
        self, airspace: Airspace, threshold: float, rows: int, before: "_Blocks | None"
    ) -> None:
        self.airspace, self.lowest = airspace, airspace.lowest_open(threshold)
        self.layers, _, columns = airspace.blocks.shape
        self.shape = (rows + 3, self.layers + (self.layers > 1), columns + 1)
        self.row_size = self.shape[1] * self.shape[2]
        self.strides = np.array([self.shape[2], self.row_size, 1])  # By layer, row and column.
        self.station = np.full(self.shape, _CLOSED, np.int16)
        self.max_threshold = np.zeros(self.shape, airspace.map_data.dtype)
        self.is_sole = np.zeros(self.shape, bool)
        self.map_row: int = -2  # That of row 0.
        if before:
            self.station[1], self.max_threshold[1] = before.station[-2], before.max_threshold[-2]
            self.map_row = before.map_row + before.shape[0] - 3

    def fill(self, layer: int, max_threshold: Signal, station: Ints, second_signal: Signal) -> None:
        """Enter the band's own rows of one layer."""
        own = np.s_[2:-1, layer, :-1]
        self.max_threshold[own] = max_threshold
        np.copyto(self.station[own], station, "unsafe", where=max_threshold >= self.lowest)
        self.is_sole[own] = ~(second_signal >= self.lowest)

    def band(self) -> _Band:
        """Find the runs of one station along each row, and merge those that a step joins."""
        station = self.station.ravel()
        is_open = station != _CLOSED
        is_border = np.concatenate([[True], station[1:] != station[:-1]])
        borders = np.flatnonzero(is_border)
        runs = np.flatnonzero(is_open[borders])
        starts, stops = borders[runs], borders[runs + 1]

        def runs_at(*ends: Ints) -> list[Ints]:
            return [np.searchsorted(starts, end, "right") - 1 for end in ends]

        joins, contacts = [], []
        for direction, step in enumerate(DIRECTIONS):
            if (offset := int(step @ self.strides)) <= 0 or (step[0] and self.layers == 1):
                continue
            # Steps within the repeated row were counted in the band before.
            first = (2 - step[1]) * self.row_size
            tails = slice(first, first + (self.shape[0] - 3) * self.row_size)
            heads = slice(tails.start + offset, tails.stop + offset)
            is_step, uneven = self._steps(direction, tails, is_open)
            is_join = is_step & (station[tails] == station[heads])
            changes = np.flatnonzero(is_step ^ is_join) + first
            one, other = runs_at(changes, changes + offset)
            x_m, y_m = (self._centres_m(changes) + self._centres_m(changes + offset)) / 2
            highest = self._max_thresholds(changes, step, uneven)
            contacts.append(Contacts(one, other, np.ones_like(one), highest, x_m, y_m))
            # Of the steps that join two runs side by side, the first is enough.
            is_join[1:] &= ~is_join[:-1] | is_border[tails][1:]
            joining = np.flatnonzero(is_join) + first
            joins.append(runs_at(joining, joining + offset))

        sole = np.add.reduceat(self.is_sole.ravel(), borders, dtype=np.int32)[runs]
        of_runs = Patches(
            station[starts].astype(np.int64),
            self._sums(starts, stops, sole),
            Contacts.concatenated(contacts),
        )
        patches, index = of_runs.joined(*np.hstack(joins))
        row = starts // self.row_size
        return _Band(patches, index[row == 1], index[row == self.shape[0] - 2])

    def _steps(
        self, direction: int, tails: slice, is_open: Mask
    ) -> tuple[Mask, tuple[Ints, Signal]]:
        """Tell which tails have a step. Also give the uneven ones, and their `max_threshold`."""
        is_step = is_open[tails].copy()
        for corner in needed_by(DIRECTIONS[direction], self.airspace):
            offset = int(corner @ self.strides)
            is_step &= is_open[tails.start + offset : tails.stop + offset]
        uneven = self.airspace.uneven_steps
        at = uneven.nodes @ self.strides - self.map_row * self.row_size
        is_here = (uneven.directions == direction) & (at >= tails.start) & (at < tails.stop)
        at, crossed = at[is_here], uneven.max_thresholds[is_here]
        is_step[at - tails.start] &= crossed >= self.lowest
        return is_step, (at, crossed)

    def _max_thresholds(self, tails: Ints, step: Ints, uneven: tuple[Ints, Signal]) -> Signal:
        of_blocks = self.max_threshold.ravel()
        highest: Signal = of_blocks[tails]
        for corner in needed_by(step, self.airspace):
            np.minimum(highest, of_blocks[tails + corner @ self.strides], out=highest)
        if len(uneven[0]):
            _, ours, theirs = np.intersect1d(tails, uneven[0], True, return_indices=True)
            highest[ours] = np.minimum(highest[ours], uneven[1][theirs])
        return highest

    def _centres_m(self, at: Ints) -> Floats:
        blocks = self.airspace.blocks
        return np.array(
            [blocks.x_m[at % self.shape[2]], blocks.y_m[at // self.row_size + self.map_row]]
        )

    def _sums(self, starts: Ints, stops: Ints, sole: NDArray[Any]) -> Floats:
        """Return the `sums` of runs, which are 0 in the repeated row."""
        points, column = stops - starts, starts % self.shape[2]
        up_to_m = np.concatenate([[0], np.cumsum(self.airspace.blocks.x_m)])
        x_m, y_m = up_to_m[column + points] - up_to_m[column], self._centres_m(starts)[1] * points
        sums: Floats = np.array([points, sole, x_m, y_m]) * (starts >= 2 * self.row_size)
        return sums
