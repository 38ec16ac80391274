"""The rows of reliability standards in the model of the plan, where they get their prices."""

from __future__ import annotations

import numpy as np

from gridhedge.tasks.algebra import by_position
from gridhedge.tasks.model.investment import InvestmentModel
from gridhedge.tasks.model.sums import Sums
from gridhedge.tasks.system.standards import CONSTRAINT


def add_firm_rows(model: InvestmentModel) -> None:
    rows, sizing = model.system.standards.rows, model.system.capacities.sizing
    weights = np.array([row.on_decisions(sizing) for row in rows]).reshape(len(rows), 2, *sizing["capacity"].shape)
    sums = Sums(1, len(rows))
    for decision, of_decision in zip((model.built, model.kept), weights.swapaxes(0, 1)):
        numbers, years, parts = np.nonzero(of_decision)
        sums.add_picked(0, numbers, decision, {"year": years, "part": parts}, of_decision[numbers, years, parts])
    needs = by_position(np.array([row.need for row in rows]) - sums.constants[0], "entry")
    firm = sums.expression(model.linopy, ["entry"], np.arange(len(rows)))
    model.linopy.add_constraints(firm, ">=", needs, name=CONSTRAINT)
