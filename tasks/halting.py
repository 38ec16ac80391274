"""How a long task learns that its result is no longer wanted.

Whoever runs a task gives it a *watch*: a function that raises once the task should be abandoned.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Thread
from typing import TypeVar

_WATCHES: ContextVar[tuple[Callable[[], None], ...]] = ContextVar("watches", default=())
Result = TypeVar("Result")


@contextmanager
def watched(watch: Callable[[], None]) -> Iterator[None]:
    """Within this, and in this thread, ``check`` calls ``watch``, after any that were set around it."""
    token = _WATCHES.set((*_WATCHES.get(), watch))
    try:
        yield
    finally:
        _WATCHES.reset(token)


def check() -> None:
    """Raises if the task should be abandoned. Cheap enough for every solve, and every step of a long one."""
    for watch in _WATCHES.get():
        watch()


class Poll:
    """``check`` for a solver's callback, through which no exception may pass. ``reraise`` follows the solve."""

    def __init__(self) -> None:
        self._raised: BaseException | None = None

    @property
    def needed(self) -> bool:
        return bool(_WATCHES.get())

    def __call__(self) -> bool:
        """Whether the solver should stop."""
        if self._raised is None:
            try:
                check()
            except BaseException as error:
                self._raised = error
        return self._raised is not None

    def reraise(self) -> None:
        if self._raised is not None:
            raise self._raised


def delayed(stop: Callable[[], bool], seconds: float) -> Callable[[], bool]:
    """A condition that becomes true ``seconds`` after ``stop`` was first seen to be true."""
    deadline = float("inf")

    def due() -> bool:
        nonlocal deadline
        if deadline == float("inf") and stop():
            deadline = time.monotonic() + seconds
        return time.monotonic() >= deadline

    return due


def unless(stop: Callable[[], bool], work: Callable[[], Result]) -> Result | None:
    """Do work that cannot be interrupted in a thread of its own. If ``stop`` comes first, leave it and return None."""
    done: Future[Result] = Future()

    def attempt() -> None:
        try:
            done.set_result(work())
        except BaseException as error:
            done.set_exception(error)

    Thread(target=attempt, daemon=True).start()
    while not wait([done], timeout=0.05).done:
        if stop():
            return None
    return done.result()
