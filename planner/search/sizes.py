"""The largest searches that are accepted, so that none passes 3 GB."""

from planner.common.errors import InputError

MAX_3D_POINTS = 250_000_000  # At 9 bytes each.
MAX_GAP_CELLS = 25_000_000  # At 30 bytes each.
MAX_GAP_LABELS = 1 << 25  # At 36 bytes each.
MAX_HANDOVER_STATES = 50_000_000  # At up to 40 bytes each.


def check_3d_size(points: int) -> None:
    """Refuse layers with too many blocks."""
    if points > MAX_3D_POINTS:
        raise InputError(
            f"These layers have {points:,} points, and a search in 3D takes {MAX_3D_POINTS:,} "
            "to stay within 3 GB. Narrow --height-range, or raise --kappa."
        )


def check_gap_size(cells: int) -> None:
    """Refuse a map too large for --max-outage."""
    if cells > MAX_GAP_CELLS:
        raise InputError(
            f"--max-outage takes maps of at most {MAX_GAP_CELLS:,} cells, to stay within 3 GB, "
            f"and this one has {cells:,}. Use larger cells or a smaller area."
        )


def check_gap_labels(labels: int) -> None:
    """Refuse to go on with a search for gaps that has too many ways to compare."""
    if labels > MAX_GAP_LABELS:
        raise InputError(
            f"--max-outage has more than {MAX_GAP_LABELS:,} partial routes to compare here, which "
            "would pass 3 GB. Allow shorter gaps, or lower the threshold."
        )


def check_handover_size(cells_and_states: int) -> None:
    """Refuse a map with too many cells and stations for --handover-cost."""
    if cells_and_states > MAX_HANDOVER_STATES:
        raise InputError(
            f"--handover-cost takes at most {MAX_HANDOVER_STATES:,} cells plus pairs of a cell "
            "and a station that can serve it, to stay within 3 GB. Use a smaller map or a higher "
            "threshold."
        )
