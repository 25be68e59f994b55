"""Connected components, found once for a whole fleet: at one threshold, and at all lower ones.

Lowering the threshold opens blocks from the strongest down, and they join the components to each
other. Each join is kept as a link in a tree, with the value at which it happened. The limit between
two blocks is the lowest value on the way from one to the other in that tree.
"""

import numpy as np

from planner.airspace.blocks import DIRECTIONS
from planner.common import progress
from planner.common.compiling import compiled, unsigned
from planner.maps.grid import spans
from planner.maps.precision import Floats, Ints, Signal, decimal
from planner.search.padded_grid import PaddedGrid
from planner.search.primitives import STEPS_PER_CALL, Array, signed


def components(padded: PaddedGrid, is_open: Array) -> tuple[Array, int]:
    """Number the components of a flat array from 1, and count them. Uneven steps count as open."""
    from scipy import ndimage

    shape = padded.shape[padded.shape[0] == 1 :]
    reach = len(shape) if padded.airspace.options.corner_cutting else 1
    neighbours = ndimage.generate_binary_structure(len(shape), reach)
    numbers, count = ndimage.label(is_open.reshape(shape), neighbours)
    return numbers.ravel(), count


class LimitTree:
    """The limits between blocks that have no route at `lowest_open`, where no step is uneven."""

    def __init__(self, padded: PaddedGrid, max_thresholds: Signal, lowest_open: float) -> None:
        self._values, is_open = max_thresholds, max_thresholds >= lowest_open
        self._numbers, count = components(padded, is_open)
        weak = np.flatnonzero(~is_open & (max_thresholds > -np.inf))
        weak = weak[np.argsort(-max_thresholds[weak])]
        directions = padded.directions
        if not padded.airspace.options.corner_cutting:
            directions = directions[np.abs(DIRECTIONS[directions]).sum(axis=1) == 1]
        # Each component's parent (0 for a root) and rank, and the value at which it was joined.
        self._links = np.zeros((count + len(weak) + 1, 2), np.int32)
        self._joined_at = np.zeros(len(self._links))
        tree = padded.offsets[directions], self._numbers, self._links, self._joined_at
        for part in progress.track(spans(0, len(weak), STEPS_PER_CALL), "Finding the limits"):
            count = _join(weak[part], max_thresholds[weak[part]].astype(float), count, *tree)

    def between(self, start: int, goal: int) -> float | None:
        """Return the limit between two indices, or None."""
        own = min(self._values[start], self._values[goal])
        if own == -np.inf:
            return None
        first, last = (self._ancestors(self._numbers[end]) for end in (start, goal))
        shared = (
            min(own, value, last[number]) for number, value in first.items() if number in last
        )
        limit = next(shared, None)
        return None if limit is None else decimal(self._values.dtype.type(limit))

    def _ancestors(self, number: int) -> dict[int, float]:
        """Return a component and those above it, each with the value at which the two join."""
        found, value = {}, np.inf
        while number:
            found[number] = value
            number, value = self._links[number, 0], self._joined_at[number]
        return found


@compiled
def _join(
    cells: Ints,
    values: Floats,
    count: int,
    offsets: Ints,
    numbers: Array,
    links: Array,
    joined_at: Floats,
) -> int:
    """Open some blocks in order. Return how many components have been numbered."""
    for index in range(len(cells)):
        own = 0
        for offset in offsets:
            other = signed(numbers[unsigned(cells[index] + offset)])
            if other == 0 or other == own:
                continue
            while links[unsigned(other), 0]:
                other = links[unsigned(other), 0]
            if own and other != own:
                if links[own, 1] > links[other, 1]:
                    own, other = other, own
                links[own, 0], joined_at[own] = other, values[index]
                links[other, 1] = max(links[other, 1], links[own, 1] + 1)
            own = other
        count += own == 0
        numbers[unsigned(cells[index])] = own or count
    return count
