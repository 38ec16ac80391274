"""Every method against optima that an independent solver found."""

from itertools import product

import pytest
from support import CARRIED, CASES, TWO_STAGE, assert_encloses, optimum, run, workspace

from gridhedge.pipeline.events import Notice, Progress
from gridhedge.pipeline.options import Options
from gridhedge.pipeline.planning.benders import Benders, best_plan
from gridhedge.tasks.master.tolerance import SCHEDULES
from gridhedge.tasks.master_steps import View
from gridhedge.tasks.stabilisers.choice import STABILISERS
from gridhedge.tasks.subproblems.registry import OPERATOR_TASKS


@pytest.mark.parametrize("name", TWO_STAGE + CARRIED)
def test_monolith(name):
    result = run(CASES / name, method="monolith")
    assert result.objective == pytest.approx(optimum(name), rel=1e-6)
    assert_encloses(result, optimum(name), 1e-6)


@pytest.mark.parametrize(
    ("name", "operator"),
    [
        *product(TWO_STAGE, ["highs", "banded"]),
        *product(TWO_STAGE[:3], ["merit"]),
        *product(CARRIED, ["highs"]),
        ("carry-seasons", "dense"),
    ],
)
def test_benders_has_true_bounds_in_every_iteration(name, operator):
    gap = 3e-4 if name in CARRIED else 1e-4
    result = run(CASES / name, gap=gap, operator=operator)
    assert_encloses(result, optimum(name), gap)
    history = result.dataset("iterations")
    assert (history.lower_bound.values <= optimum(name) * (1 + 1e-8)).all()
    assert (history.upper_bound.values >= optimum(name) * (1 - 1e-8)).all()


def assert_solves(name, gap=1e-4, may_retry=False, **options):
    events = []
    work = workspace(CASES / name, events.append, gap=gap, **options)
    trial, lower, upper = best_plan(work)
    assert trial.integral
    assert lower <= optimum(name) * (1 + 1e-8)
    assert optimum(name) * (1 - 1e-8) <= upper <= lower / (1 - gap)
    notices = [event.text for event in events if isinstance(event, Notice)]
    assert not [text for text in notices if not (may_retry and "done another way" in text)]
    return [event for event in events if isinstance(event, Progress)]


@pytest.mark.parametrize("stabiliser", STABILISERS)
@pytest.mark.parametrize("name", ["storage", "periods"])
def test_stabilisers(name, stabiliser):
    assert_solves(name, stabiliser=stabiliser)


@pytest.mark.parametrize("stabiliser", ["in-out", "level-2", "proximal-1", "box"])
def test_stabilisers_with_sddp_and_integers(stabiliser):
    assert assert_solves("carry-seasons", 1e-3, stabiliser=stabiliser)[-1].phase.startswith("sddp")


@pytest.mark.parametrize("start", ["newton", "reduced"])
@pytest.mark.parametrize("name", ["scenarios", "storage", "periods"])
def test_starts(name, start):
    history = assert_solves(name, start=start)
    assert (history[0].phase == "newton") == (start == "newton")


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_inexact_oracles(schedule):
    # Far from the optimum some blocks are degenerate, and the banded solver may need its retry.
    assert_solves("storage", may_retry=True, operator="banded", start="none", tolerance_schedule=schedule)


@pytest.mark.parametrize("options", [{"idle_limit": 3}, {"idle_limit": 0}, {"valid_inequalities": False}])
def test_refinements(options):
    assert_solves("network", **options)


@pytest.mark.parametrize("options", [{"multistage": "nested"}, {"cuts": "single"}, {"cuts": "multi"}])
def test_ways_through_the_tree(options):
    assert_solves("carry-seasons", 3e-4, **options)


@pytest.mark.parametrize("name", TWO_STAGE + CARRIED)
def test_demand_inequalities_lift_the_bound_but_not_above_the_optimum(name):
    searches = [Benders(workspace(CASES / name, valid_inequalities=on)).search for on in (False, True)]
    without, lifted = (search.bound(View(apart=False, integer=True)).lower for search in searches)
    assert without < lifted <= optimum(name)


def test_options_offer_what_exists():
    choices = {name: option.metadata.get("choices") for name, option in Options.__dataclass_fields__.items()}
    assert set(choices["stabiliser"]) == set(STABILISERS)
    assert set(choices["operator"]) == set(OPERATOR_TASKS)
    assert set(choices["tolerance_schedule"]) == set(SCHEDULES)
