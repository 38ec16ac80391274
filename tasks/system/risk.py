"""Nested mean-CVaR over draws of scenarios and branchings of futures: its value, and the same as linear rows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats, Ints

if TYPE_CHECKING:
    from gridhedge.tasks.highs import Program


class Measure(NamedTuple):
    """(1 - ``weight``) times the mean, plus ``weight`` times the mean of the dearest ``tail`` of probability."""

    weight: float = 0.0
    tail: float = 1.0

    def weights(self, probability: Floats, costs: Floats) -> Floats:
        """The probabilities under which the mean of these costs is their measure. No other allowed ones give more."""
        if not self.weight:
            return probability
        order, dearest = np.argsort(-costs, kind="stable"), np.zeros(len(costs))
        dearest[order] = np.diff(np.minimum(np.cumsum(probability[order]), self.tail), prepend=0) / self.tail
        return (1 - self.weight) * probability + self.weight * dearest


class Draw(NamedTuple):
    """One point at which chance decides.

    Each outcome has the cost of a ``leaf``, and is followed by the draw ``then``. Either may be -1 for none.
    """

    probability: Floats
    leaf: Ints
    then: Ints


class Rows(NamedTuple):
    """The measure is the least of ``leaf_cost @ leaves + cost @ z`` with ``on_leaves @ leaves + matrix @ z <= 0``.

    z holds a threshold for each draw, and what each outcome costs beyond it, which is at least ``lower``.
    """

    leaf_cost: Floats
    cost: Floats
    lower: Floats
    on_leaves: Any
    matrix: Any

    def added_to(self, program: Program, leaves: Any, constant: Floats | None = None) -> Program:
        """Add the measure of ``leaves @ x + constant`` to a program's cost. Its rows come last."""
        constant = np.zeros(len(self.leaf_cost)) if constant is None else constant
        program = program.with_costs(self.leaf_cost @ leaves, float(self.leaf_cost @ constant))
        rows = sp.hstack([self.on_leaves @ leaves, self.matrix])
        return program.with_columns(self.cost, self.lower).with_rows(rows, upper=-(self.on_leaves @ constant))

    def leaf_weights(self, row_dual: Floats) -> Floats:
        """The weight of each leaf at the optimum of a program that ``added_to`` made."""
        return self.leaf_cost - row_dual[len(row_dual) - self.matrix.shape[0] :] @ self.on_leaves


@dataclass(frozen=True)
class Nest:
    """The risk measure, applied draw by draw.

    Each draw comes after those that follow it, so the last is the first in time.
    """

    measure: Measure
    draws: Sequence[Draw]
    leaves: int

    def weigh(self, costs: Floats) -> tuple[float, Floats]:
        """The measure of the leaves' costs, and its slope in each."""
        costs, values, chosen = np.append(costs, 0), np.zeros(len(self.draws) + 1), []
        for number, draw in enumerate(self.draws):
            totals = costs[draw.leaf] + values[draw.then]
            chosen.append(self.measure.weights(draw.probability, totals))
            values[number] = chosen[-1] @ totals
        reached, weights = np.zeros(len(values)), np.zeros(len(costs))
        reached[-2] = 1
        for number in reversed(range(len(self.draws))):
            np.add.at(weights, self.draws[number].leaf, reached[number] * chosen[number])
            np.add.at(reached, self.draws[number].then, reached[number] * chosen[number])
        return float(values[-2]), weights[:-1]

    def neutral_duals(self) -> Floats:
        """The multipliers of ``rows``, and then of their lower bounds, that give each leaf its plain probability."""
        reached = np.zeros(len(self.draws) + 1)
        reached[-2] = 1
        for number in reversed(range(len(self.draws))):
            np.add.at(reached, self.draws[number].then, reached[number] * self.draws[number].probability)
        chances = (
            max(reach, 1e-9) * draw.probability[draw.probability > 0] for reach, draw in zip(reached, self.draws)
        )
        duals = self.measure.weight * np.concatenate(
            [np.zeros(0), *(outcomes for outcomes in chances if len(outcomes) > 1)]
        )
        return np.append(duals, duals * (1 / self.measure.tail - 1))

    def rows(self) -> Rows:
        """Rockafellar and Uryasev's form. What all outcomes of a draw share stays outside its tail."""
        (weight, tail), lower = self.measure, list[float]()
        values: dict[int, dict[int, float]] = {-1: {}}
        rows: list[dict[int, float]] = []
        for number, draw in enumerate(self.draws):
            possible = np.flatnonzero(draw.probability)
            shared = len(set(draw.then[possible].tolist())) == 1
            value = defaultdict(float, values[int(draw.then[possible[0]])] if shared else {})
            averse, threshold = weight if len(possible) > 1 else 0.0, self.leaves + len(lower)
            if averse:
                value[threshold] = averse
                lower.append(-np.inf)
            for probability, leaf, then in zip(*(column[possible].tolist() for column in draw)):
                total = ({} if shared else values[then]) | ({leaf: 1.0} if leaf >= 0 else {})
                for column, factor in total.items():
                    value[column] += (1 - averse) * probability * factor
                if averse:
                    value[beyond := self.leaves + len(lower)] = averse * probability / tail
                    lower.append(0.0)
                    rows.append(total | {threshold: -1.0, beyond: -1.0})
            values[number] = dict(value)
        matrix = sp.lil_array((len(rows) + 1, self.leaves + len(lower)))
        for place, row in enumerate([*rows, values[len(self.draws) - 1]]):
            matrix[place, list(row)] = list(row.values())
        cost, matrix = matrix[[len(rows)]].toarray()[0], matrix.tocsr()[: len(rows)]
        leaves, others = slice(self.leaves), slice(self.leaves, None)
        return Rows(cost[leaves], cost[others], np.array(lower), matrix[:, leaves], matrix[:, others])
