"""How much of the time each link is full, for the report's map."""

from __future__ import annotations

from collections import Counter

import numpy as np
import xarray as xr

from gridhedge.cases.model.vintages import by_asset
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.inputs import stage_inputs
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.system import System

# An interior-point solver stops a little short of a limit that binds.
_FULL = 0.99
_NO_FLOW = 1e-6


def congestion(system: System, plan: Plan, operation: xr.Dataset) -> Floats:
    """By year and link, the expected share of the time in which the flow is at its limit, in either direction."""
    links = [number for number, part in enumerate(system.capacities.parts) if part.table == "links"]
    full, time = np.zeros((len(system.tree.years), operation.sizes["link"])), np.zeros((len(system.tree.years), 1))
    if not links:
        return full
    online, flows = system.capacities.online(plan)[:, links], operation.flow.values
    scenarios, passed = list(operation.scenario.values), Counter[tuple[int, int]]()
    for key, inputs in zip(system.tree.keys, stage_inputs(system, system.tree.keys)):
        year, scenario = place = system.tree.stages[key.stage].year, scenarios.index(system.tree.outcome(key).name)
        hours = inputs.annual_hours * system.tree.probability[key]
        flow = flows[year, scenario, passed[place] : passed[place] + len(hours)]
        passed[place] += len(hours)
        shares = inputs.forward_share, inputs.backward_share
        limit = np.where(flow > 0, *(by_asset(system.case.links, online[year] * share)[1] for share in shares))
        full[year] += hours @ (np.abs(flow) > np.maximum(_FULL * limit, _NO_FLOW))
        time[year] += hours.sum()
    return full / time
