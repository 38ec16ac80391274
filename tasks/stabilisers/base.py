"""The seam between the Benders loop and a stabiliser."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.master.bounds import Bound
from gridhedge.tasks.master.plans import PlanSpace, Trial
from gridhedge.tasks.master.problem import Master

# A step is timid if the saving that it promises is less than the first share of the gap, and bold from the second.
_TIMID, _BOLD = 0.1, 0.7


@dataclass(frozen=True)
class Position:
    """The stability centre, which is the best plan, with its cost and the plain master."""

    centre: Trial
    upper: float
    bound: Bound

    @property
    def lower(self) -> float:
        return self.bound.modelled

    @property
    def gap(self) -> float:
        """The most that any plan saves on the centre, as far as the cuts can tell."""
        return self.upper - self.lower

    @property
    def noise(self) -> float:
        """The size below which the gap is lost in the master's rounding errors."""
        return 1e-9 * abs(self.upper)

    def level(self, beta: float) -> float:
        """The cost between the bounds that gives the lower one the weight ``beta``."""
        return beta * self.lower + (1 - beta) * self.upper

    def decisions(self, space: PlanSpace) -> Floats:
        """The centre's decisions, in the units in which distance is measured."""
        return self.centre.x[space.decisions] * space.length

    def size(self, space: PlanSpace, order: int = 2) -> float:
        """The norm of the centre. A centre near zero counts as a tenth of the mean load."""
        return max(float(np.linalg.norm(self.decisions(space), order)), 5.0)


@dataclass(frozen=True)
class Proposal:
    """A point of the master, and the multiplier of its level row if it has one."""

    x: Floats
    multiplier: float = 0.0


@dataclass(frozen=True)
class Step:
    """How a proposal fared. A step is serious if it became the centre, and a null step otherwise.

    ``achieved`` and ``predicted`` are falls in cost. ``capacity`` and ``gradient`` are the plan and the
    slope of the operating cost there, relative to the centre's size and cost.
    """

    achieved: float
    predicted: float
    multiplier: float
    capacity: Floats
    gradient: Floats
    upper: float
    lower: float

    @property
    def serious(self) -> bool:
        return self.achieved > 0

    @property
    def _gap_before(self) -> float:
        return self.upper + max(self.achieved, 0.0) - self.lower

    @property
    def too_short(self) -> bool:
        """Whether it aimed at so little of the gap that steps like it would take long to raise the lower bound."""
        return self.predicted < _TIMID * self._gap_before

    @property
    def too_long(self) -> bool:
        """Whether it lost more than it promised to save, and half the step would not be too short."""
        return self.achieved < -self.predicted and self.predicted > 2 * _TIMID * self._gap_before

    @property
    def held_back(self) -> bool:
        """Whether the stabiliser kept it well short of the whole gap. If not, loosening that would gain nothing."""
        return self.predicted < _BOLD * self._gap_before


class Range(NamedTuple):
    """The values that a parameter may take: those between two ends, and the end ``or_equal`` itself."""

    above: float
    below: float
    or_equal: float | None

    def allows(self, value: float) -> bool:
        return self.above < value < self.below or value == self.or_equal


def parameter(default: float, above: float = 0.0, below: float = np.inf, or_equal: float | None = None) -> Any:
    """A field that users may set, within a range."""
    return field(default=default, metadata={"range": Range(above, below, or_equal)})


@dataclass(frozen=True)
class Stabiliser:
    """Proposes plans. It is immutable: ``after`` returns its state for the next iteration."""

    needs_bound: ClassVar[bool] = True
    """Whether it steers by the latest bound. If not, the plain master runs beside the subproblems."""

    def propose(self, master: Master, position: Position) -> Proposal | None:
        """The next point to try, or None if the stabilised master could not be solved."""
        raise NotImplementedError

    def point_to_operate(self, master: Master, position: Position, proposed: Floats) -> Floats:
        """The point whose plan the subproblems get, which by default is the one proposed."""
        return proposed

    def after(self, step: Step) -> Self:
        return self

    @classmethod
    def parameters(cls) -> dict[str, Range]:
        return {f.name: f.metadata["range"] for f in fields(cls) if f.metadata}
