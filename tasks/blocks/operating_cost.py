"""What a plan costs to operate, in total and entry by entry."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gridhedge.tasks.arrays import Floats


@dataclass(frozen=True)
class Price:
    """The expected discounted cost of operation, and the expected ``Ledger`` row of each stage.

    A ``statistical`` price is a mean over ``samples`` paths, within ``half_width`` at 95% confidence.
    """

    cost: float
    ledger: Floats
    bound: Literal["proven", "statistical", "heuristic"] = "proven"
    half_width: float = 0.0
    samples: int = 0

    @classmethod
    def of(cls, weights: Sequence[Floats], costs: Sequence[Floats], ledgers: Sequence[Floats | None]) -> Price:
        """From each stage's solves and their weights."""
        rows = [weight @ ledger for weight, ledger in zip(weights, ledgers) if ledger is not None]
        return cls(float(sum(weight @ cost for weight, cost in zip(weights, costs))), np.array(rows))
