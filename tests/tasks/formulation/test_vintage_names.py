"""Results and messages speak of the user's assets, and not of their vintages."""

import pytest
from pytest import approx
from support import run, write

import gridhedge

YEARS = "years: [2030, 2031]\nannualise: false"
TEN_MW_A_YEAR = "kind,technology,min,max build,store,10,10"


def test_water_values_are_those_of_all_vintages_together():
    """Stored energy saves gas at 50 later. Of each MWh, the first vintage delivers a half, and the second all."""
    case = write(
        f"{YEARS}\nstages_per_year: 2",
        "load,cost 100,10 100,50",
        generators="name,node,capacity,variable_cost gas,grid,200,cost",
        storage="name,node,max_build,duration,boundary,vintages,discharge_efficiency store,grid,10,0.5,carry,yes,0.5",
        changes="table,name,column,year,value storage,store,discharge_efficiency,2031,1",
        limits=TEN_MW_A_YEAR,
    )
    values = run(case).water_values
    assert set(values.storage) == {"store"}
    for year, room, value in ((2030, 5, 25), (2031, 10, (25 + 50) / 2)):
        curve = values[(values.year == year) & (values.stage == 1)]
        assert (len(curve), curve.level.max(), curve.water_value.iloc[5]) == approx((11, room, value))


def test_a_note_adds_up_the_vintages_and_a_refusal_names_the_asset():
    case = write(
        YEARS,
        storage="name,node,max_build,unit_size,duration,charge_efficiency,production_credit store,grid,10,5,1,0.5,9",
        generators="name,node,capacity gas,grid,200",
        limits=TEN_MW_A_YEAR,
    )
    result = run(case)
    notes = [note for note in result.summary["notes"] if "at once in" in note]
    assert [note.partition(" at once")[0] for note in notes] == ["'store' charges and discharges 10 MWh"]
    plan = result.plan.assign(built=result.plan.built.mask(result.plan.year == 2031, result.plan.built * 0.7))
    with pytest.raises(gridhedge.CaseError, match="'store' is built in units of 5 MW"):
        gridhedge.evaluate(case, plan, workers=0)
