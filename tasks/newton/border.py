"""A block's Newton system on the rows that its chunks share, which leaves a gradient and Hessian in the capacities."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.interior.dense import inverse_root
from gridhedge.tasks.interior.factor import Schur


class _Pivot(NamedTuple):
    """Some rows' inverse Cholesky factor, and its product with their entries in the ``kept`` rows and capacities."""

    rows: Ints
    kept: Ints
    root: Floats
    fringe: Floats


class Border:
    """Chunks are added in order, and a row is eliminated after its last one, so the work grows with their number."""

    def __init__(self, shared: Sequence[Ints], schurs: Sequence[Schur]) -> None:
        rows = np.unique(np.concatenate(shared))
        count = len(schurs[0].matrix) - len(shared[0])
        capacities = len(rows) + np.arange(count)
        self._size = len(rows)
        self._places = [np.concatenate([rows.searchsorted(own), capacities]) for own in shared]
        last, diagonal = np.zeros(len(rows), int), np.zeros(len(rows))
        for number, (places, schur) in enumerate(zip(self._places, schurs)):
            last[places[: len(schur.diagonal)]] = number
            diagonal[places[: len(schur.diagonal)]] += schur.diagonal

        self.hessian = np.zeros((count, count))
        self._pivots: list[_Pivot] = []
        waiting, carried = np.zeros(0, int), np.zeros((0, count))
        for number, (places, schur) in enumerate(zip(self._places, schurs)):
            own = places[: len(schur.diagonal)]
            self.hessian -= schur.matrix[len(own) :, len(own) :]
            present = np.union1d(waiting, own)
            ended, kept = present[last[present] == number], present[last[present] > number]
            position = np.zeros(len(rows), int)
            position[np.concatenate([ended, kept])] = np.arange(len(present))
            front = np.zeros((len(present), len(present) + count))
            for members, entries in ((waiting, carried), (own, schur.matrix[: len(own)])):
                front[np.ix_(position[members], position[members])] += entries[:, : len(members)]
                front[position[members], len(present) :] += entries[:, len(members) :]
            waiting, carried = kept, front[len(ended) :, len(ended) :]
            if len(ended):
                root = inverse_root(front[: len(ended), : len(ended)], diagonal[ended])
                fringe = root @ front[: len(ended), len(ended) :]
                carried -= fringe[:, : len(kept)].T @ fringe
                self.hessian += fringe[:, len(kept) :].T @ fringe[:, len(kept) :]
                self._pivots.append(_Pivot(ended, np.concatenate([kept, capacities]), root, fringe))

    def total(self, parts: Sequence[Floats]) -> Floats:
        """The sum of the chunks' vectors, over the shared rows and then the capacities."""
        total = np.zeros(self._size + len(self.hessian))
        for places, part in zip(self._places, parts):
            total[places[: len(part)]] += part
        return total

    def reduce(self, parts: Sequence[Floats]) -> tuple[Floats, Floats]:
        """From the chunks' right-hand sides: the gradient, and what ``expand`` needs."""
        rhs = self.total(parts)
        for rows, kept, root, fringe in self._pivots:
            rhs[rows] = root @ rhs[rows]
            rhs[kept] -= rhs[rows] @ fringe
        return rhs[self._size :], rhs[: self._size]

    def expand(self, reduced: Floats, shift: Floats) -> list[Floats]:
        """For each chunk, the step in its shared rows' multipliers and then ``shift``, that in the capacities."""
        step = np.concatenate([reduced, shift])
        for rows, kept, root, fringe in reversed(self._pivots):
            step[rows] = (step[rows] - fringe @ step[kept]) @ root
        return [step[places] for places in self._places]
