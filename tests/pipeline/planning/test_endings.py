"""A run converges where it can, with true bounds, and otherwise says why it did not."""

from dataclasses import replace
from itertools import pairwise

import ending_cases as cases
import pytest
from random_cases import random_case
from support import CASES, assert_encloses, optimum, run, workspace, write

from gridhedge.pipeline.planning import phases
from gridhedge.pipeline.planning.benders import best_plan
from gridhedge.tasks import master_steps
from gridhedge.tasks.formulation.monolith import Monolith

METHODS = pytest.mark.parametrize("method", ["benders", "monolith"])
# Without a start the cuts, or the policy, must do all of the work.
WAYS = pytest.mark.parametrize("way", [{}, {"start": "none"}, {"method": "monolith"}], ids=str)


@WAYS
@pytest.mark.parametrize(
    ("case", "cost"),
    [
        (cases.rare_drought, 22303.529566),
        (cases.village, 2e-5 * 71_629_172),
        (cases.whole_units, 41_604_200),
        (cases.free_line, 150 * 60_000 + 834_000 * 50),
    ],
)
def test_awkward_cases_converge(case, cost, way):
    assert_encloses(run(case(), **way), cost, gap=1e-7 if "method" in way else 1e-3)


@WAYS
def test_an_optimum_of_zero_is_met(way):
    result = run(cases.free_of_cost(), **way)
    assert (result.summary["status"], result.summary["gap"]) == ("converged", 0)
    assert [result.summary["lower_bound"], result.objective] == pytest.approx([0, 0], abs=1e-3)


def test_a_sample_meets_a_drought_that_is_rarer_than_its_paths():
    summary = run(cases.rarer_drought(), upper_bound="statistical", samples=100).summary
    assert (summary["status"], summary["bound"]) == ("converged", "statistical")
    assert summary["lower_bound"] <= min(summary["upper_bound"], 4_395_795)
    assert summary["objective"] == pytest.approx(4_395_770, rel=1e-3)


def test_the_monolith_counts_droughts_of_any_rarity():
    case = cases.rarer_drought(stages=6)
    exact = run(case, method="monolith")
    assert_encloses(run(case, start="none", upper_bound="proven"), exact.objective, gap=1e-3)
    assert exact.summary["status"] == "converged"


def test_a_master_that_runs_out_of_nodes_still_ends_with_true_bounds(monkeypatch):
    monkeypatch.setattr(phases, "_FIRST_NODES", 1)
    hard = []
    branching = phases.PhaseLoop._branching
    monkeypatch.setattr(phases.PhaseLoop, "_branching", lambda self: hard.append(self._hard) or branching(self))
    case = cases.many_units(plants=6, years=3, steps=8)
    result = run(case, start="none")
    assert any(hard)
    assert_encloses(result, run(case, method="monolith").objective, gap=1e-3)


@pytest.mark.parametrize("seed", [2])
def test_a_tighter_gap_never_gives_a_dearer_plan(seed):
    case, gaps = random_case(seed, carry=False, steps=6), (0.1, 0.005, 0.001, 0.0005, 1e-5)
    costs = [best_plan(workspace(case, gap=gap))[2] for gap in gaps]
    assert all(tighter <= looser for looser, tighter in pairwise(costs))
    assert costs[-1] < costs[0]


def test_a_stall_says_why_and_which_gap_was_met(monkeypatch):
    monkeypatch.setattr(phases.PhaseLoop, "_stalled", lambda self: self.search.gap < 0.05)
    summary = run(CASES / "network", start="none", gap=1e-6).summary
    assert summary["status"] == "stalled"
    assert "--method monolith" in summary["advice"]
    assert summary["gap"] <= float(summary["advice"].split("--gap ")[-1].rstrip(".")) <= 2 * summary["gap"]


def test_a_sample_too_small_for_the_gap_is_named_as_the_cause(monkeypatch):
    monkeypatch.setattr(phases, "_PATIENCE", 3)
    summary = run(cases.village(), start="none", upper_bound="statistical", samples=4, gap=1e-7).summary
    assert summary["status"] == "stalled"
    assert "--samples" in summary["advice"]


@METHODS
def test_a_run_without_time_still_has_a_plan_and_true_bounds(method):
    result = run(CASES / "network", method=method, time_limit=0)
    assert result.summary["status"] == "time_limit"
    assert result.summary["upper_bound"] >= optimum("network") >= (result.summary["lower_bound"] or 0)


@pytest.mark.parametrize("way", [{"start": "none"}, {"start": "newton", "operator": "banded"}], ids=str)
def test_a_national_plan_has_no_negligible_builds(way):
    hours = " ".join(f"{40000 + 900 * hour},{0.1 + 0.07 * (hour * 5 % 12):.2f}" for hour in range(24))
    case = write(
        "years: [2030]",
        f"load,wind {hours}",
        generators="name,node,profile,max_build,annual_cost,variable_cost gas,grid,,inf,60000,60 "
        "wind,grid,wind,inf,130000,0 oil,grid,,inf,2000000,90 tidal,grid,wind,inf,2000000,0",
    )
    result = run(case, **way)
    assert list(result.plan.set_index("name").built[["oil", "tidal"]]) == [0, 0]
    assert_encloses(result, run(case, method="monolith").objective, gap=1e-3)


@METHODS
def test_a_cost_below_the_lower_bound_is_not_convergence(method, monkeypatch):
    def too_high(solve, name):
        def wrong(*args):
            solved = solve(*args)
            return replace(solved, **{name: getattr(solved, name) * 1.05})

        return wrong

    monkeypatch.setattr(Monolith, "solve", too_high(Monolith.solve, "bound"))
    monkeypatch.setattr(master_steps, "bound_master", too_high(master_steps.bound_master, "lower"))
    summary = run(cases.free_line(), method=method, start="extensive").summary
    assert summary["status"] == "stalled"
    assert "below the lower bound" in summary["advice"]
