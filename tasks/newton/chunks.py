"""A block as the solver's chunks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks import halting
from gridhedge.tasks.arrays import Flags, Floats, Ints, Weighed
from gridhedge.tasks.blocks.block import Block
from gridhedge.tasks.operators.overestimation import linearised
from gridhedge.tasks.solver.chunk import Chunk, analyse
from gridhedge.tasks.solver.newton import Iterate
from gridhedge.tasks.solver.partition import Partition, Piece
from gridhedge.tasks.solver.standard_form import StandardForm
from gridhedge.tasks.system.stages import Key

# In typical right-hand sides: a column with less room than this is fixed at zero.
_NEGLIGIBLE = 1e-12
# A bound that a plan cuts to less than this share was far from being used.
_SHRUNK = 0.1


@dataclass(frozen=True)
class BlockChunk(Chunk):
    """A chunk of a block. ``excess`` marks the columns that break a limit at a penalty."""

    excess: Flags


class Splitter(Weighed):
    """Cuts a block into ``count`` chunks, without the columns that have no room at ``point``.

    The capacities stay there if they are ``fixed``. Demand curves are replaced by tangents.
    """

    def __init__(self, block: Block, count: int, point: Floats, fixed: bool) -> None:
        block = linearised(block)
        form: StandardForm = block.form_at(point)
        columns, weight = np.flatnonzero(form.upper > 0), block.inputs.weight * float(block.inputs.annual_hours.mean())
        self.partition = Partition(form if fixed else block.form(), count, form.units(columns), weight, columns)
        self.excess = np.zeros(len(block.cost), bool)
        self.excess[block.excess] = True

    def __sizeof__(self) -> int:
        return self.partition.__sizeof__()

    def chunk(self, number: int) -> BlockChunk:
        chunk = analyse(self.partition.piece(number))
        return BlockChunk(**vars(chunk), excess=self.excess[chunk.columns])


def prepare_split(
    blocks: Mapping[Key, Block], counts: Mapping[Key, int], points: Floats, fixed: bool
) -> dict[Key, Splitter]:
    """A splitter for each block. ``points`` holds the capacities by year."""
    return {key: Splitter(block, counts[key], points[block.inputs.year], fixed) for key, block in blocks.items()}


def split(splitters: Mapping[Key, Splitter], wanted: Sequence[tuple[Key, int]]) -> list[BlockChunk]:
    chunks = []
    for key, number in wanted:
        halting.check()
        chunks.append(splitters[key].chunk(number))
    return chunks


def fix(chunk: BlockChunk, point: Floats) -> BlockChunk:
    """The chunk under a plan. It keeps the order of its rows, which serves as well without the capacities."""
    upper, none = chunk.upper_at(point), np.zeros(0, int)
    roomy = np.flatnonzero(upper > _NEGLIGIBLE * chunk.units.power)
    kept = np.concatenate([roomy, np.arange(len(upper), len(chunk.cost))])
    fixed = analyse(
        Piece(
            chunk.matrix.by_columns(len(chunk.rows))[:, kept],
            chunk.cost[kept],
            chunk.rhs_at(point),
            sp.csr_array((len(chunk.rows), 0)),
            upper[roomy],
            sp.csr_array((len(roomy), 0)),
            0,
            chunk.columns[kept],
            chunk.rows,
            chunk.shared,
            none,
            chunk.steps,
            chunk.offset + float(chunk.offset_slope @ point[chunk.capacities]),
            np.zeros(0),
            chunk.units,
            chunk.weight,
        ),
        ordered=True,
    )
    return BlockChunk(**vars(fixed), excess=chunk.excess[_places(fixed.columns, chunk.columns)])


def carry_over(fixed: Chunk, chunk: Chunk, at: Iterate) -> tuple[Floats, Floats]:
    """The columns and prices of an iterate for the chunk under a plan, each column at the same share of its range.

    Where the plan only drops capacity that was far from being used, the column keeps its value.
    """
    kept = _places(fixed.columns, chunk.columns)
    x, bounded = at.primal[len(chunk.upper) :][kept], len(fixed.upper)
    ratio = fixed.upper / (x[:bounded] + at.primal[kept[:bounded]])
    x[:bounded] *= np.where((ratio < _SHRUNK) & (x[:bounded] < fixed.upper), 1.0, ratio)
    return x, at.y[_places(fixed.rows, chunk.rows)]


def _places(wanted: Ints, among: Ints) -> Ints:
    place = np.empty(among.max(initial=0) + 1, np.int32)
    place[among] = np.arange(len(among))
    return place[wanted]
