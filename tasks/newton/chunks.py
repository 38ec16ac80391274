"""A block split in time. Its chunks share only the rows at their ends, and those that span the stage."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridhedge.tasks import halting
from gridhedge.tasks.arrays import Flags, Floats, Ints, Weighed
from gridhedge.tasks.compiled import kernel
from gridhedge.tasks.formulation.system import Key
from gridhedge.tasks.interior.barrier import Barrier, StandardForm, Units, free_columns
from gridhedge.tasks.operators.block import Block
from gridhedge.tasks.operators.overestimation import linearised


@dataclass(frozen=True)
class Chunk(Weighed):
    """``weight`` is its block's barrier parameter for each unit of the common one. ``excess`` marks the columns that
    break a limit at a penalty. A block's first chunk holds the cost that no column causes."""

    barrier: Barrier
    weight: float
    excess: Flags
    offset: float
    offset_slope: Floats

    def brief(self) -> Outline:
        barrier = self.barrier
        return Outline(self.weight, len(barrier.cost) + len(barrier.upper), barrier.units, barrier.shared)


class Outline(NamedTuple):
    """What the loop knows of a chunk: ``pairs`` counts its complementary pairs, and ``shared`` lists its border."""

    weight: float
    pairs: int
    units: Units
    shared: Ints


class Splitter(Weighed):
    """Cuts a block into ``count`` chunks, without the columns that are fixed at zero at ``point``.

    Demand curves are replaced by tangents.
    """

    def __init__(self, block: Block, count: int, point: Floats) -> None:
        self.block = block = linearised(block)
        steps, layout = len(block.inputs.hours), block.layout
        rhs, upper = block.at(point)
        self.columns, self.bounded = free_columns(upper)
        self.edges = (np.arange(count + 1) * steps // count).tolist()
        chunk_of_step = np.repeat(np.arange(count, dtype=np.uint16), np.diff(self.edges))
        border = block.border.copy()
        self.owner = _owners(*block.matrix[:2], self.columns, chunk_of_step, layout.columns, layout.rows, border)
        arrays = block.matrix, block.cost, block.rhs, block.rhs_slope, block.upper, block.upper_slope, border
        self.form, self.units = StandardForm(*arrays, steps, layout.rows), Units.of(rhs, block.cost[self.columns])
        self.excess = np.zeros(len(block.cost), bool)
        self.excess[block.excess] = True

    def __sizeof__(self) -> int:
        return self.block.__sizeof__()

    def chunk(self, number: int) -> Chunk:
        block, own, first = self.block, np.flatnonzero(self.owner == number), number == 0
        columns, steps = self.columns[own], range(*self.edges[number : number + 2])
        bounded, capacities = int(own.searchsorted(self.bounded)), len(block.offset_slope)
        barrier = Barrier.of(self.form, columns, bounded, steps, self.units, capacities).interned()
        weight = block.inputs.weight * float(block.inputs.annual_hours.mean())
        return Chunk(barrier, weight, self.excess[columns], first * block.offset, first * block.offset_slope)


def prepare_split(blocks: Mapping[Key, Block], counts: Mapping[Key, int], points: Floats) -> dict[Key, Splitter]:
    """``points`` are by year."""
    return {key: Splitter(block, counts[key], points[block.inputs.year]) for key, block in blocks.items()}


def split(splitters: Mapping[Key, Splitter], wanted: Sequence[tuple[Key, int]]) -> list[Chunk]:
    chunks = []
    for key, number in wanted:
        halting.check()
        chunks.append(splitters[key].chunk(number))
    return chunks


@kernel
def _owners(starts: Ints, rows: Ints, columns: Ints, chunk_of_step: Ints, width: int, size: int, border: Flags) -> Ints:
    """The chunk of each column. Rows that it has in another chunk are marked in ``border``."""
    steps, owner = len(chunk_of_step), np.empty(len(columns), np.uint16)
    for place, j in enumerate(columns):
        step = j // width if j < steps * width else min(rows[starts[j]] // size, steps - 1)
        owner[place] = chunk_of_step[step]
        for k in range(starts[j], starts[j + 1]):
            if not border[rows[k]] and chunk_of_step[rows[k] // np.uint32(size)] != owner[place]:
                border[rows[k]] = True
    return owner
