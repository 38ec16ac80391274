"""What is read from the chunks' iterates, and the tasks that bring it back to the blocks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.blocks.block import Block, Solution
from gridhedge.tasks.blocks.cut import Cut
from gridhedge.tasks.operators.solving import cut_of
from gridhedge.tasks.solver import newton
from gridhedge.tasks.solver.chunk import Chunk
from gridhedge.tasks.solver.newton import Iterate
from gridhedge.tasks.system.stages import Key

Entries = tuple[Ints, Floats]
"""Positions in a block's rows or columns, and the values there."""


def prices(chunk: Chunk, at: Iterate) -> Entries:
    return chunk.rows, at.y


def slope(chunk: Chunk, at: Iterate, count: int) -> Floats:
    """The slope of the chunk's cost in all ``count`` capacities."""
    return np.bincount(chunk.capacities, newton.slope(chunk, at.y, newton.rents_at(chunk, at)), count)


def needed(chunk: Chunk, at: Iterate, count: int) -> Floats:
    """How much of each capacity the dispatch uses. Infinite for one that is more than a bound on single columns."""
    starts, places, slopes = chunk.upper_slope
    entries, need = np.diff(starts), np.where(chunk.offset_slope == 0, 0.0, np.inf)
    used = np.repeat(newton.columns_at(chunk, at)[: len(entries)] - chunk.upper, entries)
    np.maximum.at(need, places, np.where((slopes >= 0) & (np.repeat(entries, entries) == 1), used / slopes, np.inf))
    need[chunk.rhs_slope.indices] = np.inf
    return np.bincount(chunk.capacities, np.nan_to_num(need, nan=np.inf, posinf=np.inf), count)


def by_block(shares: Sequence[Sequence[Any]], places: Mapping[Key, slice]) -> dict[Key, list[Any]]:
    """The results of each block's chunks, from those of the shares that hold them."""
    results = [result for share in shares for result in share]
    return {key: results[place] for key, place in places.items()}


def multipliers(blocks: Mapping[Key, Block], parts: Mapping[Key, Sequence[Entries]]) -> dict[Key, Floats]:
    return {key: _whole(len(block.rhs), parts[key]) for key, block in blocks.items()}


def cuts(blocks: Mapping[Key, Block], parts: Mapping[Key, Sequence[Entries]]) -> dict[Key, Cut]:
    return {key: cut_at(blocks[key], y) for key, y in multipliers(blocks, parts).items()}


def cut_at(block: Block, y: Floats) -> Cut:
    return cut_of(block, Solution(np.zeros(0), y, np.zeros(0)))


def solutions(
    blocks: Mapping[Key, Block], x: Mapping[Key, Sequence[Entries]], y: Mapping[Key, Sequence[Entries]]
) -> dict[Key, Solution]:
    return {
        key: Solution(_whole(len(block.cost), x[key]), _whole(len(block.rhs), y[key]), np.zeros(0))
        for key, block in blocks.items()
    }


def _whole(size: int, parts: Sequence[Entries]) -> Floats:
    whole = np.zeros(size)
    for positions, values in parts:
        # The tangents of demand curves lie past the end.
        within = positions < size
        whole[positions[within]] = values[within]
    return whole
