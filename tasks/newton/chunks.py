"""A block split in time. Its chunks share only the rows at their ends, and those that span the stage."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gridhedge.tasks.arrays import Flags, Floats, Ints, Weighed
from gridhedge.tasks.compiled import kernel
from gridhedge.tasks.formulation.system import Key
from gridhedge.tasks.interior.barrier import Barrier, StandardForm, Units, free_columns
from gridhedge.tasks.operators.block import Block
from gridhedge.tasks.operators.overestimation import linearised


@dataclass(frozen=True)
class Chunk(Weighed):
    """``weight`` is its block's barrier parameter for each unit of the common one."""

    barrier: Barrier
    weight: float

    def brief(self) -> Outline:
        barrier = self.barrier
        return Outline(self.weight, len(barrier.cost) + len(barrier.upper), barrier.units, barrier.shared)


@dataclass(frozen=True)
class Outline:
    """What the loop knows of a chunk: ``pairs`` counts its complementary pairs, and ``shared`` lists its border."""

    weight: float
    pairs: int
    units: Units
    shared: Ints


def split(block: Block, count: int, point: Floats) -> list[Chunk]:
    """``point`` must be positive in every capacity that any plan makes positive. Curves are replaced by tangents."""
    block = linearised(block)
    steps, layout = len(block.inputs.hours), block.layout
    rhs, upper = block.at(point)
    columns, bounded = free_columns(upper)
    edges = np.arange(count + 1) * steps // count
    chunk_of_step = np.repeat(np.arange(count, dtype=np.uint16), np.diff(edges))
    border = block.border.copy()
    owner = _owners(*block.matrix[:2], columns, chunk_of_step, layout.columns, layout.rows, border)
    arrays = block.matrix, block.cost, block.rhs, block.rhs_slope, block.upper, block.upper_slope, border
    form, units = StandardForm(*arrays, steps, layout.rows), Units.of(rhs, block.cost[columns])
    weight = block.inputs.weight * float(block.inputs.annual_hours.mean())
    chunks = []
    for number, (first, last) in enumerate(pairwise(edges.tolist())):
        own = np.flatnonzero(owner == number)
        barrier = Barrier.of(form, columns[own], int(own.searchsorted(bounded)), range(first, last), units, len(point))
        chunks.append(Chunk(barrier.interned(), weight))
    return chunks


def split_batch(blocks: Mapping[Key, Block], counts: Mapping[Key, int], points: Floats) -> dict[Key, list[Chunk]]:
    return {key: split(block, counts[key], points[block.inputs.year]) for key, block in blocks.items()}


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
