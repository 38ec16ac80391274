"""Parameter updates, against the published rules worked by hand, and the regions that proposals keep to."""

import numpy as np
import pytest
from support import CASES, workspace

from gridhedge.pipeline.planning.benders import Benders
from gridhedge.tasks import highs
from gridhedge.tasks.master.tolerance import tolerance
from gridhedge.tasks.master_steps import View
from gridhedge.tasks.stabilisers.base import Position, Step
from gridhedge.tasks.stabilisers.level import Interior, Level1, Level2
from gridhedge.tasks.stabilisers.plain import InOut
from gridhedge.tasks.stabilisers.proximal import Proximal1, Proximal2
from gridhedge.tasks.stabilisers.regions import Box, TrustRegion


def step(achieved, predicted=10.0, multiplier=0.0, capacity=0.0, gradient=0.0, lower=50.0):
    return Step(achieved, predicted, multiplier, np.array([capacity]), np.array([gradient]), 100.0, lower)


def test_proximal_1():
    assert Proximal1(tau=1).after(step(5)).tau == 2 * (1 + 5 / 10)
    assert Proximal1(tau=1, streak=5).after(step(5)).tau == 6
    assert Proximal1(tau=1).after(step(-100)).tau == 0.5
    assert Proximal1(tau=1, tau_min=0.8).after(step(-100)).tau == 0.8
    assert Proximal1(tau=1).after(step(-1)).tau == 1


def test_proximal_2():
    first = Proximal2(tau=1).after(step(5))
    assert first.after(step(5, capacity=3, gradient=2)).tau == 1 + 2 * 3 / 2**2
    assert first.after(step(5, capacity=300, gradient=2)).tau == 10


def test_level_2():
    level = Level2(beta=0.5, mu_max=5, descent=20)
    assert level.after(step(5, lower=80)).descent == 10
    assert level.after(step(-5, multiplier=3)).descent == 20
    assert level.after(step(-5, multiplier=6)).descent == 10


def test_trust_region_shrinks_when_idle_but_not_below_its_least():
    region = TrustRegion(psi=0.04, psi_min=0.015)
    assert region.after(step(-1)).psi == 0.04
    assert region.after(step(-1, lower=90)).psi == 0.02
    assert region.after(step(-1, lower=90)).after(step(-1, lower=90)).psi == 0.015


def test_in_out():
    assert [InOut(separation=0.5, growth=2).after(step(a)).separation for a in (1, -1)] == [1, 0.25]


def test_tolerance_schedules_run_from_loose_to_tight():
    for name in ("linear", "exponential", "logarithmic"):
        assert [tolerance(name, gap, 1e-3) for gap in (1, 1e-3)] == pytest.approx([1e-2, 1e-8])
    assert tolerance("exponential", 0.1, 1e-3) < tolerance("linear", 0.1, 1e-3) < tolerance("logarithmic", 0.1, 1e-3)


def test_proposals_keep_to_their_regions():
    search, view = Benders(workspace(CASES / "scenarios")).search, View(apart=False, integer=False)
    master, bound, space = view.master(search.base, search.bundle), search.bound(view), search.space
    centre = space.trial(np.where(np.isfinite(space.program.upper), space.program.upper, 0) * 0.8)
    position = Position(centre, 2 * bound.lower, bound, 1e-3)

    def moved(stabiliser):
        x = stabiliser.propose(master, position).x
        return master.value(x), (x - np.pad(centre.x, (0, len(x) - len(centre.x))))[space.decisions] * space.length

    assert bound.lower < moved(Interior(beta=0.5))[0] < 1.5 * bound.lower
    assert moved(Level1(beta=0.25))[0] == pytest.approx(1.75 * bound.lower, rel=1e-5)
    assert np.linalg.norm(moved(TrustRegion(psi=0.01))[1]) == pytest.approx(0.01 * position.size(space, 1), rel=1e-4)
    assert abs(moved(Box(psi=0.1, minimum=1e-9))[1] / position.decisions(space)).max() == pytest.approx(0.1)
    assert np.linalg.norm(moved(Proximal1(tau=0.01))[1]) < np.linalg.norm(moved(Proximal1(tau=0.1))[1])


def test_a_wrong_optimum_from_the_solver_does_not_lift_the_bound(monkeypatch):
    search, view = Benders(workspace(CASES / "scenarios")).search, View(apart=False, integer=False)
    truth, solve = search.bound(view).lower, highs._solve

    def careless(solver, program, *args):
        return solve(solver, program.with_bounds(search.space.decisions[:3], 1.0, 1.0), *args)

    monkeypatch.setattr(highs, "_solve", careless)
    bound = search.bound(view)
    assert bound.lower <= truth < bound.modelled
