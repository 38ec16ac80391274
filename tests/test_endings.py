"""A run converges where it can, with true bounds, and otherwise says why it did not."""

import ending_cases as cases
import pytest
from support import assert_encloses, run

from gridhedge.pipeline import rungs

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
    monkeypatch.setattr(rungs, "_FIRST_NODES", 1)
    hard = []
    branching = rungs.Climb._branching
    monkeypatch.setattr(rungs.Climb, "_branching", lambda self: hard.append(self._hard) or branching(self))
    case = cases.many_units(plants=6, years=3, steps=8)
    result = run(case, start="none")
    assert any(hard)
    assert_encloses(result, run(case, method="monolith").objective, gap=1e-3)
