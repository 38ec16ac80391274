"""Holding back SIGTERM until the results are in place, and then letting it take its course."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_holds: list[set[int]] = []


def postpone(number: int) -> None:
    """Keep a signal that has been caught for the end of the outermost hold."""
    _holds[0].add(number)


@contextmanager
def held(*, passed_on: bool = True) -> Iterator[None]:
    """Hold back postponed signals until the end of this context.

    A caller that ends by itself, with an exit code of its own, needs no signal ``passed_on``.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    _holds.append(postponed := set[int]())
    try:
        yield
    finally:
        _holds.pop()
        for number in postponed if passed_on else ():
            # A process that a signal ends does not write out what it has printed.
            for stream in (sys.stdout, sys.stderr):
                with suppress(AttributeError, OSError, ValueError):
                    stream.flush()
            signal.raise_signal(number)
