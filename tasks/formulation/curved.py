"""Dynamic overestimation for a whole program, integers and all."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.blocks.curves import Curves
from gridhedge.tasks.blocks.tangents import Segments, Tangents
from gridhedge.tasks.formulation.conditioning import Conditioning
from gridhedge.tasks.highs import Program, Solved

_MOST_ROUNDS = 60


@dataclass(frozen=True)
class Curved:
    """A program with demand curves, which is solved by refining tangents to them.

    Each curve has a balance row, and a column that is to hold what it forgoes.
    """

    program: Program
    curves: Curves
    rows: Ints
    columns: Ints
    conditioning: Conditioning

    def solve(self, gap: float, stop: Callable[[], bool]) -> Solved:
        """Solve to within the gap.

        The bound is the tangents' optimum, and the objective the cost of a solution on the curves themselves.

        Tangents are refined on linear programs: the relaxation first, then each choice of integers in turn.
        """
        program = self.program
        relaxed, tangents = self._settle(program.relaxed(), Tangents.first(self.curves), gap, stop, False)
        if relaxed.x is None or not program.integer.any():
            return relaxed
        best, bound = Solved("stopped"), relaxed.bound
        for _ in range(_MOST_ROUNDS):
            chosen = self._solve(program, tangents, gap / 2, stop)[0]
            bound = max(bound, chosen.bound)
            if chosen.x is None:
                return chosen if best.x is None else replace(best, status="stopped", bound=bound)
            # These tangents are added to the others, so that the MILP does not come back here in vain.
            fixed, tangents = self._settle(program.with_integers_of(chosen.x), tangents, gap / 2, stop, True)
            best = min(best, chosen, fixed, key=lambda solved: solved.objective)
            if best.objective - bound <= gap * abs(best.objective):
                return replace(best, status="optimal", bound=bound)
        return replace(best, status="stopped", bound=bound)

    def _settle(
        self, program: Program, tangents: Tangents, gap: float, stop: Callable[[], bool], keep_all: bool
    ) -> tuple[Solved, Tangents]:
        """Solve a linear program to within the gap."""
        best, bound = Solved("stopped"), -np.inf
        for _ in range(_MOST_ROUNDS):
            solved, share, price = self._solve(program, tangents, gap, stop)
            if solved.x is None:
                best = solved if best.x is None else best
                break
            keep_all |= solved.objective - solved.bound > (best.objective - bound) / 4
            best, bound = min(best, solved, key=lambda candidate: candidate.objective), max(bound, solved.bound)
            for candidate in (solved, best):
                if candidate.objective - bound <= gap * abs(candidate.objective) / 2:
                    # An earlier solution may be as cheap, but its prices are those of coarser tangents.
                    return replace(candidate, status="optimal", bound=bound, row_dual=solved.row_dual), tangents
            tangents = tangents.refined(share, price, keep_all=keep_all)
        return replace(best, status=best.status if best.x is None else "stopped", bound=bound), tangents

    def _solve(
        self, program: Program, tangents: Tangents, gap: float, stop: Callable[[], bool]
    ) -> tuple[Solved, Floats, Floats]:
        """The solution at its true cost, and each curve's share and price."""
        curves, segments, count = self.curves, tangents.segments(), len(program.cost)
        solved = self.conditioning.solve(self._linearised(program, segments), gap, stop)
        if solved.x is None or solved.row_dual is None:
            return replace(solved, x=None), np.zeros(0), np.zeros(0)
        x = solved.x[:count].copy()
        x[self.columns] = np.minimum(segments.forgone(solved.x[count:]), curves.load)
        share = 1 - x[self.columns] / curves.load
        price = solved.row_dual[self.rows] / (curves.weight * curves.reference_price)
        cost = float(program.cost @ x + program.offset + curves.expenditure @ curves.loss(share))
        return replace(solved, x=x, objective=cost), share, price

    def _linearised(self, program: Program, segments: Segments) -> Program:
        size, height = segments.cost.size, len(program.row_lower)
        entries = (
            np.tile(segments.sign, len(self.rows)),
            self.rows.repeat(len(segments.sign)),
            np.arange(size + 1),
        )
        shift = np.bincount(self.rows, segments.shift, height)
        return replace(
            program.with_columns(segments.cost.ravel(), 0, segments.upper.ravel()),
            matrix=sp.hstack([program.matrix, sp.csc_array(entries, shape=(height, size))], format="csr"),
            row_lower=program.row_lower + shift,
            row_upper=program.row_upper + shift,
            offset=program.offset + segments.offset,
        )
