"""Notes and progress. The library prints nothing; the command line listens and shows them."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
Advance = Callable[[float], None]
Display = Callable[[str, float | None], AbstractContextManager[Advance]]

logger = logging.getLogger("planner")
logger.addHandler(logging.NullHandler())

_display: ContextVar[Display | None] = ContextVar("display", default=None)


def note(text: str) -> None:
    """Tell the user something that is not a result."""
    logger.info("%s", text)


def warn(text: str) -> None:
    """Tell the user of a reason to doubt a result."""
    logger.warning("%s", text)


def task(label: str, total: float | None = None) -> AbstractContextManager[Advance]:
    """Announce long work. The context gives a function to call with each amount done."""
    display = _display.get()
    return display(label, total) if display else nullcontext(lambda _amount: None)


def track(items: Sequence[T], label: str) -> Iterator[T]:
    """Yield `items`, as one task."""
    with task(label, len(items)) as advance:
        for item in items:
            yield item
            advance(1)


@contextmanager
def shown_by(display: Display) -> Iterator[None]:
    """Send the tasks that start inside this context to `display`."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)
