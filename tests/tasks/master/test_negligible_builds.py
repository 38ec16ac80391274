"""Builds and retirements too small to mean anything are rounded away, within the limits and the gap."""

import numpy as np
import pytest
from support import workspace, write

from gridhedge.tasks.master.negligible_builds import without_negligible_builds
from gridhedge.tasks.system.sizing import Plan

GENERATORS = """name,node,technology,capacity,retire,max_build,unit_size,annual_cost,fixed_cost,variable_cost
gas,grid,gas,,,90000,,50000,,60 wind,grid,wind,,,90000,,90000,,1 tidal,grid,tidal,,,90000,,90000,,2
engine,grid,oil,,,90,3,10000,,99 coal,grid,coal,9000,any,,,,30000,40 lignite,grid,coal,9000,any,,,,30000,41"""


def test_negligible_builds_go_unless_a_limit_needs_them_or_they_cost_too_much():
    limits = "kind,technology,year,min build,tidal,2030,2"
    space = workspace(write("years: [2030, 2031]", "load 50000", generators=GENERATORS, limits=limits)).space
    built = np.array([[40000, 2, 2, 3, 0, 0], [30, 5000, 0, 0, 0, 0]], float)
    kept = np.ones((2, 6))
    kept[:, 4:] = [[1 - 1e-4, 0.5], [0.5, 1e-4]]
    trial = space.trial(space.point(Plan(built, kept)))

    rounded = without_negligible_builds(space, trial)
    plan = space.plan(rounded)
    assert plan.built[0, 1] == plan.built[1, 0] == 0
    assert plan.built[0, 2:4] == pytest.approx([2, 3])
    assert [plan.kept[0, 4], plan.kept[1, 5]] == [1, 0]
    assert plan.built[[0, 1], [0, 1]] == pytest.approx([40000, 5000], abs=31)
    assert space.program.violation(rounded.x) < 1e-9
    assert without_negligible_builds(space, rounded) is rounded

    # The 30 MW of gas cost 1.5 million, and the other small changes less than a million together.
    thrifty = space.plan(without_negligible_builds(space, trial, allowance=1e6))
    assert [thrifty.built[0, 1], thrifty.built[1, 0]] == pytest.approx([0, 30])
