"""A lock between planners on any machines, which the server frees if its holder dies."""

import secrets
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from planner.common import progress
from planner.common.errors import DatabaseError
from planner.graph.database import Database, Rows
from planner.graph.schema import check_format, prepare

_POLL_S = 0.25


@contextmanager
def locked(database: Database, key: str, map_name: str) -> Iterator[Callable[..., Rows]]:
    """Wait for the lock `key`, saying so, and hold it. The context is the lock's transaction.

    It is entered only on a database that this release may write. If the lock is lost on the way,
    leaving the context raises DatabaseError.
    """
    prepare(database)
    ticket, has_lock = secrets.token_hex(8), threading.Event()

    def watch() -> None:
        # The server is asked, because a slow answer alone may only mean that it has just started.
        with suppress(DatabaseError):
            while not has_lock.wait(_POLL_S):
                if database.read("store/is_waiting", asked=ticket):
                    progress.note(f"Waiting for another planner that is using {map_name!r}.")
                    return

    watcher = threading.Thread(target=watch, daemon=True)
    with database.transaction() as run:
        watcher.start()
        try:
            run("store/lock", key=key, ticket=ticket)
        finally:
            has_lock.set()
            watcher.join()
        # The holder that was waited for may have been a later release.
        check_format(database)
        yield run
