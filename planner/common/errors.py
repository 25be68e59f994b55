"""The errors that the planner raises, each with the exit status that the command gives it."""

from typing import Literal

Reason = Literal["start_infeasible", "goal_infeasible", "disconnected"]


class PlannerError(Exception):
    """Anything that the planner refuses or fails to do. The message says what to try."""

    exit_status = 1


class InputError(PlannerError, ValueError):
    """A file, a value or a combination of options cannot be used."""

    exit_status = 2


class NoRouteError(PlannerError):
    """No route keeps the constraints.

    `reason` is the first cause that applies. `limit` is the highest threshold at which a route
    exists, in `unit`, or None when no threshold gives one.
    """

    exit_status = 3

    def __init__(
        self,
        message: str,
        reason: Reason = "disconnected",
        limit: float | None = None,
        unit: str = "",
    ) -> None:
        super().__init__(message)
        self.reason = reason
        self.limit = limit
        self.unit = unit

    def __reduce__(self) -> tuple[object, ...]:
        # The planner attaches the request, with its map, which cannot go to another process.
        return type(self), (str(self), self.reason, self.limit, self.unit)

    def to_dict(self) -> dict[str, object]:
        """Return what `planner plan --json` prints."""
        return {
            "status": "no_route",
            "reason": self.reason,
            "limit": self.limit,
            "unit": self.unit,
            "message": str(self),
        }


class VerificationError(PlannerError):
    """An engine gave a route that the verifier rejected, so the route was withheld."""

    exit_status = 3


class DatabaseError(PlannerError):
    """Neo4j cannot be installed, started, reached or used."""

    exit_status = 4


class InstallError(DatabaseError):
    """The local server cannot be installed: the one trouble that `--engine auto` works around."""
