"""Results as pandas DataFrames."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from planner.common.errors import NoRouteError
from planner.common.options import refusal
from planner.routes.results import CheckResult, SweepRow
from planner.routes.route import Route

if TYPE_CHECKING:
    from pandas import DataFrame

Result = (
    Route
    | CheckResult
    | Mapping[str, Route | NoRouteError]
    | Sequence[SweepRow]
    | Sequence[Mapping[str, Any]]
)


def to_dataframe(result: Result) -> "DataFrame":
    """Return a result as a table, whose columns are named as its keys are in JSON.

    Parameters
    ----------
    result : Route, CheckResult, dict or list
        What `plan`, `check`, `plan_pairs`, `sweep` or `query` returned.

    Returns
    -------
    pandas.DataFrame
        A row for each waypoint, violation, pair, threshold and κ, or row of the query. What a row
        lacks, such as the length where there is no route, is missing (NaN or None).

    Raises
    ------
    InputError
        If `result` is none of these.

    Examples
    --------
    >>> radio_map = planner.RadioMap.from_array([[-70, -75]], unit="dbm", cell_size_m=10)
    >>> route = planner.plan(radio_map, (5, 5), (15, 5), threshold=-85, engine="grid")
    >>> planner.to_dataframe(route)["signal"].tolist()
    [-70.0, -75.0]
    """
    from pandas import DataFrame

    if isinstance(result, Route):
        return DataFrame(result.to_dict()["waypoints"])
    if isinstance(result, CheckResult):
        violations = result.to_dict()["violations"]
        return DataFrame(violations, columns=None if violations else ["cause", "length_m"])
    if isinstance(result, Mapping) and _are(result.values(), Route | NoRouteError):
        rows = [{"name": name, **_scalars(each.to_dict())} for name, each in result.items()]
        first = ["name", "status", "length_m"]  # They are there even if no pair has a route.
        return DataFrame(rows, columns=list(dict.fromkeys(first + [k for r in rows for k in r])))
    if isinstance(result, list | tuple) and _are(result, SweepRow | Mapping):
        return DataFrame([asdict(each) if isinstance(each, SweepRow) else each for each in result])
    raise refusal("result", "what plan, check, plan_pairs, sweep or query returned", result)


def _are(values: Any, kind: Any) -> bool:
    return all(isinstance(each, kind) for each in values)


def _scalars(answer: dict[str, Any]) -> dict[str, Any]:
    """Leave out the lists and the dictionaries, which would not fit one column."""
    return {
        key: value
        for key, value in answer.items()
        if not isinstance(value, list | dict) and key != "graph"
    }
