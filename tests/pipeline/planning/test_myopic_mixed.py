"""A myopic plan of two years against the ordinary model, in cases that mix all features of the format.

Set MIXED_CASES to the number of cases, for a longer search.
"""

import os
from copy import deepcopy

import pytest
from mixed_cases import draw_features, mixed_case, read, saved
from pytest import approx
from support import least_cost, run

from gridhedge.tasks.formulation.assembly import build_system
from gridhedge.tasks.formulation.monolith import Monolith
from gridhedge.tasks.prices.planning_duals import decided
from gridhedge.tasks.system.sizing import Plan

COUNT = int(os.environ.get("MIXED_CASES", "4" if os.environ.get("THOROUGH") else "1"))
REFUSED = {"carried", "planned", "planned cycle", "budget"}


def myopic_case(seed):
    features = set(drawn := draw_features(seed)) - REFUSED
    if features & {"futures", "transitions"}:
        features -= {"risk"}
    case = mixed_case(seed, [name for name in drawn if name in features])
    case["case"]["foresight"] = "myopic"
    for row in (*case["generators"], *case["storage"], *case["links"]):
        row.pop("lead_time", None)
    return case


def least_cost_after(case, plan):
    """The optimum with foresight, if the decisions of the first year are those of a plan."""
    monolith = Monolith(system := build_system(read(case)))
    for columns, values in decided(system.capacities, monolith.arrays, plan).values():
        first = slice(len(system.capacities.parts))
        monolith.program = monolith.program.with_bounds(columns[first], values[first], values[first])
    return monolith.solve(1e-9, lambda: False).objective


def first_year_of(case):
    first = deepcopy(case)
    first["case"] |= {"years": [2030], "end_year": 2032}
    if "year_weights" in first["case"]:
        first["case"]["year_weights"] = first["case"]["year_weights"][:1]
    return first


@pytest.mark.parametrize("seed", range(200_000, 200_000 + COUNT))
def test_each_year_is_the_best_after_those_before_it(seed):
    case = myopic_case(seed)
    result = run(saved(case), method="benders" if seed % 3 == 2 else "monolith", gap=1e-6, prices=None)
    stored = result.dataset("plan")
    assert result.objective == approx(least_cost_after(case, Plan(stored.built.values, stored.kept.values)), rel=1e-5)
    if not any("year" in term for term in case.get("constraints", ())):
        first = result.summary["myopic"][0]
        assert first["lower_bound"] * (1 - 1e-7) <= least_cost(read(first_year_of(case))) <= first["cost"] * (1 + 1e-7)
