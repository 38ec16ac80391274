"""How a long task learns that its result is no longer wanted.

Whoever runs a task gives it a *watch*: a function that raises once the task should be abandoned.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_WATCH: ContextVar[Callable[[], None] | None] = ContextVar("watch", default=None)


@contextmanager
def watched(watch: Callable[[], None]) -> Iterator[None]:
    """Within this, and in this thread, ``check`` calls ``watch``."""
    token = _WATCH.set(watch)
    try:
        yield
    finally:
        _WATCH.reset(token)


def check() -> None:
    """Raises if the task should be abandoned. Cheap enough for every solve, and every step of a long one."""
    if watch := _WATCH.get():
        watch()


class Poll:
    """``check`` for a solver's callback, through which no exception may pass. ``reraise`` follows the solve."""

    def __init__(self) -> None:
        self._watch = _WATCH.get()
        self._raised: BaseException | None = None

    @property
    def needed(self) -> bool:
        return self._watch is not None

    def __call__(self) -> bool:
        """Whether the solver should stop."""
        if self._watch and self._raised is None:
            try:
                self._watch()
            except BaseException as error:
                self._raised = error
        return self._raised is not None

    def reraise(self) -> None:
        if self._raised is not None:
            raise self._raised
