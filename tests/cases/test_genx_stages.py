"""GenX's myopic stages, and its lines and retrofits over several stages, against costs worked out by hand."""

from pathlib import Path

import pytest
from pytest import approx
from support import least_cost, run
from test_genx_hybrids import AC, row
from test_genx_loaders import (
    AGES,
    DEMAND,
    LIFE,
    LINE,
    NETWORK,
    PLANT,
    RETROFIT,
    THERMAL,
    TIME,
    TWO_ZONES,
    VRE,
    WIND,
    notes_on,
    staged,
    written,
)

import gridhedge
from gridhedge.cases.formats.genx.reading import read_genx

TWO_STAGES = "NumStages: 2\nStageLengths: [10, 10]\nWACC: 0"
EXPANSION = (
    f"{LINE},Line_Max_Reinforcement_MW,Line_Reinforcement_Cost_per_MWyr,Line_Max_Flow_Possible_MW,WACC,"
    "Capital_Recovery_Period"
)


def imported(files):
    gridhedge.import_case("genx", written(files), out="case")
    return Path("case")


def genx_totals(result):
    """GenX's cTotal of each stage, as the import's note says to find it."""
    by_kind = result.costs.pivot_table("annual", "year", "kind", "sum", fill_value=0)
    return list(by_kind.sum(axis=1) - by_kind.investment.shift(fill_value=0))


def test_myopic_stages_are_the_default_and_cost_more_than_foresight():
    """A MW of wind costs 90 and saves 100 in the first stage. In the second, old plant would have run for 20."""
    files = staged(
        {VRE: f"{WIND} wind,1,0,1,0,90", AGES: f"{LIFE} wind,0.07,5,40"},
        {THERMAL: f"{PLANT} old,1,2,100,10"},
        stages=TWO_STAGES,
    )
    result = run(case := imported(files))
    assert genx_totals(result) == approx([9000, 0])
    assert result.objective == approx(20 * 9000)
    assert least_cost(case) == approx(10 * (10_000 + 2000))
    assert "GenX's cTotal" in Path("case/import-notes.txt").read_text()


def test_a_myopic_stage_replaces_what_has_worn_out():
    """The wind of the first stage lasts 3 years, so the second must retire it. It builds 100 MW anew at 70."""
    files = staged(
        {VRE: f"{WIND} wind,1,0,1,1,90", AGES: f"{LIFE} wind,0,3,3"},
        {VRE: f"{WIND} wind,1,0,1,1,70"},
        stages="NumStages: 2\nStageLengths: [1, 3]\nWACC: 1\nMyopic: 1",
    )
    result = run(imported(files), method="monolith")
    assert list(result.plan.query("name == 'wind'").retired) == approx([0, 100])
    assert genx_totals(result) == approx([9000, 7000])
    assert result.objective == approx(9000 + (0.5 + 0.25 + 0.125) * 16_000)


def test_the_lifetime_of_committed_plant_counts_units():
    """The first stage builds two units of 50 MW at 22. The second must retire two units, but of 25 MW."""
    header = f"{PLANT},New_Build,Can_Retire,Inv_Cost_per_MWyr,Cap_Size old,1,1,0,50,1,1,22"
    stages = "NumStages: 2\nStageLengths: [1, 1]\nWACC: 0\nMyopic: 0"
    files = staged(
        {THERMAL: f"{header},50", AGES: f"{LIFE} old,0,1,1"}, {THERMAL: f"{header},25"}, "UCommit: 2", stages
    )
    assert least_cost(imported(files)) == approx(2 * 10_000 + 150 * 22)
    assert "counts units" in Path("case/import-notes.txt").read_text()


def test_a_least_retirement_cannot_take_what_its_own_stage_builds():
    """There is no wind yet, so GenX cannot retire 10 MW in the first stage."""
    files = staged({VRE: f"{WIND} wind,1,0,1,1,90", AGES: f"{LIFE},Min_Retired_Cap_MW wind,0,20,40,10"})
    with pytest.raises(gridhedge.InputError, match="Min_Retired_Cap_MW"):
        run(imported(files), method="monolith")


def test_what_cannot_be_built_gets_no_rule_for_its_lifetime():
    files = staged({VRE: f"{WIND} wind,1,10,0,1,0", AGES: f"{LIFE} wind,0,5,5"})
    assert not read_genx(written(files)).constraints


def test_asymmetric_storage_of_a_hybrid_is_built_and_retired_with_its_ratings():
    """Nothing is worth storing, so the first stage retires both ratings of 10 MW, and no MW are ever built."""
    cells = AC | {"STOR_AC_CHARGE": 2, "STOR_AC_DISCHARGE": 2, "New_Build": 1, "Can_Retire": 1, "Existing_Cap_MW": 0}
    for way in ("Charge", "Discharge"):
        cells |= {f"Existing_Cap_{way}_AC_MW": 10, f"Fixed_OM_Cost_{way}_AC_per_MWyr": 1}
    result = run(imported(staged({"resources/Vre_stor.csv": row("site", cells)}, stages=TWO_STAGES)), method="monolith")
    storage = result.plan.query("name == 'site storage'")
    assert [*storage.built, *storage.retired] == approx([0, 0, 20, 0])


def test_a_note_that_holds_for_every_stage_is_given_once():
    files = staged({THERMAL: f"{PLANT},Colour old,1,2,100,50,red"}, {AGES: f"{LIFE},Size old,0,20,40,1"})
    notes = notes_on(files)
    assert notes.count("'Colour'") == 1
    assert "inputs/inputs_p*/resources/Thermal.csv" in notes
    assert f"inputs/inputs_p2/{AGES}" in notes


def test_periods_that_are_clustered_already_are_not_said_to_be_every_hour():
    periods = f"{TIME},Demand_MW_z1 1000,1,1,1,2,1,3,1,100 ,,,,,,5,2,100"
    notes = notes_on(staged({DEMAND: periods}, settings="TimeDomainReduction: 1"))
    assert notes.count("keeps its 2 periods") == 1
    assert "every hour" not in notes


@pytest.mark.parametrize(
    ("second", "said"),
    [
        ({VRE: f"{WIND} wind,1,0,1,0,90"}, "its resources differ from the first stage's in 'wind'"),
        ({THERMAL: f"{PLANT} old,1,1,100,50"}, "p2/resources/Thermal.csv, row 2: the Model of 'old' differs"),
        ({DEMAND: f"{TIME},Demand_MW_z1 1000,1,1,1,1,1,2,1,100"}, "have 1 steps, and those of the first stage 2"),
    ],
)
def test_a_stage_that_differs_from_the_first_is_told_in_what(second, said):
    with pytest.raises(gridhedge.CaseError, match=said):
        read_genx(written(staged({}, second, "UCommit: 2")))


def with_line(first, second, stages):
    """Each MW beyond the line's 40 saves 80 of the 6,800 a year."""
    network, later = (f"{EXPANSION} z1,1,1,2,40,0,{cells} z2" for cells in (first, second))
    return staged(TWO_ZONES | {NETWORK: network}, {NETWORK: later}, "NetworkExpansion: 1", stages)


def test_lines_are_expanded_in_each_myopic_stage():
    """The first stage adds its 30 MW at 50, and the second the 20 MW that are still possible at 60."""
    result = run(imported(with_line("30,50,90,0,30", "30,60,90,0,30", TWO_STAGES)), method="monolith")
    assert list(result.plan.query("table == 'links'").capacity) == approx([70, 90])
    assert genx_totals(result) == approx([6800 - 30 * 80 + 30 * 50, 6800 - 50 * 80 + 20 * 60])


@pytest.mark.parametrize(
    ("second", "cost"),
    [
        # A MW of the second stage is paid for over its 10 years.
        ("30,60,90,0,30", 20 * 6800 - 30 * (20 * 80 - 150) - 20 * 10 * (80 - 60)),
        # A stage whose file leaves no room builds nothing, and does not limit what is there.
        ("30,60,40,0,30", 20 * 6800 - 30 * (20 * 80 - 150)),
    ],
)
def test_lines_are_expanded_with_foresight(second, cost):
    """At a WACC of 100% over two years, a MW of the first stage costs 200 x (1/2 + 1/4) in all."""
    assert least_cost(imported(with_line("30,200,90,1,2", second, f"{TWO_STAGES}\nMyopic: 0"))) == approx(cost)


def with_retrofit(myopic, ages=f"{LIFE} old,0,20,40"):
    """A retrofit halves the cost of a MWh for 10 a year. Each stage may have 30 MW more of it, and loses a fifth."""
    header = f"{RETROFIT},Inv_Cost_per_MWyr,Max_Cap_MW old,1,2,130,50,0,1,1,0,1,a,0,-1"
    first, second = (f"{header} new,1,2,0,25,1,0,0,1,0.8,a,10,{most}" for most in (30, 60))
    return staged({THERMAL: first, AGES: ages}, {THERMAL: second}, stages=f"{TWO_STAGES}\nMyopic: {myopic}")


@pytest.mark.parametrize("myopic", [0, 1])
def test_retrofits_over_several_stages(myopic):
    result = run(imported(with_retrofit(myopic)), method="monolith")
    assert result.objective == approx(10 * (10_000 - 30 * 40) + 10 * (10_000 - 60 * 40))
    assert all(result.plan.query("name == 'old'").retired >= 30 / 0.8 - 1e-6)


def test_a_retrofit_that_is_no_retirement_is_refused():
    files = with_retrofit(0, f"{LIFE},Contribute_Min_Retirement old,0,20,40,1 new,0,20,40,0")
    with pytest.raises(gridhedge.CaseError, match="column Contribute_Min_Retirement"):
        read_genx(written(files))
