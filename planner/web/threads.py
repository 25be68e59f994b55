"""Running the planner's functions on threads, so that the server goes on answering."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from anyio import CapacityLimiter, Semaphore, to_thread
from starlette.requests import ClientDisconnect, Request

from planner.common import progress

T = TypeVar("T")

_notes: ContextVar[list[dict[str, object]] | None] = ContextVar("notes", default=None)
_working: set[threading.Thread] = set()


class ThreadPool:
    """A few threads for one kind of work."""

    def __init__(self, threads: int) -> None:
        self._turns, self._threads = Semaphore(threads), CapacityLimiter(threads)

    async def run(self, request: Request, work: Callable[[], T]) -> T:
        """Do the work when its turn comes, unless the page has given up the request by then."""

        def tracked() -> T:
            _working.add(threading.current_thread())
            try:
                return work()
            finally:
                _working.discard(threading.current_thread())

        async with self._turns:
            if await request.is_disconnected():
                raise ClientDisconnect
            return await to_thread.run_sync(tracked, abandon_on_cancel=True, limiter=self._threads)


def is_working() -> bool:
    """Tell whether any thread is still at work."""
    return bool(_working)


@contextmanager
def collected_notes() -> Iterator[list[dict[str, object]]]:
    """Give a list that receives this thread's notes and warnings, in place of the terminal."""
    progress.logger.addFilter(_collect)
    notes: list[dict[str, object]] = []
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)


def _collect(record: logging.LogRecord) -> bool:
    """Filter the logger: keep a message for the page if it is collecting, or else let it pass."""
    if (notes := _notes.get()) is not None:
        note = {"text": record.getMessage(), "isWarning": record.levelno >= logging.WARNING}
        if note not in notes:
            notes.append(note)
    return notes is None
