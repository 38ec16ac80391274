"""Variables and constraints of a linopy model in words, by name and coordinates."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridhedge.tasks.arrays import Ints

_MOST_NAMES, _MOST_ENTRIES = 8, 2


def named(container: Any, labels: Ints) -> str:
    """Some variables or constraints in words, for a message.

    ``container`` is a model's variables or constraints. Names come in the order in which ``labels`` reach them.
    """
    members = {}
    for name, member in container.items():
        start, end = member.range
        if len(places := np.flatnonzero((labels >= start) & (labels < end))):
            members[name] = places
    names = sorted(members, key=lambda name: members[name][0])
    texts = [_entries(name, container[name], labels[members[name]]) for name in names[:_MOST_NAMES]]
    others = len(names) - len(texts)
    return "; ".join(texts) + (f"; and {others} more" if others > 0 else "")


def _entries(name: str, member: Any, labels: Ints) -> str:
    array = member.labels
    if not array.ndim:
        return f"'{name}'"
    texts = []
    for label in labels[:_MOST_ENTRIES]:
        position = np.unravel_index(label - member.range[0], array.shape)
        coordinates = (f"{axis}={_text(array.get_index(axis)[i])}" for axis, i in zip(array.dims, position))
        texts.append(f"[{', '.join(coordinates)}]")
    others = len(labels) - len(texts)
    return f"'{name}' at {', '.join(texts)}" + (f" and {others:,} more" if others > 0 else "")


def _text(coordinate: Any) -> str:
    return f"({', '.join(map(str, coordinate))})" if isinstance(coordinate, tuple) else str(coordinate)
