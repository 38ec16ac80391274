"""What a method hands to the results."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from gridhedge.pipeline.operation.oracles import Operated
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.highs import Solved, SolveError
from gridhedge.tasks.prices.shadow_prices import ShadowPrice
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.valuation.candidates import Worth

if TYPE_CHECKING:
    from gridhedge.tasks.formulation.monolith import Monolith


@dataclass(frozen=True)
class Prices:
    """What the prices of an operation are and how they were found, with the shadow prices of the plan's limits."""

    kind: str = "short-run"
    method: str = "dispatch"
    exact: bool = True
    limits: tuple[ShadowPrice, ...] | None = None
    limit_costs: Floats | None = None
    """By year and group, if the series do not tell: see ``payments.limit_costs``."""
    risk_costs: Floats | None = None
    """By year and group, by how much less the risk measure values what it earns than the mean does."""
    risk_weights: Floats | None = None
    """By year, what the risk measure makes of its future's spending, where the mean makes 1 of it."""
    plan_duals: Floats | None = None
    """The multipliers of the rows of the plan's model, from which the ``limits`` were read."""

    @property
    def label(self) -> str:
        """How tables name them: ``planning``, ``estimated planning``, ``short-run`` or ``simulated``."""
        return "estimated planning" if self.kind == "planning" and not self.exact else self.kind


@dataclass(frozen=True)
class Outcome:
    """The plan that a method ends with, its operation, and the lower bound.

    ``chosen`` holds the options that were left to the case. After a ``failure``, the plan is the best before it.
    """

    status: str
    plan: Plan
    operated: Operated
    lower: float
    iterations: int
    chosen: dict[str, str] = field(default_factory=dict)
    failure: SolveError | None = None
    figures: dict[str, object] = field(default_factory=dict)
    """Further entries of the summary."""
    multipliers: dict[Key, Floats] | None = None
    """Each block's row multipliers in a joint solve of plan and operation, in the order and units of ``Block``."""
    exact_multipliers: bool = False
    """Whether that solve had the plan's integers fixed, and went on until its multipliers were exact."""
    at_multipliers: bool = False
    """Whether the prices in ``operated`` are already those multipliers, so that there are no short-run prices."""
    trials: Sequence[tuple[Floats, Cuts]] = ()
    """The capacities that were operated on every step with the stages apart, each with the cuts that it gave."""
    extensive: tuple[Monolith, Solved] | None = None
    """The extensive form and its solution, if the plan came from there."""
    prices: Prices = Prices()
    worth: tuple[Worth, ...] | None = None
    """What its candidates and its existing plant are worth, if a run found the plan."""
