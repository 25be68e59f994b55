"""The files that one `planner plan` was asked for: checked before the work, written after it."""

from collections.abc import Sequence
from pathlib import Path

from planner.airspace.airspace import Airspace
from planner.common import progress
from planner.common.errors import NoRouteError
from planner.outputs import fleet
from planner.outputs.files import REFUSAL_SUFFIXES, check_route_file, write


class Delivery:
    """Creating it refuses any path that could not be written. `names` are those of --pairs."""

    def __init__(
        self,
        paths: Sequence[Path],
        names: Sequence[str] | None,
        airspace: Airspace,
        *,
        speed_m_s: float,
        ground_elevation_m: float | None,
        overwrite: bool,
    ) -> None:
        self._speed_m_s = speed_m_s
        self._ground_elevation_m = ground_elevation_m
        self._overwrite = overwrite
        self._summaries: list[Path] = []
        self._own: list[tuple[str, Path]] = []
        for path in dict.fromkeys(paths):
            if names is None:
                self._own.append(("", path))
            elif fleet.is_for_each(path):
                self._own += fleet.paths_for(path, names).items()
            else:
                fleet.check_summary(path, overwrite=overwrite)
                self._summaries.append(path)
        for _, path in self._own:
            check_route_file(path, airspace, speed_m_s, ground_elevation_m, overwrite=overwrite)

    def write(self, answers: fleet.Answers) -> None:
        """Write the files. A lone route's name is ""."""
        for name, path in self._own:
            answer = answers[name]
            if isinstance(answer, NoRouteError) and path.suffix.lower() not in REFUSAL_SUFFIXES:
                if path.exists():
                    progress.warn(f"{path} is left as it was: it holds an earlier route.")
                continue
            write(
                answer,
                path,
                speed_m_s=self._speed_m_s,
                ground_elevation_m=self._ground_elevation_m,
                overwrite=self._overwrite,
            )
            progress.note(f"Wrote {path}.")
        for path in self._summaries:
            fleet.write_summary(answers, path, overwrite=self._overwrite)
            progress.note(f"Wrote {path}.")
