"""Choosing rows by their names, or by patterns such as ``solar *``."""

from __future__ import annotations

from collections.abc import Collection
from fnmatch import fnmatchcase

from gridhedge.cases.model.columns import joined


def entries_of(cell: str, names: Collection[str]) -> tuple[str, ...]:
    """The names or patterns that a cell joins by ``|``. One of ``names`` that holds a ``|`` itself is not split."""
    return () if not cell else (cell,) if cell in names else joined(cell)


def names_fitting(pattern: str, names: Collection[str]) -> list[str]:
    """The names in which ``*`` stands for any text and ``?`` for one character. A name that exists is no pattern."""
    if pattern in names:
        return [pattern]
    return [name for name in names if fnmatchcase(name, pattern.replace("[", "[[]"))]
