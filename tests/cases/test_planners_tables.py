"""Tables in the words, units and slips of a utility's planner."""

import pytest
from openpyxl import Workbook
from pytest import approx
from support import write

from gridhedge.cases.files.reading import read_case
from gridhedge.cases.problems import CaseError

BTU_PER_KWH = 3412.1416
PLANT = "name,node,capacity,max_build,fuel,efficiency,annual_cost,availability gas,grid,200,9,gas,0.5,90000,0.8"


def folder(**tables):
    stated = {"fuels": "name,price gas,20", "generators": PLANT} | tables
    return write("years: [2030, 2035, 2040]", "load,summer 100,1 50,0", **stated)


def course(case, header):
    return [getattr(case.at(year).generators[0], header) for year in case.settings.years]


def forecast(row, header="2030,2035,2040"):
    return {"forecasts": f"table,name,column,{header} {row}"}


@pytest.mark.parametrize(
    ("header", "cells", "values"),
    [
        ("annual_cost", "0%,10%,-20%", [90000, 99000, 72000]),
        ("availability", "0%,+5%,-10%", [0.8, 0.84, 0.72]),
        ("availability", "0%,5%,10%", [0, 0.05, 0.1]),
    ],
)
def test_a_rise_that_has_lost_its_plus_is_read_beside_a_fall(header, cells, values):
    assert course(read_case(folder(**forecast(f"generators,gas,{header},{cells}"))), header) == approx(values)


def test_a_workbook_keeps_the_plus_that_it_shows():
    case, book = folder(), Workbook()
    book.active.append(["table", "name", "column", 2030, 2040])
    book.active.append(["generators", "gas", "annual_cost", 0, 0.2])
    for cell in book.active[2][3:]:
        cell.number_format = "+0%;-0%"
    book.save(case / "forecasts.xlsx")
    assert course(read_case(case), "annual_cost") == approx([90000, 99000, 108000])


def test_a_growth_rate_shows_the_decimal_mark():
    case = read_case(folder(**forecast('generators,gas,annual_cost,0.0%,"91,000"', "growth,2030")))
    assert course(case, "annual_cost") == [91000] * 3


@pytest.mark.parametrize(
    ("tables", "efficiencies"),
    [
        (forecast("generators,gas,heat_rate,*1,,*0.8"), [0.5, 0.5 / 0.9, 0.5 / 0.8]),
        (forecast("generators,gas,heat_rate,1%", "growth"), [0.5, 0.5 / 1.01**5, 0.5 / 1.01**10]),
        (forecast("generators,gas,heat_rate,8000Btu/kWh,,6MMBtu/MWh"), [BTU_PER_KWH / r for r in (8000, 7000, 6000)]),
        (
            {"changes": "table,name,column,from_year,value generators,gas,heat_rate,2040,6000Btu/kWh"},
            [0.5, 0.5, BTU_PER_KWH / 6000],
        ),
    ],
)
def test_a_heat_rate_needs_no_column_for_its_unit(tables, efficiencies):
    assert course(read_case(folder(**tables)), "efficiency") == approx(efficiencies)


def test_a_credit_may_name_its_season():
    policies = "name,kind,season,target July,reserve_margin,summer,0.1 all,reserve_margin,,0"
    case = read_case(folder(policies=policies, accreditation="technology,season,credit gas,summer,0.9 gas,all,0.8"))
    assert [(row.policy, row.credit) for row in case.accreditation] == [(("July",), 0.9), (("all",), 0.8)]


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        (forecast("demands,load,scale,110,,150"), "peaks at 11,000 MW. For a peak of 110 MW, write 1.1."),
        (forecast("generators,gas,annual_cost,1,,0.8"), "is 90,000 in its table, and 1 here"),
        (forecast("generators,gas,availability,,,-10%"), "-10% multiplies availability by 0.9"),
        ({"generators": "name,node,capacity,fuel,heat_rate(MMBtu/MWh) gas,grid,1,gas,7000"}, "burns 2,051 MWh"),
        ({"generators": "name,node,capacity,first_year gas,grid,1,33"}, "Write the calendar year in full"),
        (
            {"generators": "name,node,max_build,production_credit,production_credit_years gas,grid,1,27,2040"},
            "earns its credit for 2040 years",
        ),
        ({"markets": "name,node,price,max_buy,co2 hub,grid,40,10,900"}, "emits 900 tonnes per MWh"),
        ({"policies": "name,kind,target margin,reserve_margin,1.15"}, "you may mean 15%"),
    ],
)
def test_a_likely_slip_gets_a_note(tables, said):
    assert [note for note in read_case(folder(**tables)).notes if said in note.message]


def test_a_peak_for_a_profile_of_shares_gets_no_note():
    assert not read_case(write(series="load 1 0.5", **forecast("demands,load,scale,900", "2030"))).notes


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        (forecast("generators,gas,annual_cost,100%,,80%"), r"80% could be a rise or a share of the value"),
        (forecast("generators,gas,availability,5%,,-10%"), "mixes values with factors"),
        (forecast("generators,gas,heat_rate,7000,,"), "a heat rate needs its unit"),
        (forecast("demands,load,peak,110,,150"), "a load is forecast by the column scale"),
        ({"generators": "name,node,retirement_year gas,grid,2035"}, "Did you mean 'closing_year'"),
        ({"generators": "name,node,online_year gas,grid,2035"}, "Did you mean 'first_year'"),
        (
            {
                "policies": "name,kind,technology,target green,energy_share,gas,0.1",
                "forecasts": "table,technology,column,2030 policies,gas,target,0.2",
            },
            "are chosen by technology",
        ),
        (
            {"markets": "name,node,price,max_buy hub,grid,40,10", "accreditation": "technology,credit hub,0.5"},
            "To count firm imports",
        ),
    ],
)
def test_a_refusal_says_what_to_write(tables, said):
    with pytest.raises(CaseError, match=said):
        read_case(folder(**tables))
