"""Label-setting search: comparing partial routes that differ in more than their cost.

A *label* is one way to reach a node. It has a cost, the outage so far, and the stations that could
have served ever since its last handover. Handing over only when none of those is left gives the
fewest handovers along any one route. With no gaps allowed the outage is always 0, and with no
handover cost there are no stations.

Labels are taken in order of cost plus estimate, so a node's come in order of cost. An earlier one
with no longer an outage makes a later one needless for the stations that they share, and for all
stations if it is cheaper by a handover. A label with no station left is dropped.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from planner.common.compiling import unsigned
from planner.common.errors import InputError
from planner.common.options import option
from planner.maps.precision import Floats, Ints
from planner.search.primitives import (
    EXHAUSTED,
    FOUND,
    Array,
    Heap,
    ancestry,
    doubled,
    inlined,
    push,
)

MAX_LABEL_BYTES = 1_500_000_000

NODE, PARENT, EARLIER, HANDOVERS = range(4)
COST, OUTAGE = range(2)
_ROUNDING_M = 1e-8


class Labels(NamedTuple):
    """The labels of one search, numbered from 1. Kernels draft the next one at `counts[0]`.

    A row of `links` has a label's NODE, its PARENT, the label taken EARLIER at that node, and its
    HANDOVERS. `metres` has its COST and OUTAGE, and `stations` its bits. `at_node` has each node's
    last label taken and its cheapest one offered. `counts[1]` is the label that reached the goal.
    """

    links: Array
    metres: Floats
    stations: Array
    at_node: Array
    counts: Ints
    handover_cost_m: float


def cheapest(
    take: Callable[..., int], nodes: int, start: int, stations: Array, cost_m: float, room: int
) -> tuple[Ints, int] | None:
    """Run a search from a label with some `stations`. Return the best route's nodes and handovers.

    `take` is a kernel of the labels and a heap, which stops when fewer than `room` more fit.
    """
    size = 1 << 12
    links, bits = np.zeros((size, 4), np.int32), np.zeros((size, len(stations)), np.uint64)
    links[1, :2], bits[1] = (start, -1), stations
    # The pages of this array cost no memory until the search comes to them.
    at_node = np.zeros((nodes, 2), np.int32)
    labels = Labels(links, np.zeros((size, 2)), bits, at_node, np.array([2, 0]), cost_m)
    heap = Heap()
    push(*heap.arrays, 0.0, 1)
    while (status := take(labels, *heap.arrays)) != FOUND:
        if status == EXHAUSTED:
            return None
        heap.make_room(room)
        if labels.counts[0] + room > len(labels.links):
            labels = _enlarged(labels)
    chain = ancestry(labels.links[:, PARENT], int(labels.counts[1]))
    return labels.links[chain, NODE].astype(np.int64), int(labels.links[chain[-1], HANDOVERS])


@inlined
def draft(labels: Labels, parent: int, node: int, length_m: float, outage_m: float) -> int:
    """Write the label that follows `parent` at a node, and return it. It counts once offered."""
    new, old = unsigned(labels.counts[0]), unsigned(parent)
    labels.links[new, NODE], labels.links[new, PARENT] = node, parent
    labels.links[new, HANDOVERS] = labels.links[old, HANDOVERS]
    labels.metres[new, COST] = labels.metres[old, COST] + length_m
    labels.metres[new, OUTAGE] = outage_m
    for word in range(labels.stations.shape[1]):
        labels.stations[new, word] = labels.stations[old, word]
    return int(labels.counts[0])


@inlined
def hand_over(labels: Labels, label: int, handovers: int) -> None:
    """Charge a label for some handovers."""
    labels.links[unsigned(label), HANDOVERS] += handovers
    labels.metres[unsigned(label), COST] += handovers * labels.handover_cost_m


@inlined
def offer(labels: Labels, label: int) -> bool:
    """Keep the drafted label unless it is needless, and tell whether it was kept."""
    if is_hopeless(labels, label):
        return False
    node = unsigned(labels.links[unsigned(label), NODE])
    rival = labels.at_node[node, 1]
    if not rival or labels.metres[label, COST] < labels.metres[rival, COST] - _ROUNDING_M:
        labels.at_node[node, 1] = label
    labels.counts[0] += 1
    return True


@inlined
def accept(labels: Labels, label: int) -> bool:
    """Take a label that comes off the heap unless it is needless, and tell whether it was taken."""
    if _is_needless(labels, label):
        return False
    node = labels.links[label, NODE]
    labels.links[label, EARLIER], labels.at_node[node, 0] = labels.at_node[node, 0], label
    return True


@inlined
def is_hopeless(labels: Labels, label: int) -> bool:
    """Tell whether a draft is needless beside the labels taken and the cheapest one offered."""
    rival = labels.at_node[unsigned(labels.links[unsigned(label), NODE]), 1]
    is_dearer = labels.metres[label, COST] >= labels.metres[rival, COST] - _ROUNDING_M
    if rival > 0 and is_dearer and _is_beaten(labels, label, rival):
        return True
    return _is_needless(labels, label)


@inlined
def _is_needless(labels: Labels, label: int) -> bool:
    """Tell whether the labels taken at its node leave a label nothing to add."""
    rival = labels.at_node[unsigned(labels.links[unsigned(label), NODE]), 0]
    while rival:
        if _is_beaten(labels, label, rival):
            return True
        # With no stations, each label taken has a shorter outage than all before it.
        rival = labels.links[unsigned(rival), EARLIER] if labels.stations.shape[1] else 0
    return False


@inlined
def _is_beaten(labels: Labels, label: int, rival: int) -> bool:
    """Tell whether a rival that costs no more makes a label needless.

    If it does so only for some of the label's stations, those are taken from the label.
    """
    own, other = unsigned(label), unsigned(rival)
    if labels.metres[other, OUTAGE] > labels.metres[own, OUTAGE] + _ROUNDING_M:
        return False
    if (
        labels.metres[other, COST] + labels.handover_cost_m
        <= labels.metres[own, COST] + _ROUNDING_M
    ):
        return True
    is_left = False
    for word in range(labels.stations.shape[1]):
        labels.stations[own, word] &= ~labels.stations[other, word]
        is_left |= labels.stations[own, word] != 0
    return not is_left


def _enlarged(labels: Labels) -> Labels:
    links, metres, stations = arrays = labels[:3]
    if 2 * sum(array.nbytes for array in arrays) > MAX_LABEL_BYTES:
        raise InputError(
            f"There are more than {len(links):,} partial routes to compare here, too many to stay "
            f"within 3 GB. Raise {option('kappa')}, lower {option('max_outage_m')} or "
            f"{option('handover_cost_m')}, or give {option('bounds_m')} round the flight."
        )
    return labels._replace(links=doubled(links), metres=doubled(metres), stations=doubled(stations))
