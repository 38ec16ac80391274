"""The seam between the Benders loop and a stabiliser."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.master.bounds import Bound
from gridhedge.tasks.master.plans import PlanSpace, Trial
from gridhedge.tasks.master.problem import Master


@dataclass(frozen=True)
class Position:
    """The stability centre, which is the best plan, with its cost, the plain master and the gap sought."""

    centre: Trial
    upper: float
    bound: Bound
    target: float

    @property
    def lower(self) -> float:
        return self.bound.modelled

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


def parameter(default: float, above: float = 0.0, below: float = np.inf) -> Any:
    """A field that users may set, within an open range."""
    return field(default=default, metadata={"range": (above, below)})


@dataclass(frozen=True)
class Stabiliser:
    """Proposes plans. It is immutable: ``after`` returns its state for the next iteration."""

    needs_bound: ClassVar[bool] = True
    """Whether it steers by the latest bound. If not, the plain master runs beside the subproblems."""

    def propose(self, master: Master, position: Position) -> Proposal | None:
        """The next point to try, or None if the stabilised master could not be solved."""
        raise NotImplementedError

    def after(self, step: Step) -> Self:
        return self

    @classmethod
    def parameters(cls) -> dict[str, tuple[float, float]]:
        return {f.name: f.metadata["range"] for f in fields(cls) if f.metadata}
