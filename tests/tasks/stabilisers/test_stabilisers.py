"""Parameter updates, against the published rules worked by hand, and the regions that proposals keep to."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CASES, assert_benders_encloses, optimum, workspace

from gridhedge.cases.problems import InputError
from gridhedge.pipeline.planning.benders import Benders, finished_search
from gridhedge.tasks import highs
from gridhedge.tasks.master.tolerance import tolerance
from gridhedge.tasks.master_steps import View
from gridhedge.tasks.stabilisers import close_up
from gridhedge.tasks.stabilisers.base import Position, Step
from gridhedge.tasks.stabilisers.choice import choose, make_stabiliser
from gridhedge.tasks.stabilisers.conic import confine, penalise, project
from gridhedge.tasks.stabilisers.level import Interior, Level1, Level2
from gridhedge.tasks.stabilisers.plain import InOut
from gridhedge.tasks.stabilisers.proximal import Proximal1, Proximal2
from gridhedge.tasks.stabilisers.regions import Box, TrustRegion

PAPERS_SIX = ["proximal-1", "proximal-2", "level-1", "level-2", "box", "trust-region"]


def step(achieved, predicted=10.0, multiplier=0.0, capacity=0.0, gradient=0.0, lower=60.0):
    """By default, a step that promised a quarter of the gap, or a little less if it was serious."""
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


@pytest.mark.parametrize("method", [Proximal1, Proximal2])
def test_the_penalty_follows_the_gap(method):
    assert method(tau=1, factor=3).after(step(-1, predicted=3)).tau == 3
    assert method(tau=3, factor=3).after(step(-21, predicted=20)).tau == 1
    assert method(tau=1, last=step(5)).after(step(5, predicted=40, capacity=3, gradient=2)).tau == 1


@pytest.mark.parametrize(
    ("achieved", "predicted", "factor"),
    [(-1, 3, 2), (-21, 20, 0.5), (-19, 20, 1), (-21, 6, 1), (11, 20, 2), (9, 20, 1)],
)
def test_regions_follow_the_gap(achieved, predicted, factor):
    assert Box().after(step(achieved, predicted)).scale == factor
    assert TrustRegion(psi=1).after(step(achieved, predicted)).psi == factor
    assert Box(kappa=1).after(step(achieved, predicted)).scale == 1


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


def test_a_narrow_gap_does_not_make_a_binding_ball_look_idle():
    assert TrustRegion(psi=0.04).after(step(-1e-3, predicted=5e-3, lower=99.99)).psi == 0.04


def test_a_range_may_include_one_end():
    assert make_stabiliser("box", {"inward": 0, "kappa": 1}) == Box(inward=0, kappa=1)
    for value in (-0.1, 1, np.nan):
        with pytest.raises(InputError, match="inward must lie between 0 and 1"):
            make_stabiliser("level-1", {"inward": value})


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
    position = Position(centre, 2 * bound.lower, bound)

    def moved(stabiliser):
        x = stabiliser.propose(master, position).x
        return master.value(x), (x - np.pad(centre.x, (0, len(x) - len(centre.x))))[space.decisions] * space.length

    assert bound.lower < moved(Interior(beta=0.5))[0] < 1.5 * bound.lower
    assert moved(Level1(beta=0.25))[0] == pytest.approx(1.75 * bound.lower, rel=1e-5)
    assert np.linalg.norm(moved(TrustRegion(psi=0.01))[1]) == pytest.approx(0.01 * position.size(space, 1), rel=1e-4)
    assert abs(moved(Box(psi=0.1, minimum=1e-9))[1] / position.decisions(space)).max() == pytest.approx(0.1)
    assert np.linalg.norm(moved(Proximal1(tau=0.01))[1]) < np.linalg.norm(moved(Proximal1(tau=0.1))[1])


@cache
def search_at(gap):
    """The master and position of a search with storage and a CO2 cap of zero, once it has reached a gap."""
    search = finished_search(workspace(CASES / "storage", gap=gap, start="none"))
    view = View(apart=False, integer=False)
    bound = search.bound(view)
    master = view.master(search.base, search.bundle).boxed(bound.reach)
    return master, Position(search.centre, search.upper, bound)


@settings(max_examples=12, derandomize=True, deadline=None)
@given(gap=st.sampled_from([0.05, 1e-6]), beta=st.floats(0.05, 0.95))
def test_level_penalty_and_ball_give_the_same_plan_at_matching_parameters(gap, beta):
    """The three masters are Lagrangian relaxations of each other, however narrow the gap."""
    master, position = search_at(gap)
    level, space = position.level(beta), master.space
    nearest = project(master, position, level)
    distance = np.linalg.norm(nearest.x[space.decisions] * space.length - position.decisions(space))
    for proposal in (nearest, penalise(master, position, nearest.multiplier), confine(master, position, distance)):
        assert master.value(proposal.x) == pytest.approx(level, abs=0.01 * position.gap, rel=0)
        assert master.program.violation(proposal.x) * master.money < 0.01 * position.gap


@pytest.mark.parametrize("name", PAPERS_SIX)
def test_the_plan_that_is_operated_lies_off_the_edges_and_keeps_most_of_its_promise(name):
    master, position = search_at(0.05)
    decisions, stabiliser = master.space.decisions, make_stabiliser(name, {"inward": 0.1})
    proposed = stabiliser.propose(master, position).x
    moved = stabiliser.point_to_operate(master, position, proposed)
    assert choose(stabiliser, master, position).trial.x[decisions] == pytest.approx(moved[decisions])
    cuts, constants = master.program.matrix[master.first_cut :], master.program.row_lower[master.first_cut :]
    assert (cuts @ proposed - constants).min() < 1e-3 < (cuts @ moved - constants).min()
    assert position.upper - master.value(moved) >= 0.9 * (position.upper - master.value(proposed))
    assert make_stabiliser(name, {"inward": 0}).point_to_operate(master, position, proposed) is proposed


@pytest.mark.parametrize("name", ["interior", "level-1"])
def test_an_empty_level_set_is_no_failure(name):
    master, position = search_at(0.05)
    choice = choose(make_stabiliser(name, {}), master, replace(position, upper=0.999 * position.lower))
    assert not choice.fell_back
    assert choice.trial.x == pytest.approx(master.space.trial(position.bound.vertex).x)


def test_an_interior_point_is_sought_again_on_the_close_up(monkeypatch):
    master, position = search_at(1e-6)
    attempts = iter([lambda program: None, highs.interior_point])
    monkeypatch.setattr(close_up, "interior_point", lambda program: next(attempts)(program))
    assert position.lower < master.value(Interior().propose(master, position).x) < position.level(0.5)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [("proximal-2", {"tau": 1e-4}), ("box", {"psi": 1e-3, "minimum": 1e-4}), ("trust-region", {"psi": 1e-4})],
)
def test_a_first_step_that_is_far_too_short_is_soon_outgrown(name, parameters):
    options = {"stabiliser": name, "stabiliser_parameters": parameters, "start": "none", "max_iterations": 50}
    assert_benders_encloses(CASES / "scenarios", optimum("scenarios"), **options)


def test_a_wrong_optimum_from_the_solver_does_not_lift_the_bound(monkeypatch):
    search, view = Benders(workspace(CASES / "scenarios")).search, View(apart=False, integer=False)
    truth, solve = search.bound(view).lower, highs._solve

    def careless(solver, program, *args):
        return solve(solver, program.with_bounds(search.space.decisions[:3], 1.0, 1.0), *args)

    monkeypatch.setattr(highs, "_solve", careless)
    bound = search.bound(view)
    assert bound.lower <= truth < bound.modelled
