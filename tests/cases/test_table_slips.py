"""Targets with units, heat rates, rows of totals, empty changes, and overrides that a change would hide."""

import cProfile
from pathlib import Path

import pytest
from support import assert_encloses, least_cost, run, write

from gridhedge import CaseError, check
from gridhedge.cases.files.reading import read_case
from gridhedge.cases.files.writing import write_case

YEAR, YEARS = "years: [2030]", "years: [2030, 2035]"
BURNING = {"generators": "name,node,capacity,fuel plant,grid,100,gas", "fuels": "name,price,co2 gas,10,0.2"}
both_methods = pytest.mark.parametrize("method", ["benders", "monolith"])


def with_table(table, *lines, **tables):
    case = write(YEAR, **BURNING | tables)
    (case / f"{table}.csv").write_text("\n".join(lines), encoding="utf-8")
    return case


def notes(case, overrides=None):
    return "\n".join(map(str, read_case(case, overrides).notes))


def refusal(case):
    with pytest.raises(CaseError) as raised:
        read_case(case)
    return str(raised.value)


@both_methods
def test_a_margin_in_percent(method):
    generators = "name,node,capacity,variable_cost,max_build,annual_cost gas,grid,100,50,, ocgt,grid,0,150,inf,60000"
    case = write(YEAR, "load 100 50", generators=generators, policies="name,kind,target prm,reserve_margin,15%")
    assert_encloses(run(case, method=method, gap=1e-7), 75 * 8760 * 50 + 15 * 60_000, 1e-7)


@pytest.mark.parametrize(
    ("cells", "meant"),
    [
        ("reserve_margin,15%,0.4 GW,€2/kWh", (0.15, 400, 2000)),
        ("reserve_margin,0.1,,5 €/MW/h", (0.1, 0, 5)),
        ("energy_share,60 %,2 TWh/yr,8 ct/kWh", (0.6, 2e6, 80)),
        ("co2,0.4 Mt,5 kt/a,80 €/t", (4e5, 5000, 80)),
        ("co2_budget,1 GtCO2,,€80", (1e9, 0, 80)),
        ("co2_per_demand,50 kg/MWh,,", (0.05, 0, None)),
        ("co2_per_output,100 gCO2/kWh,,", (0.1, 0, None)),
    ],
)
def test_a_policy_takes_the_units_of_its_kind(cells, meant):
    case = with_table("policies", "name,technology,kind,target,fixed,price", f"rule,plant,{cells}")
    (policy,) = read_case(case).policies
    assert (policy.target, policy.fixed, policy.price) == meant


def test_a_header_gives_the_unit_of_the_rows_that_have_none():
    lines = "name,kind,target (%),price (€/MWh)", "a,reserve_margin,15,", "b,co2,2 Mt,80"
    case = with_table("policies", *lines)
    assert [(row.target, row.price) for row in read_case(case).policies] == [(0.15, None), (2e6, 80)]
    assert "row 3, column price: this price is paid for each t" in notes(case)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("target", "co2,80%"),
        ("target", "reserve_margin,5 GW"),
        ("target", "co2_budget,5 Mt/yr"),
        ("target (%)", "energy_share,0.6"),
    ],
)
def test_a_target_in_a_unit_that_does_not_fit_is_refused(header, cells):
    assert "row 2, column target" in refusal(with_table("policies", f"name,kind,{header}", f"rule,{cells}"))


@pytest.mark.parametrize(
    ("terms", "bound"),
    [
        (["online,,,2 GW"], 2000),
        (["emissions,,,0.4 Mt"], 4e5),
        (["fuel,,,36 TJ", "energy,-0.5,,"], 1e4),
        (["energy,,,1 GW", "online,-0.5,step,"], 1000),
        (["energy,,,1 GW"], None),
        (["built,900000,,1 GW"], None),
        (["energy,,,1 TWh", "emissions,,,"], None),
    ],
)
def test_a_bound_takes_a_unit_where_the_terms_settle_it(terms, bound):
    case = with_table("constraints", "name,quantity,coefficient,per,max", *(f"rule,{term}" for term in terms))
    if bound is None:
        assert "constraints.csv, row 2, column max" in refusal(case)
    else:
        assert read_case(case).constraints[0].max == bound


@pytest.mark.parametrize(
    ("header", "cell", "efficiency"),
    [
        ("efficiency", "7000 Btu/kWh", 3412.1416 / 7000),
        ("efficiency", "7 MMBtu/MWh", 3412.1416 / 7000),
        ("efficiency (kJ/kWh)", "9000", 0.4),
        ("efficiency", "7.2 GJ/MWh", 0.5),
        ("efficiency", "2150 kcal/kWh", 0.4),
        ("efficiency [MWh_th/MWh_el]", "2.5", 0.4),
        ("efficiency", "0.4 MWh_el/MWh_th", 0.4),
    ],
)
def test_a_heat_rate_is_the_inverse_of_an_efficiency(header, cell, efficiency):
    case = with_table("generators", f"name,node,capacity,fuel,{header}", f"plant,grid,100,gas,{cell}")
    assert read_case(case).generators[0].efficiency == pytest.approx(efficiency, rel=2e-4)


def test_a_heat_rate_in_an_override_a_change_and_a_series():
    case = with_table("changes", "table,name,column,value", "generators,plant,efficiency,9 GJ/MWh")
    assert read_case(case).at(2030).generators[0].efficiency == pytest.approx(0.4)
    overridden = read_case(write(YEAR, **BURNING), {"generators.plant.efficiency": "9 GJ/MWh"})
    assert overridden.generators[0].efficiency == pytest.approx(0.4)
    generators = "name,node,capacity,fuel,efficiency plant,grid,100,gas,rate"
    case = write(YEAR, "load,rate(GJ/MWh) 100,9", **BURNING | {"generators": generators})
    assert least_cost(case) == pytest.approx(876_000 * 10 / 0.4)


@pytest.mark.parametrize(
    ("header", "cell", "said"),
    [
        ("efficiency", "0 Btu/kWh", "above 0"),
        ("efficiency", "2 MWh/MWh", "cannot be converted"),
        ("availability", "7000 Btu/kWh", "only an efficiency"),
        ("variable_cost", "40 €/barrel", "nor a number in a unit"),
        ("heat_rate", "7000", "efficiency (Btu/kWh)"),
    ],
)
def test_a_unit_that_cannot_be_read_is_not_called_a_series(header, cell, said):
    assert said in refusal(with_table("generators", f"name,node,fuel,{header}", f"plant,grid,gas,{cell}"))


def with_futures(last, changed="dear"):
    futures = f"name,probability,parent,from_year steady,50%,, dear,50%,steady,2035 {last}"
    changes = f"table,name,column,future,value fuels,gas,price,{changed},30"
    return write(YEARS, **BURNING, futures=futures, changes=changes)


@both_methods
def test_a_row_of_totals_is_no_future(method):
    result = run(with_futures("Total,100%,,"), method=method, gap=1e-7)
    assert_encloses(result, 876_000 * 5 * (10 + 20), 1e-7)
    assert any("futures.csv, row 4" in note for note in result.summary["notes"])


def test_what_is_only_named_like_a_total_is_read():
    assert len(read_case(with_futures("Total,100%,,", changed="Total")).futures) == 3
    assert "is read as a future" in notes(with_futures("Summe,30%,,"))
    generators = "name,node,capacity a,grid,60 b,grid,40 Total,grid,100"
    assert "row 4, column name: 'Total' adds up" in notes(write(generators=generators))


def test_a_change_without_a_value():
    case = write(YEARS, **BURNING, changes="table,name,column,year,value fuels,gas,price,2035,")
    assert "changes.csv, row 2, column value: this is empty, so the price of 'gas' becomes 0" in notes(case)
    case = write(YEARS, **BURNING, changes="table,name,column,year fuels,gas,price,2035")
    assert refusal(case).startswith("changes.csv, row 1, column value: this column is required")


def test_a_case_whose_changes_only_clear_cells_can_be_written_and_read():
    case = read_case(write(YEARS, **BURNING, changes="table,name,column,year,value generators,plant,fuel,2035,"))
    write_case(case, Path("copy"))
    assert read_case("copy").at(2035).generators[0].fuel is None


@pytest.mark.parametrize(
    ("key", "value", "hidden", "everywhere"),
    [("fuels.gas.price", 30, 30 + 12, 30 + 30), ("co2_price", 25, 15 + 12, 15 + 17)],
)
def test_an_override_that_a_change_hides_is_noted_and_can_reach_all_years(key, value, hidden, everywhere):
    """The costs are those of one MWh in each of the two modelled years."""
    changes = "table,name,column,year,value fuels,gas,price,2035,12 case,,co2_price,2035,0"
    case = write("years: [2030, 2035]\nend_year: 2039", **BURNING, changes=changes)
    assert f"write {key}@all" in notes(case, {key: value})
    assert "@all" not in notes(case, {f"{key}@all": value})
    assert least_cost(read_case(case, {key: value})) == pytest.approx(876_000 * 5 * hidden)
    assert least_cost(read_case(case, {f"{key}@all": value})) == pytest.approx(876_000 * 5 * everywhere)


def test_parents_that_go_round_get_one_message():
    futures = "name,parent,from_year tail,a,2035 a,b,2035 b,c,2035 c,a,2035"
    assert refusal(write(YEARS, futures=futures)).count("circle (a > b > c > a)") == 1


def test_the_work_of_checking_a_chain_of_futures_grows_with_its_length():
    def calls(count):
        chain = " ".join(f"f{number},f{number - 1},2035" for number in range(1, count))
        case = write(YEARS, **BURNING, futures=f"name,parent,from_year f0,, {chain}")
        with cProfile.Profile() as profile:
            assert check(case).empty
        return sum(entry.callcount for entry in profile.getstats())

    # The first check also imports what it needs.
    calls(2)
    assert calls(400) < 4.5 * calls(100)
