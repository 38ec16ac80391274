"""Near-optimal ranges, against known ones and ones worked out by hand."""

import json
from math import inf
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx
from report_pages import drawn, whole
from support import CASES, optimum, write

import gridhedge
from gridhedge.cli import main


def two_plants(unit=""):
    """100 MW at 10 each, or at 12 in the south. A slack of 10% pays for 50 MW there, or for 10 MW too many."""
    return write(
        nodes="name grid south",
        links="name,from,to,capacity line,south,grid,500",
        generators="name,node,technology,max_build,annual_cost,unit_size "
        f"near,grid,gas,inf,10, far,south,gas,inf,12,{unit}",
    )


@pytest.mark.parametrize("options", [{}, {"operator": "banded", "tolerance": 0.01, "technologies": ["wind"]}])
def test_known_ranges_lie_between_the_ends_and_their_bounds(options):
    known = json.loads((CASES / "scenarios" / "ranges.json").read_text())["ranges"]
    explored = gridhedge.explore(CASES / "scenarios", workers=0, **options)
    assert explored.status == "converged"
    assert len(explored.ranges) == len(options.get("technologies", known))
    for row in explored.ranges.itertuples():
        least, most = known[row.technology]
        assert row.least_bound - 0.01 <= least <= row.least + 0.01 <= least + 0.01 * (most - least) + 0.02
        assert row.most_bound + 0.01 >= most >= row.most - 0.01 >= most - 0.01 * (most - least) - 0.02
    wind = explored.ranges.set_index("technology").loc["wind"]
    cost = gridhedge.evaluate(CASES / "scenarios", explored.folder / wind.most_plan, workers=0).objective
    assert cost <= wind.most_cost * (1 + 1e-7) <= 1.05 * optimum("scenarios") * (1 + 2e-7)


@pytest.mark.parametrize("method", ["benders", "monolith"])
@pytest.mark.parametrize(("unit", "south"), [("", 50), ("20", 40)])
def test_regions_have_ranges_of_their_own(method, unit, south):
    regions = {"south": ["south"], "all": ["grid", "south"]}
    explored = gridhedge.explore(
        two_plants(unit), slack=0.1, technologies="gas", regions=regions, method=method, workers=0
    )
    assert list(explored.ranges.region) == list(regions)
    assert list(explored.ranges.most) == approx([south, 110], abs=0.11)
    assert list(explored.ranges.least) == approx([0, 100], abs=0.11)


def test_the_command_goes_on_where_it_stopped_and_draws_the_ranges(capsys):
    command = ["explore", str(two_plants()), "--slack", "0.1", "--region", "south=south", "--out", "found", "--quiet"]
    assert main([*command, "--resume"]) == 0
    tried = json.loads(Path("found", "summary.json").read_text())["plans_tried"]
    assert main([*command, "--resume", "--slack", "0.05"]) == 0
    assert pd.read_csv("found/ranges.csv").most[0] == approx(25, abs=0.06)
    assert json.loads(Path("found", "summary.json").read_text())["plans_tried"] > tried
    assert "What is a must and what is a choice" in drawn("found").charts
    assert main([*command, "--overwrite", "--technology", "gsa"]) == 2
    assert "Did you mean 'gas'?" in capsys.readouterr().err


@pytest.mark.parametrize("method", ["benders", "monolith"])
@pytest.mark.parametrize(("cells", "most"), [("0,,", inf), ("0,,30", inf), ("0,0.001,", 500 / (0.5 - 0.1))])
def test_what_is_free_to_build_has_no_limit_unless_it_costs_to_run(method, cells, most):
    """100 MW of a cost 10,000. A MW of b that must run gives 0.001 MWh for 0.5, and saves 0.1 of a."""
    header = "name,node,max_build,variable_cost,annual_cost,must_run,unit_size"
    case = write(generators=f"{header} a,grid,inf,0,100,, b,grid,inf,500,{cells}")
    explored = gridhedge.explore(case, slack=0.05, method=method, workers=0)
    a, b = explored.ranges.itertuples()
    assert explored.status == "converged"
    assert [a.most, b.least] == approx([105, 0], abs=0.2)
    assert [b.most, b.most_bound] == approx([most, most], rel=0.003)
    assert ("b (no limit)" in whole(explored.folder).html) == (most == inf)
