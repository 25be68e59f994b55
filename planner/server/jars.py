"""The pinned jars of Neo4j, GDS and Browser: their list, and fetching those that are missing."""

import hashlib
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import requests

from planner.common import progress
from planner.common.downloads import DownloadError, download, is_web_address
from planner.common.errors import InstallError
from planner.common.wording import counted
from planner.formats.environment import setting

JAR_LIST = Path(__file__).with_name("jars.txt")
MIRROR_VARIABLE = "PLANNER_MAVEN_MIRROR"

_THREADS = 8
_GDS_GROUP = "org.neo4j.gds"
_ADVICE = f"Try again, or set {MIRROR_VARIABLE} to a Maven repository that you can reach."
# Neo4j looks for procedures in every jar in plugins/, so the rest of GDS is quicker in lib/.
_PLUGIN_PREFIXES = ("proc-", "alpha-proc", "cypher-aggregation")


@dataclass(frozen=True)
class Jar:
    """One line of the list. `coordinates` are group:artifact:version[:classifier]."""

    coordinates: str
    size_bytes: int
    sha256: str

    @property
    def remote_path(self) -> str:
        """Where a Maven repository keeps it."""
        group, artifact, version, *classifier = self.coordinates.split(":")
        name = "-".join([artifact, version, *classifier])
        return f"{group.replace('.', '/')}/{artifact}/{version}/{name}.jar"

    @property
    def local_path(self) -> str:
        """Where the server's folder keeps it. Artifacts of two groups may share a name."""
        group, artifact, *_ = self.coordinates.split(":")
        is_plugin = group == _GDS_GROUP and artifact.startswith(_PLUGIN_PREFIXES)
        return f"{'plugins' if is_plugin else 'lib'}/{self.coordinates.replace(':', '-')}.jar"

    def matches(self, content: bytes) -> bool:
        """Tell whether `content` is what was pinned."""
        return hashlib.sha256(content).hexdigest() == self.sha256


def pinned_jars() -> list[Jar]:
    """Return the jars in the order of the class path."""
    lines = JAR_LIST.read_text(encoding="utf-8").splitlines()
    rows = (line.split() for line in lines if not line.startswith("#"))
    return [Jar(coordinates, int(size), sha256) for coordinates, size, sha256 in rows]


def install(jars: list[Jar], folder: Path) -> None:
    """Download each jar that `folder` lacks or holds damaged. The caller holds the folder's lock.

    Raises InstallError if one cannot be had, and OSError if it cannot be stored.
    """
    # Neo4j loads every jar in plugins/, and one of another version of GDS would stop its start.
    pinned = {folder / jar.local_path for jar in jars}
    for path in set(folder.glob(f"plugins/{_GDS_GROUP}-*.jar")) - pinned:
        path.unlink()
    missing = [jar for jar in jars if not _is_whole(jar, folder)]
    if not missing:
        return
    repository = _repository()
    total_bytes = sum(jar.size_bytes for jar in missing)
    progress.note(
        f"Downloading Neo4j and Graph Data Science, once: {counted(len(missing), 'file')}, "
        f"{total_bytes / 1e6:.0f} MB, into {folder}."
    )
    with (
        requests.Session() as session,
        progress.task("Downloading", total_bytes) as advance,
        ThreadPoolExecutor(_THREADS) as pool,
    ):
        downloads = {pool.submit(_fetch, session, repository, jar, folder): jar for jar in missing}
        try:
            for done in as_completed(downloads):
                done.result()
                advance(downloads[done].size_bytes)
        finally:
            pool.shutdown(cancel_futures=True)


def _is_whole(jar: Jar, folder: Path) -> bool:
    path = folder / jar.local_path
    return path.is_file() and jar.matches(path.read_bytes())


def _repository() -> str:
    mirror = setting(MIRROR_VARIABLE).strip().rstrip("/")
    if not mirror:
        from jgo.constants import MAVEN_CENTRAL_URL

        return str(MAVEN_CENTRAL_URL)
    if not is_web_address(mirror):
        raise InstallError(
            f"{MIRROR_VARIABLE} must be an address that starts with https:// or http://."
        )
    return mirror


def _fetch(session: requests.Session, repository: str, jar: Jar, folder: Path) -> None:
    """Store one jar, only once its checksum holds."""

    def fault_of(content: bytes) -> str | None:
        if jar.matches(content):
            return None
        return "what came does not have the pinned SHA-256, so it was thrown away"

    try:
        content = download(session, f"{repository}/{jar.remote_path}", jar.size_bytes, fault_of)
    except DownloadError as error:
        host = urlsplit(repository).hostname
        raise InstallError(
            f"Cannot download {jar.coordinates} from {host}: {error}. {_ADVICE}"
        ) from None
    path = folder / jar.local_path
    path.parent.mkdir(exist_ok=True)
    # A write that is cut short fails the checksum at the next start, and is done again.
    path.write_bytes(content)
