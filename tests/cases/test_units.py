"""Percent signs, currencies and units are read as a planner means them, or refused by name."""

from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_encloses, run, write

from gridhedge.cases.files.reading import read_case
from gridhedge.cases.problems import CaseError

YEAR = "years: [2030]"
GAS = "name,node,capacity,variable_cost gas,grid,120,45"


def with_file(name, *lines, keys=YEAR, **tables):
    case = write(keys, **tables)
    (case / name).write_text("\n".join(lines), encoding="utf-8")
    return case


def generator(header, cell, keys=YEAR):
    return with_file("generators.csv", f"name;node;lifetime;{header}", f"gas;grid;20;{cell}", keys=keys)


def refusal(case):
    with pytest.raises(CaseError) as caught:
        read_case(case)
    return str(caught.value)


ORDINARY = {
    "percent": (
        lambda: write(f"{YEAR}\nend_year: 2031\ndiscount_rate: 7%", generators=GAS),
        39_420_000 * (1 + 1 / 1.07),
    ),
    "currency": (
        lambda: with_file("generators.csv", "name,node,capacity,variable_cost", "gas,grid,120,€45"),
        39_420_000,
    ),
    "MW": (lambda: with_file("generators.csv", "name,node,capacity (MW),variable_cost", "gas,grid,120,45"), 39_420_000),
    "GW": (lambda: with_file("generators.csv", "name,node,capacity (GW),variable_cost", "gas,grid,.12,45"), 39_420_000),
    "negative": (
        lambda: write(YEAR, "load 100 -20", generators=GAS, storage="name,node,capacity,duration battery,grid,20,1"),
        15_768_000,
    ),
}


@pytest.mark.parametrize("method", ["benders", "monolith"])
@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_input_gives_the_right_cost(name, method):
    case, cost = ORDINARY[name]
    assert_encloses(run(case(), method=method, gap=1e-7), cost, 1e-7)


@pytest.mark.parametrize(
    ("header", "cell", "column", "value"),
    [
        ("Capacity [kW]", "1500", "capacity", 1.5),
        ("capacity_MW", "15", "capacity", 15),
        ("capacity in GW", "1,5", "capacity", 1500),
        ("capacity", "1.5 GW", "capacity", 1500),
        ("capacity (MW)", "2 GW", "capacity", 2000),
        ("max_build (GW)", "inf", "max_build", float("inf")),
        ("variable_cost", "45,50 €", "variable_cost", 45.5),
        ("variable_cost", "-$5", "variable_cost", -5),
        ("variable_cost", "EUR 45", "variable_cost", 45),
        ("variable_cost (ct/kWh)", "4.5", "variable_cost", 45),
        ("investment_cost (€/kW)", "€800", "investment_cost", 800_000),
        ("investment_cost (M€/MW)", "1.2", "investment_cost", 1_200_000),
        ("fixed_cost ($/kW-yr)", "30", "fixed_cost", 30_000),
        ("efficiency (%)", "55", "efficiency", 0.55),
        ("efficiency (%)", "55 %", "efficiency", 0.55),
    ],
)
def test_units_are_converted(header, cell, column, value):
    assert getattr(read_case(generator(header, cell)).generators[0], column) == value


@pytest.mark.parametrize(
    ("header", "cell", "words"),
    [
        ("capacity (MWh)", "5", "capacity is in MW"),
        ("capacity (furlongs)", "5", "'furlongs' is no unit"),
        ("capacity", "€5", "capacity is in MW"),
        ("variable_cost (€/MW)", "5", "money per MWh"),
        ("variable_cost (€/MWh)", "$5", "not in the header's"),
        ("efficiency (%)", "0.55", "looks like a share"),
        ("variable_cost;fixed_cost", "€5;£5", "one currency"),
    ],
)
def test_units_that_do_not_fit_are_refused(header, cell, words):
    message = refusal(generator(header, cell))
    assert words in message
    assert "generators.csv, row" in message


def test_money_must_be_in_the_currency_that_the_case_names():
    assert "key currency" in refusal(generator("variable_cost", "$45", f"{YEAR}\ncurrency: EUR"))
    assert read_case(generator("variable_cost", "$45", f"{YEAR}\ncurrency: CAD")).generators[0].variable_cost == 45


def test_units_in_keys_overrides_changes_and_limits():
    case = with_file(
        "changes.csv",
        "table,name,column,value",
        "generators,gas,capacity (GW),2",
        "generators,gas,availability,90%",
        keys=f"{YEAR}\nco2_price: 80 EUR/t",
        generators=GAS,
        limits="kind,max co2,1.5Mt capacity,3GW",
    )
    case = read_case(case, {"discount_rate": "3.5%", "generators.gas.variable_cost": "€50"})
    gas = case.at(2030).generators[0]
    assert (gas.capacity, gas.availability, gas.variable_cost) == (2000, 0.9, 50)
    assert (case.settings.co2_price, case.settings.discount_rate) == (80, 0.035)
    assert [limit.max for limit in case.limits] == [1_500_000, 3000]


@pytest.mark.parametrize(
    ("header", "cells", "hours", "load"),
    [
        ("hours (h),load (GW)", "2,1.5", 2, 1500),
        ("hours (min),load [kW]", "30,1500", 0.5, 1.5),
        ("hours,load (MWh)", "4,100", 4, 25),
        ("hours,load", "1,2 GW", 1, 2000),
    ],
)
def test_units_in_a_series(header, cells, hours, load):
    series = read_case(with_file("series/year.csv", header, cells)).series["year.csv"]
    assert series.sel(column=["hours", "load"]).values.tolist() == [[hours, load]]


@settings(max_examples=40)
@given(
    st.decimals(Decimal("0.0001"), 10**6, places=4),
    st.sampled_from([("kW", -3), ("MW", 0), ("GW", 3), ("TW", 6)]),
    st.sampled_from(["capacity ({})", "Capacity [{}]", "capacity_{}", "capacity in {}", None]),
    st.sampled_from([".", ","]),
)
def test_a_capacity_is_the_same_in_any_unit_and_notation(megawatts, unit, header, mark):
    name, power = unit
    # Eleven decimals cannot be taken for a group of thousands.
    numeral = f"{megawatts.scaleb(-power):.11f}".replace(".", mark)
    case = generator(header.format(name), numeral) if header else generator("capacity", f"{numeral} {name}")
    assert read_case(case).generators[0].capacity == float(megawatts)


@settings(max_examples=80)
@given(
    st.lists(st.sampled_from([*"€$%/()[]-.,e 015", "MW", "GW", "kWh", "EUR", "inf", "per", "e999"]), max_size=6),
    st.sampled_from(["capacity", "variable_cost", "efficiency", "closing_year"]),
    st.booleans(),
)
def test_any_jumble_of_units_is_read_or_refused_with_its_place(parts, column, in_header):
    text = "".join(parts)
    case = generator(f"{column} ({text})", "5") if in_header else generator(column, text)
    try:
        value = getattr(read_case(case).generators[0], column)
    except CaseError as error:
        assert all(problem.file == "generators.csv" and problem.row for problem in error.problems)
    else:
        assert value is None or abs(value) <= 1e15
