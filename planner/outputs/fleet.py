"""The files of `plan --pairs`: one for all pairs, or one for each."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from planner.common.errors import InputError, NoRouteError
from planner.common.output_files import written_whole
from planner.export.csv_text import csv_text
from planner.outputs.files import check_file, write_json
from planner.routes.route import Route

Answers = Mapping[str, Route | NoRouteError]

_PLACEHOLDER = "{name}"
_SUMMARY_SUFFIXES = (".csv", ".json")
_SUMMARY_COLUMNS = (
    *("name", "status", "unit", "length_m", "min_signal", "handovers", "longest_outage_m"),
    *("reason", "limit"),
)


def is_for_each(path: Path) -> bool:
    """Tell whether a path stands for one file a pair."""
    return _PLACEHOLDER in path.name


def paths_for(pattern: Path, names: Iterable[str]) -> dict[str, Path]:
    """Return each pair's own path. A name that could lead to another file or folder is refused."""
    paths, seen = {}, set()
    for name in names:
        if not name.isprintable() or set(name) & set('/\\:*?"<>|') or name.casefold() in seen:
            raise InputError(
                f"The pair {name!r} cannot name a file of its own in {pattern}. Rename it."
            )
        seen.add(name.casefold())
        paths[name] = pattern.with_name(pattern.name.replace(_PLACEHOLDER, name))
    return paths


def check_summary(path: Path, *, overwrite: bool) -> None:
    """Refuse a path that cannot hold all pairs."""
    if path.suffix.lower() not in _SUMMARY_SUFFIXES:
        raise InputError(
            f"With --pairs, one file holds all results only as .csv or .json. For a file of each "
            f"route, put {_PLACEHOLDER} in the path: -o '{path.with_stem(_PLACEHOLDER)}'."
        )
    check_file(path, _SUMMARY_SUFFIXES, "all pairs", overwrite=overwrite)


def results_of(answers: Answers) -> list[dict[str, Any]]:
    """Return what `plan --pairs --json` prints."""
    return [{"name": name, **answer.to_dict()} for name, answer in answers.items()]


def write_summary(answers: Answers, path: Path, *, overwrite: bool) -> None:
    """Write every pair's result as JSON, or a row for each as CSV."""
    results = results_of(answers)
    with written_whole(path, overwrite=overwrite) as draft:
        if path.suffix.lower() == ".json":
            write_json(results, draft)
        else:
            rows = [[result.get(column) for column in _SUMMARY_COLUMNS] for result in results]
            draft.write_text(csv_text(_SUMMARY_COLUMNS, rows), encoding="utf-8")
