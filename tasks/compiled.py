"""Compiling loops to machine code with numba, which is kept for later runs wherever it can be."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any

import numba
from numba.core.caching import FunctionCache

_COMPILES = re.compile(r"^(from|import) (numba|gridhedge\.tasks\.compiled)\b", re.MULTILINE)
_IMPORTS = re.compile(r"^from gridhedge\.tasks\.?([\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_CONSTANT = re.compile(r"\b[A-Z][A-Z0-9_]+\b")


def _sources(folder: Traversable, package: str = "") -> Iterator[tuple[str, str]]:
    for entry in folder.iterdir():
        if entry.name.endswith(".py"):
            yield package + entry.name.removesuffix(".py"), entry.read_text(encoding="utf-8")
        elif entry.name != "__pycache__" and entry.is_dir():
            yield from _sources(entry, f"{package}{entry.name}.")


@cache
def _all_sources() -> dict[str, str]:
    return dict(_sources(files("gridhedge.tasks")))


@cache
def _imported_by(module: str) -> frozenset[str]:
    """The modules of ``tasks`` that this one imports, whether it takes names from them or takes them whole."""
    sources = _all_sources()
    imports = _IMPORTS.findall(sources.get(module, ""))
    whole = {f"{package}.{name}".lstrip(".") for package, names in imports for name in re.findall(r"\w+", names)}
    return frozenset(({package for package, _ in imports} | whole) & sources.keys())


@cache
def kernels_digest(module: str) -> str:
    """A hash of what numba may build into a module's kernels: the kernels that it reaches, and their constants."""
    sources, reached, newly_reached = _all_sources(), set[str](), {module.removeprefix("gridhedge.tasks.")}
    while newly_reached:
        reached |= newly_reached
        newly_reached = {imported for name in newly_reached for imported in _imported_by(name)} - reached
    compiling = {name for name in reached if _COMPILES.search(sources.get(name, ""))}
    imports = (match for name in compiling for match in _IMPORTS.findall(sources[name]))
    lending = {package for package, names in imports if _CONSTANT.search(names)}
    return hashlib.sha256("".join(sources.get(name, "") for name in sorted(compiling | lending)).encode()).hexdigest()


class _OptionalCache(FunctionCache):
    """A numba cache whose failure, as on a full disk or another user's file, costs a compilation and not the run."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # numba looks at the function's file alone, but kernels of other files are compiled into it.
        self._cache_file._source_stamp = self._cache_file._source_stamp, kernels_digest(function.__module__)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(OSError):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


def njit(*, cache: bool = False, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """numba's decorator, except that it does without a cache where it finds no folder to write to."""

    def decorate(function: Callable[..., Any]) -> Any:
        compiled = numba.njit(**options)(function)
        if cache:
            with suppress(RuntimeError, OSError):
                compiled._cache = _OptionalCache(function)
        return compiled

    return decorate


_FAST: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}}

kernel = njit(cache=True, nogil=True, forceinline=True, **_FAST)
"""For linear algebra: sums may be reordered, so that they use vector instructions.

One kernel is inlined into another. A call would reach whichever copy of it the process had loaded first, and the
copies differ in their last bits.
"""

bare_kernel = njit(cache=True, nogil=True, forceinline=True, _nrt=False, **_FAST)
"""The same for one that makes no array. It counts no references, which on small arrays takes longer than the sums."""

plain_kernel = njit(cache=True, nogil=True, error_model="numpy")
"""Arithmetic is done in the order in which it is written."""

shared_kernel = njit(cache=True, nogil=True, _nrt=False, error_model="numpy")
"""For a long one that several others call. It is compiled once, and all its copies agree, since it reorders nothing."""
