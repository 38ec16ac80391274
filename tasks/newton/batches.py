"""The tasks that apply one function to all chunks of a worker, and that bring their results back to the blocks."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from gridhedge.tasks import halting
from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.formulation.system import Key
from gridhedge.tasks.operators.block import Block, Solution
from gridhedge.tasks.operators.cut import Cut
from gridhedge.tasks.operators.solving import cut_of

Entries = tuple[Ints, Floats]
"""Positions in a block's rows or columns, and the values there."""


class task:
    """A function of one chunk's inputs, mapped over lists of them. Its name keys the tasks."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.__name__ = function, f"newton_{function.__name__}"

    def __call__(self, args: Sequence[tuple[Any, ...]], *inputs: Sequence[Any]) -> list[Any]:
        results = []
        # A diverging method shows in its figures, which end it.
        with np.errstate(all="ignore"):
            for extra, *own in zip(args, *inputs):
                halting.check()
                results.append(self.function(*own, *extra))
        return results


def briefs(results: Sequence[Any]) -> list[Any]:
    """The small part of each result, which is all that travels."""
    return [result.brief() if hasattr(result, "brief") else result for result in results]


def concatenate(parts: Sequence[Sequence[Any]]) -> list[Any]:
    return list(chain.from_iterable(parts))


def by_block(shares: Sequence[Sequence[Any]], places: Mapping[Key, slice]) -> dict[Key, list[Any]]:
    """The results of each block's chunks, from those of the workers that hold them."""
    results = concatenate(shares)
    return {key: results[place] for key, place in places.items()}


def multipliers(blocks: Mapping[Key, Block], parts: Mapping[Key, Sequence[Entries]]) -> dict[Key, Floats]:
    return {key: _whole(len(block.rhs), parts[key]) for key, block in blocks.items()}


def cuts(blocks: Mapping[Key, Block], parts: Mapping[Key, Sequence[Entries]]) -> dict[Key, Cut]:
    nothing = np.zeros(0)
    return {key: cut_of(blocks[key], Solution(nothing, y, nothing)) for key, y in multipliers(blocks, parts).items()}


def solutions(
    blocks: Mapping[Key, Block], x: Mapping[Key, Sequence[Entries]], y: Mapping[Key, Sequence[Entries]]
) -> dict[Key, Solution]:
    return {
        key: Solution(_whole(len(block.cost), x[key]), _whole(len(block.rhs), y[key]), np.zeros(0))
        for key, block in blocks.items()
    }


def _whole(size: int, parts: Sequence[Entries]) -> Floats:
    # Blank rows lie one past the end.
    whole = np.zeros(size + 1)
    for positions, values in parts:
        whole[positions] = values
    return whole[:size]
