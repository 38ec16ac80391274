"""Keeping a task's linear algebra to one thread, since a sum depends on how it is split and a result must not."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import cache
from typing import Any


@cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


_changing = threading.Lock()
_running: list[object] = []
_process_wide: dict[Any, int] = {}


def on_one_thread(function: Callable[..., Any], *args: Any) -> Any:
    """Call a function with BLAS limited to one thread.

    The limit ends with the last task that needs it, so a shared worker keeps its settings however a run ends.
    """
    this_thread: dict[Any, int] = {}
    with _changing:
        _running.append(function)
        for library in _libraries():
            if (threads := library.num_threads) != 1:
                _set_for_process(library, 1)
                # Some libraries have a limit for each thread instead.
                (_process_wide if library.num_threads == 1 else this_thread)[library] = threads
        for library in this_thread:
            library.set_num_threads(1)
    try:
        return function(*args)
    finally:
        with _changing:
            _running.pop()
            for library, threads in this_thread.items():
                library.set_num_threads(threads)
            while _process_wide and not _running:
                _set_for_process(*_process_wide.popitem())


def _set_for_process(library: Any, threads: int) -> None:
    """Set a library's limit on threads for the whole process.

    This is done from a thread that ends at once: while the one that set OpenBLAS's limit lives, threadpoolctl ignores
    others.
    """
    setter = threading.Thread(target=library.set_num_threads, args=(threads,))
    setter.start()
    setter.join()
