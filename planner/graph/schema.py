"""What all planners that share a database agree on: the format, indexes, names and locks."""

import hashlib
import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

from planner.common import progress
from planner.common.errors import DatabaseError, InputError
from planner.graph.database import Database, Run, StatementError

FORMAT = 2
PROJECTION_PREFIX = "planner-graph-"
MAX_NAME_LENGTH = 255  # Well within the 8 kB that a key of a Neo4j index may take.

_INDEXES = ("constrain_locks", "index_grid_points", "index_quantized_points")
_INDEX_POLL_S = 0.05
_LOCK_POLL_S = 0.25


@dataclass(frozen=True)
class Names:
    """The labels, projections and locks of one graph of a map. With no κ, of all its graphs.

    They hold a hash of the map's name, so nothing that a user wrote becomes an identifier.
    """

    map: str
    kappa: int | None = None

    def __post_init__(self) -> None:
        check_name(self.map, "map")

    @property
    def label(self) -> str:
        """The points' second label. With no κ, the start of every such label."""
        return f"Planner_{self._digest}_" + (f"{self.kappa}x{self.kappa}_" if self.kappa else "")

    @property
    def projection_prefix(self) -> str:
        """The start of the name of every build's projection."""
        return f"{PROJECTION_PREFIX}{self._digest}-" + (f"{self.kappa}-" if self.kappa else "")

    @property
    def graphs_key(self) -> str:
        """The lock that is held for as long as a graph of the map is changed or routed through."""
        return f"graphs-{self._digest}"

    @property
    def records_key(self) -> str:
        """The lock that is held briefly, to write the map's RadioMap node or its routes."""
        return f"records-{self._digest}"

    @property
    def _digest(self) -> str:
        return hashlib.sha256(self.map.encode()).hexdigest()[:16]


def check_name(name: object, kind: str) -> None:
    """Refuse a name that the database cannot hold as it is."""
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"A {kind}'s name must be text, and not blank. Give another.")
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(
            f"A {kind}'s name may have {MAX_NAME_LENGTH} characters, not {len(name):,}. "
            "Give a shorter one."
        )
    try:
        name.encode()
    except UnicodeEncodeError:
        raise InputError(f"The {kind}'s name {name!r} is not valid text. Give another.") from None


def check_format(database: Database) -> None:
    """Refuse a database in which a later release has written a format that this one lacks."""
    found = database.read("schema/format")[0]["format"]
    if found is not None and found > FORMAT:
        raise DatabaseError(
            f"The database at {database.address.uri} was written by a newer planner, in format "
            f"{found}; this one knows format {FORMAT}. Nothing was changed. Upgrade the planner, "
            "or use another database."
        )


@contextmanager
def locked(database: Database, key: str, map_name: str) -> Iterator[Run]:
    """Hold the lock `key` against other planners on any machine, with a note if it has to wait.

    The lock is an open transaction, so the server frees it if its holder dies. The context gives
    that transaction's `run`. Raises DatabaseError on entering if the database has a newer format,
    and on leaving if the lock was lost meanwhile.
    """
    _make_indexes(database)
    ticket, has_lock = secrets.token_hex(8), threading.Event()

    def watch() -> None:
        # A delay alone proves nothing, since a new server is slow. Ask if the request is queued.
        with suppress(DatabaseError):
            while not has_lock.wait(_LOCK_POLL_S):
                if database.read("store/is_waiting", asked=ticket):
                    progress.note(f"Waiting for another planner that is using {map_name!r}.")
                    return

    watcher = threading.Thread(target=watch, daemon=True)
    with ExitStack() as held:
        watcher.start()
        try:
            run = _take_lock(database, held, key, ticket)
        finally:
            has_lock.set()
            watcher.join()
        # A later release may have upgraded the format while this one waited.
        check_format(database)
        yield run


def _take_lock(database: Database, held: ExitStack, key: str, ticket: str) -> Run:
    """Open a transaction that has the lock, and leave it to `held` to end."""
    while True:
        try:
            with ExitStack() as attempt:
                run = attempt.enter_context(database.transaction())
                run("store/lock", key=key, ticket=ticket)
                held.enter_context(attempt.pop_all())
                return run
        except StatementError as error:
            # A server may limit the wait for a lock, and another planner's load can outlast that.
            if not error.code.endswith(("LockAcquisitionTimeout", "DeadlockDetected")):
                raise


def _make_indexes(database: Database) -> None:
    """Check the format, then make any index that is missing and wait until all can be used."""
    check_format(database)
    if _index_states(database) == ["ONLINE"] * len(_INDEXES):
        return
    with progress.task("Making the indexes"):
        for index in _INDEXES:
            try:
                database.write(f"schema/{index}")
            except StatementError as error:
                # IF NOT EXISTS does not cover another planner making it at the same moment.
                if not error.code.endswith("AlreadyExists"):
                    raise
        while "POPULATING" in (states := _index_states(database)):
            time.sleep(_INDEX_POLL_S)
    if "FAILED" in states:
        raise DatabaseError(
            f"One of the planner's indexes at {database.address.uri} has failed. Find it with "
            "SHOW INDEXES and drop it; the planner then makes it again."
        )


def _index_states(database: Database) -> list[str]:
    return [row["state"] for row in database.read("schema/indexes")]
