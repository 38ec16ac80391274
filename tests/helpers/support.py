"""Cases for tests, and the checks that every result must pass."""

import json
import os
import tempfile
from pathlib import Path

import pytest

import gridhedge
from gridhedge.cases.files.reading import read_case
from gridhedge.pipeline.clock import Clock
from gridhedge.pipeline.graphs import Runner
from gridhedge.pipeline.options import Options
from gridhedge.pipeline.planning.benders import best_plan
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.formulation.assembly import build_system
from gridhedge.tasks.formulation.monolith import Monolith

ROOT = Path(__file__).parents[2]
CASES = ROOT / "tests" / "data"
TWO_STAGE = ["periods", "scenarios", "network", "storage"]
RESPONSIVE = ["demand-linear", "demand-log", "demand-isoelastic", "startup"]
CARRIED = ["carry-years", "carry-seasons"]


def optimum(name):
    return json.loads((CASES / name / "expected.json").read_text())["objective"]


def write(settings="years: [2030]\nannualise: false", series="load\n100", **tables):
    """A case with the node 'grid' and the demand 'load', unless tables replace them. Spaces split rows."""
    folder = Path(tempfile.mkdtemp(dir="."))
    (folder / "series").mkdir()
    (folder / "case.yaml").write_text(settings)
    for name, text in (series if isinstance(series, dict) else {"year": series}).items():
        (folder / "series" / f"{name}.csv").write_text("\n".join(text.split()))
    for name, text in {"nodes": "name grid", "demands": "name,node,profile load,grid,load", **tables}.items():
        (folder / f"{name}.csv").write_text("\n".join(text.split()))
    return folder


def run(case, **options):
    """Short-run prices unless a test asks for others, so that the plan is the method's own."""
    defaults = ({} if "client" in options else {"workers": 0}) | (
        {} if "coupling" in options else {"prices": "short-run"}
    )
    result = gridhedge.run(case, **defaults | options)
    assert result.costs.discounted.sum() == pytest.approx(result.objective, rel=1e-7, abs=1e-4)
    return result


def workspace(case, listener=lambda event: None, runner=None, **options):
    system = build_system(read_case(case) if isinstance(case, Path) else case)
    return Workspace(system, Options(**options), runner or Runner(), Clock(), listener)


def assert_encloses(result, cost, gap=None):
    """The bounds are true, and if a gap is given the run converged to it."""
    summary, slack = result.summary, 1e-7 * max(abs(cost), 1)
    assert summary["lower_bound"] <= cost + slack
    assert summary["bound"] == "proven"
    assert summary["upper_bound"] >= cost - slack
    if gap is not None:
        assert summary["status"] == "converged"
        assert summary["upper_bound"] - summary["lower_bound"] <= gap * abs(summary["upper_bound"]) + slack


def least_cost(case):
    """The optimum of the extensive form, without any results."""
    return (
        Monolith(build_system(read_case(case) if isinstance(case, Path) else case)).solve(1e-9, lambda: False).objective
    )


def assert_benders_encloses(case, cost=None, **options):
    cost = least_cost(case) if cost is None else cost
    _, lower, upper = best_plan(workspace(case, **options))
    assert lower - 1e-6 * abs(cost) <= cost <= upper + 1e-6 * abs(cost)
    assert upper - lower <= 1.001 * options.get("gap", 1e-3) * abs(upper)


def examples(count):
    """How many random cases a slow property tries: half as many, unless THOROUGH is set."""
    return count if os.environ.get("THOROUGH") else (count + 1) // 2
