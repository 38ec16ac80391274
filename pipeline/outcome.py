"""What a method hands to the results."""

from __future__ import annotations

from dataclasses import dataclass, field

from gridhedge.pipeline.oracles import Operated
from gridhedge.tasks.formulation.sizing import Plan
from gridhedge.tasks.highs import SolveError


@dataclass(frozen=True)
class Outcome:
    """``chosen`` holds the options that were left to the case. After a ``failure``, the plan is the best before it."""

    status: str
    plan: Plan
    operated: Operated
    lower: float
    iterations: int
    chosen: dict[str, str] = field(default_factory=dict)
    failure: SolveError | None = None
    figures: dict[str, object] = field(default_factory=dict)
    """Further entries of the summary."""
