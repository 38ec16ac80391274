"""The table constraints.csv, against optima and shadow prices that are derived by hand."""

from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from random_cases import random_case
from support import assert_encloses, examples, run, write

import gridhedge
from gridhedge.cases.files.writing import write_case

TERMS = "name,quantity,table,asset,technology,node,fuel,year,coefficient,min,max "
# Two hours of 100 MW. Coal costs 10 and emits 1 t, gas 30 and 0.4 t, and wind 50 a MW, or 25 a MWh.
PLANTS = {
    "series": "load 100 100",
    "fuels": "name,price,co2 lignite,5,0.5 methane,15,0.2",
    "generators": "name,node,capacity,max_build,annual_cost,fuel,efficiency "
    "coal,grid,100,,,lignite,0.5 gas,grid,100,,,methane,0.5 wind,grid,,inf,50,,",
}
TWO_YEARS = "years: [2030, 2031]\nannualise: false\ndiscount_rate: 0.25"


def price(result, name, year=2030):
    return result.shadow_prices.query("name == @name and year == @year").shadow_price.max()


@pytest.mark.parametrize("method", ["benders", "monolith"])
@pytest.mark.parametrize(
    ("terms", "cost", "shadow_price"),
    [
        # 150 MWh of coal, and 50 of wind, each 15 dearer.
        ("own,emissions,,,,,,,,,150", 2750, 15),
        # 240 MWh of lignite give 120 MWh, and a MWh of it replaces half a MWh of wind.
        ("own,fuel,,,,,lignite,,,,240", 3200, 7.5),
        # Gas serves a quarter of the demand, at 20 more than coal.
        ("own,energy,,gas,,,,,,0, own,energy,demands,,,,,,-0.25,,", 3000, 20),
        # 30 MW of wind cost 50 each and save 20.
        ("own,built,,,wind,,,,2,60,", 2900, 15),
        # Coal's output is at most twice the MW of wind: 50 MW. A MWh more spares a quarter of a MW.
        ("own,energy,,coal,,,,,,,0 own,online,,wind,,,,,-2,,", 3500, 7.5),
    ],
)
def test_a_constraint_has_its_optimum_and_its_shadow_price(method, terms, cost, shadow_price):
    result = run(write(**PLANTS, constraints=TERMS + terms), method=method, gap=1e-6, prices=None)
    assert_encloses(result, cost, 1e-6)
    assert price(result, "own") == approx(shadow_price, rel=1e-5)
    assert "own" in (result.folder / "report.html").read_text()


def test_terms_with_years_are_summed_and_those_without_hold_in_each_year():
    # A MW of wind loses 30 a year, so it is built in the second year, whose weight is 0.8.
    terms = "sum,built,,wind,,,,2030,,10, sum,built,,wind,,,,2031,,, each,energy,,gas,,,,,,20,"
    result = run(write(TWO_YEARS, **PLANTS, constraints=TERMS + terms), gap=1e-6, prices=None)
    assert_encloses(result, 1.8 * 2400 + 0.8 * 300, 1e-6)
    assert [price(result, "sum"), price(result, "each"), price(result, "each", 2031)] == approx([24, 20, 20], rel=1e-5)


def test_generators_of_equal_cost_are_told_apart():
    twins = "name,node,capacity,variable_cost a,grid,60,10 b,grid,60,10 dear,grid,100,30"
    result = run(write(generators=twins, constraints=TERMS + "own,energy,,a,,,,,,,10"), gap=1e-6)
    assert_encloses(result, 70 * 10 + 30 * 30, 1e-6)


@pytest.mark.parametrize("method", ["benders", "monolith"])
def test_an_impossible_constraint_is_named(method):
    case = write(**PLANTS, constraints=TERMS + "plenty,energy,,gas,,,,,,230,")
    with pytest.raises(gridhedge.InputError, match=r"constraints.csv, row 2: 'plenty', year 2030.*: 30 below"):
        run(case, method=method)
    case = write(**PLANTS, constraints=TERMS + "much,built,,wind,,,,,,9, little,online,,wind,,,,,,,5")
    with pytest.raises(gridhedge.InputError, match=r"'little' is at most 5 in 2030\n.*'much' is at least 9 in 2030"):
        run(case, method=method)


@pytest.mark.parametrize(
    ("terms", "row", "column", "said"),
    [
        ("own,energy,,col,,,,,,,1", 2, "asset", "Did you mean 'coal'"),
        ("own,energy,,coal,wind,,,,,,1", 2, "table", "no row of generators.csv fits"),
        ("own,fuel,,wind,,,,,,,1", 2, "quantity", "has a fuel"),
        ("own,emissions,links,,,,,,,,1", 2, "table", "only generators burn"),
        ("own,energy,,,,,,,,,", 2, "max", "neither min nor max"),
        ("own,energy,,coal,,,,,,,1 own,energy,,gas,,,,,,,2", 3, "max", "another max"),
        ("own,built,,,,,,2030,,,1 own,retired,,,,,,,,,", 3, "year", "in every row"),
        ("own,energy,,,,,,,,,1 own,built,,,,,,,,,", 3, "quantity", "only the MW online"),
    ],
)
def test_a_faulty_term_is_named(terms, row, column, said):
    errors = gridhedge.check(write(TWO_YEARS, **PLANTS, constraints=TERMS + terms)).query("severity == 'error'")
    assert errors[["file", "row", "column"]].values.tolist() == [["constraints.csv", row, column]]
    assert said in errors.message.item()


def test_a_file_of_that_name_with_other_contents_is_left_alone():
    findings = gridhedge.check(write(**PLANTS, constraints="permit,expires coal,2035"))
    assert findings.query("file == 'constraints.csv'").severity.tolist() == ["note"]


def test_other_models_refuse_it():
    case = write(**PLANTS, constraints=TERMS + "own,emissions,,,,,,,,,150")
    for other in (gridhedge.strategic, lambda case: gridhedge.export_case("pypsa", case)):
        with pytest.raises(gridhedge.CaseError, match=r"constraints.csv: .* does not honour"):
            other(case)


@settings(max_examples=examples(3))
@given(st.integers(1, 2**31), st.floats(0.1, 0.5))
def test_on_random_cases_the_bounds_enclose_the_monolith(seed, share):
    folder = Path(f"case-{seed}-{share}")
    write_case(random_case(seed, carry=seed % 2 == 0), folder)
    terms = f"share,emissions,,,,,,,,,0 share,energy,demands,,,,,,{-share / 2},, mix,built,,,,,,,,,150"
    (folder / "constraints.csv").write_text("\n".join((TERMS + terms).split()))
    overrides = {"stages_per_year": 1}
    whole = run(folder, method="monolith", gap=1e-7, overrides=overrides)
    assert_encloses(run(folder, gap=0.005, overrides=overrides), whole.objective, 0.005)
