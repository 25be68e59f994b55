"""What is asked of a route beyond the feasible map, and which requests go together."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from planner.airspace.airspace import Airspace
from planner.common.errors import InputError
from planner.common.wording import number
from planner.search.sizes import check_3d_size, check_gap_size, check_handover_size

Engine = Literal["auto", "neo4j", "grid"]


@dataclass(frozen=True)
class Wishes:
    """The options of `plan` that do not shape the feasible map."""

    engine: Engine = "auto"
    smooth: bool = False
    max_outage_m: float = 0.0
    handover_cost_m: float | None = None

    def __post_init__(self) -> None:
        if self.engine not in get_args(Engine):
            raise InputError(f"--engine is auto, neo4j or grid, not {self.engine!r}.")
        amounts = {"--max-outage": self.max_outage_m, "--handover-cost": self.handover_cost_m or 0}
        for option, amount in amounts.items():
            if not 0 <= amount < math.inf:
                raise InputError(f"{option} must be 0 m or more, not {number(amount)}.")

    @property
    def special_search(self) -> str | None:
        """The option that needs a search of its own on the grid engine, if any."""
        if self.max_outage_m:
            return "--max-outage"
        return None if self.handover_cost_m is None else "--handover-cost"

    def check(self, airspace: Airspace, *, chooses_kappa: bool = False) -> None:
        """Refuse, before any work, what no search here answers exactly or within its memory."""
        shaping, shape = airspace.shaping, airspace.blocks.shape
        if shape[0] > 1:
            check_3d_size(math.prod(shape))
        if not (option := self.special_search):
            return
        clashes = {
            "--engine neo4j: GDS does not search over gaps or stations": self.engine == "neo4j",
            "--kappa: it is defined cell by cell": shaping.kappa > 1 or chooses_kappa,
            "--height-range: it is defined for level flight": shape[0] > 1,
            "--smooth: the result would no longer be the exact best": self.smooth,
            "--handover-cost: no station serves in a gap": (
                self.max_outage_m and self.handover_cost_m is not None
            ),
            "--clearance: that keeps the route away from the cells that gaps cross": (
                self.max_outage_m and shaping.clearance_m
            ),
        }
        for reason, applies in clashes.items():
            if applies:
                raise InputError(f"{option} cannot be used with {reason}.")
        (check_gap_size if self.max_outage_m else check_handover_size)(math.prod(shape))
