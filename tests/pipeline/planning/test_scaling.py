"""A case in kW or GW, in cents or in millions, has the same result."""

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from random_cases import random_case
from scaled_cases import scaled
from support import examples, workspace

from gridhedge.pipeline.planning.benders import Benders
from gridhedge.pipeline.planning.monolith import solve_monolith

FACTORS = st.sampled_from([1e-3, 1e3])


def bounds(case, **options):
    work = workspace(case, **options)
    outcome = solve_monolith(work) if options.get("method") else Benders(work).run()
    assert outcome.status == "converged"
    return outcome.lower, work.system.capacities.plan_cost(outcome.plan) + outcome.operated.price.cost


@settings(max_examples=examples(2))
@given(st.integers(0, 2**31), FACTORS, FACTORS)
@example(1, 1e-3, 1.0)
@example(2, 1e3, 1.0)
@example(4, 1.0, 1e-3)
@example(5, 1.0, 1e3)
def test_scaling_power_or_money_scales_the_result(seed, power, money):
    case = random_case(seed, carry=seed % 4 == 1, steps=4)
    _, cost = bounds(case, method="monolith")
    expected, other = cost * power * money, scaled(case, power, money)
    assert bounds(other, method="monolith") == pytest.approx((expected, expected), rel=3e-7)
    lower, upper = bounds(other, start="none", operator="highs")
    assert lower - 2e-7 * abs(expected) <= expected <= upper + 2e-7 * abs(expected)
    assert upper - lower <= 1e-3 * abs(upper)
