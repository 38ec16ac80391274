"""What each draw of a scenario costs, and what a plan costs if every draw falls into the tail."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridhedge.pipeline.planning.outcome import Outcome
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.ledger import COSTS, Ledger
from gridhedge.tasks.system import sizing as terms
from gridhedge.tasks.system.linking import TABLE as LINKING_TABLE
from gridhedge.tasks.system.risk import Measure
from gridhedge.tasks.system.system import System


def basis(system: System) -> str:
    """Whether the costs of draws are exact or estimated.

    They are estimates with carried storage, which enters each stage at the levels of the one path that is shown.
    """
    return "estimated" if system.multistage else "exact"


def _operating(system: System, outcome: Outcome) -> Floats:
    """The cost of operation by stage and outcome, in the money of its year."""
    costs, money = np.zeros_like(system.tree.probability), Ledger(system).columns(*COSTS)
    for key, series in outcome.operated.series.items():
        costs[key] = series["ledger"][money].sum()
    return costs


def outcome_table(system: System, outcome: Outcome) -> pd.DataFrame:
    costs = _operating(system, outcome)
    rows = [
        (system.tree.years[stage.year], stage.season + 1, draw.name, draw.probability, costs[t, s], basis(system))
        for t, stage in enumerate(system.tree.stages)
        for s, draw in enumerate(stage.outcomes)
    ]
    return pd.DataFrame(rows, columns=["year", "stage", "scenario", "probability", "operating_cost", "basis"])


def tail_cost(system: System, outcome: Outcome, tail: float) -> float:
    """The plan's objective if ``risk.weight`` were 1."""
    measure, costs = Measure(1.0, tail), _operating(system, outcome)
    paid = [
        part.table != LINKING_TABLE or system.capacities.linking[part.position].role != "spending"
        for part in system.capacities.parts
    ]
    capital = sum(
        terms.annual_costs(system.capacities.sizing, *outcome.plan.labelled()).values(),
        0 * system.capacities.sizing["capacity"],
    )
    capital = capital.transpose("year", "part").values @ np.array(paid, float)
    ahead: dict[int, Floats] = {}

    def after(stage: int, context: int) -> float:
        if not (following := system.tree.children[stage]):
            return 0.0
        values = np.array(
            [measure.weights(system.tree.conditional[t][context], ahead[t]) @ ahead[t] for t in following]
        )
        return float(measure.weights(system.tree.branching(stage), values) @ values)

    for t, stage in reversed(list(enumerate(system.tree.stages))):
        stage_cost = costs[t, : len(stage.outcomes)] + (0.0 if stage.season else capital[stage.year])
        later = {context: after(t, context) for context in set(system.tree.context[t])}
        ahead[t] = stage_cost * system.tree.weights[stage.year] + [later[context] for context in system.tree.context[t]]
    return after(-1, 0)
