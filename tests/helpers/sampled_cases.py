"""What the tests of lost load share: cases as the tasks take them, and exact figures by listing every state."""

from itertools import product

import numpy as np

import gridhedge
from gridhedge.cases.files.reading import read_case
from gridhedge.tasks.adequacy.reading import plan_sizes, read_year
from gridhedge.tasks.formulation.assembly import build_system
from gridhedge.tasks.system.sizing import Plan


def column(name, values):
    return " ".join(map(str, [name, *values]))


def system_of(case):
    return build_system(case if hasattr(case, "settings") else read_case(case))


def unbuilt_sizes(system):
    shape = len(system.tree.years), len(system.capacities.parts)
    return plan_sizes(system, Plan(np.zeros(shape), np.ones(shape)), 0)


def first_year(case):
    """The arrays of a case's first year and scenario, and its sizes if nothing is built."""
    system = system_of(case)
    return read_year(system, 0, 0), unbuilt_sizes(system)


def assess(case, plan=None, **options):
    return gridhedge.adequacy(case, plan, **({} if "client" in options else {"workers": 0}) | options)


def of_system(result):
    return result.adequacy.query("node == 'all'").iloc[0]


def assert_covers(row, **exact):
    """Within one and a half half widths, which is three standard errors."""
    for name, value in exact.items():
        assert abs(row[name] - value) <= 1.5 * row[f"{name}_half_width"] + 1e-5 * abs(value), (name, row[name], value)


def convolved(units, loads, hours=1.0):
    """The exact ``lolh`` and ``eue`` of one node. Each unit is its MW and its outage rate, which may be by step."""
    lolh = eue = 0.0
    for states in product([True, False], repeat=len(units)):
        chance, supply = np.ones(len(loads)), 0.0
        for is_up, (megawatts, rate) in zip(states, units):
            chance, supply = chance * (1 - np.array(rate) if is_up else rate), supply + (megawatts if is_up else 0)
        short = np.maximum(np.array(loads) - supply, 0)
        lolh, eue = lolh + (chance * hours) @ (short > 0), eue + (chance * hours) @ short
    return {"lolh": lolh, "eue": eue}
