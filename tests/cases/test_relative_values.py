"""Overrides such as *1.2 and +20%, and the units in which utilities hold their data."""

import pandas as pd
import pytest
from pytest import approx
from support import least_cost, write

from gridhedge.cases.files.override_keys import scaling_alike
from gridhedge.cases.files.overrides import stacked
from gridhedge.cases.files.reading import read_case
from gridhedge.cases.parsing.yamls import load_yaml
from gridhedge.cases.problems import CaseError
from gridhedge.cli import main

SETTINGS = "years: [2030, 2040]\nannualise: false\nco2_price: 10\nrisk: {weight: 0.4}"


def town(factor=1.0):
    """The price of gas comes from the table, a forecast, a change and a series that the import uses too."""
    return write(
        SETTINGS,
        f"load,spot,gas 100,40,{40 * factor} 50,20,{20 * factor}",
        fuels=f"name,price,co2 gas,{10 * factor},0.2",
        generators="name,node,capacity,fuel,variable_cost,availability plant,grid,200,gas,,0.8 import,grid,9,,spot,",
        scenarios="name,series wet,year.csv dry,year.csv",
        futures="name,parent,from_year calm,, boom,calm,2040",
        forecasts=f"table,name,column,future,2040 fuels,gas,price,boom,{50 * factor} case,,co2_price,,30",
        changes=f"table,name,column,scenario,value fuels,gas,price,dry,{'spot' if factor == 1 else 'gas'}",
    )


@pytest.mark.parametrize(("text", "factor"), [("*1.2", 1.2), ("+20%", 1.2), ("-10%", 0.9)])
def test_a_relative_value_scales_every_year_scenario_future_and_step(text, factor):
    case = read_case(town(), {"fuels.gas.price": text})
    assert least_cost(case) == approx(least_cost(town(factor)), rel=1e-9)
    assert not [note for note in case.notes if note.file.startswith("--set")]


def test_keys_defaults_and_patterns_are_scaled():
    case = read_case(town(), {"co2_price": "+50%", "risk.weight": "*0.5", "generators.*.availability": "* 0,5"})
    assert [case.at(year).settings.co2_price for year in (2030, 2040)] == [15, 45]
    assert case.settings.risk.weight == 0.2
    assert [row.availability for row in case.generators] == [0.4, 0.5]


def test_a_plain_value_ranks_below_a_forecast_unless_it_is_for_all():
    case = read_case(town(), {"co2_price": 5})
    assert [case.at(year).settings.co2_price for year in (2030, 2040)] == [5, 30]
    assert any("forecasts.csv still changes" in note.message for note in case.notes)
    assert read_case(town(), {"co2_price@all": 5}).at(2040).settings.co2_price == 5


@pytest.mark.parametrize(
    ("key", "text", "share"),
    [
        ("generators.plant.availability", "-10%", 0.72),
        ("generators.plant.availability@all", "+20%", 0.96),
        ("generators.pl*.availability", "+20%", 0.96),
        ("generators.import|plant.availability", "+20%", 0.96),
    ],
)
def test_a_percentage_scales_a_share(key, text, share):
    case = read_case(town(), {key: text})
    assert case.generators[0].availability == share
    assert any("multiplies availability by" in note.message for note in case.notes)


def test_a_percentage_scales_a_credit_a_target_and_a_key():
    case = write(
        "years: [2030]\ndiscount_rate: 0.05\nrisk: {weight: 0.4}",
        generators="name,node,max_build,investment_cost,investment_credit sun,grid,200,1,0.3",
        policies="name,kind,target margin,reserve_margin,0.15",
    )
    keys = ("generators.sun.investment_credit", "policies.margin.target", "discount_rate@all")
    case = read_case(case, dict.fromkeys(keys, "+20%") | {"risk.weight": "-50%"})
    assert (case.generators[0].investment_credit, case.policies[0].target) == (0.36, 0.18)
    assert (case.settings.discount_rate, case.settings.risk.weight) == (0.06, 0.2)


def test_a_heat_rate_is_set_and_scaled():
    case = read_case(town(), {"generators.plant.heat_rate": "6824.283 Btu/kWh", "generators.*.heat_rate": "+25%"})
    assert [row.efficiency for row in case.generators] == approx([0.4, 1])


def test_what_was_a_value_stays_one():
    overrides = {"generators.plant.availability": "+20%", "discount_rate": "-10%", "generators.plant.technology": "*2"}
    case = read_case(town(), overrides | {"generators.plant.variable_cost": "-10", "co2_price@all": "+20"})
    plant = case.generators[0]
    assert (plant.availability, plant.technology, plant.variable_cost) == (0.2, "*2", -10)
    assert (case.settings.discount_rate, case.settings.co2_price) == (-0.1, 20)
    assert any("To scale it, write *1.2" in note.message for note in case.notes)
    assert read_case(write(series="load,+20% 1,2"), {"demands.load.profile": "+20%"}).demands[0].profile == "+20%"
    assert load_yaml("[&1 a, *1, *1.5]") == ["a", "a", "*1.5"]


@pytest.mark.parametrize(
    ("key", "text", "said"),
    [
        ("fuels.gas.price", "120%", "Write *2.2 or *1.2"),
        ("generators.plant.heat_rate", "7000", "needs its unit"),
        ("generators.plant.heat_rate", "*0", "cannot fall to 0"),
        ("generators.plant|plnt.capacity", "*2", "'plnt'. Did you mean 'plant'"),
        ("fuels.gas.price", "-150%", "more than all of it"),
        ("risk.weight", "*3", "with this factor, 1.2 is out of range"),
        ("generators.plant.closing_year", "*2", "not a number"),
        ("fuels.gaz.price", "*2", "Did you mean 'gas'"),
    ],
)
def test_what_cannot_be_scaled_is_refused(key, text, said):
    with pytest.raises(CaseError) as caught:
        read_case(town(), {key: text})
    assert [(problem.file, said in problem.message) for problem in caught.value.problems] == [(f"--set {key}", True)]


def test_scaling_nothing_gets_a_note():
    assert any("no effect" in note.message for note in read_case(town(), {"demands.load.value": "*2"}).notes)


def test_a_sweep_scales_the_value_that_is_set():
    case = write(generators="name,node,capacity,variable_cost plant,grid,200,1")
    key = "generators.plant.variable_cost"
    words = ["--set", f"{key}=10", "--vary", f"{key}=*0.5,+20%,7", "--workers", "0", "--out", "sweep"]
    assert main(["sweep", str(case), *words]) == 0
    assert list(pd.read_csv("sweep/sweep.csv").objective) == approx([500, 1200, 700])


def test_a_sweep_scales_a_share_both_ways():
    case = write(generators="name,node,capacity,availability,variable_cost sun,grid,100,0.5,0 gas,grid,100,,1")
    words = ["--vary", "generators.sun.availability=-10%,+10%", "--workers", "0", "--out", "sweep"]
    assert main(["sweep", str(case), *words]) == 0
    assert list(pd.read_csv("sweep/sweep.csv").objective) == approx([55, 45])
    assert scaling_alike([{"discount_rate": "-20%"}], always=True) == [{"discount_rate": "*0.8"}]
    assert scaling_alike([{"discount_rate": "+2%"}], always=False) == [{"discount_rate": "+2%"}]
    key = "generators.sun.availability"
    assert read_case(case, stacked({f"{key}@all": 0.8}, {f"{key}@all": "+10%"})).generators[0].availability == 0.88


@pytest.mark.parametrize(
    ("key", "header", "cell", "number"),
    [
        ("generators.fixed_cost", "fixed_cost ($/MW-day)", "100", 36_500),
        ("generators.variable_cost", "variable_cost (mills/kWh)", "4.5", 4.5),
        ("generators.production_credit", "production_credit", "2.75 ¢/kWh", 27.5),
        ("generators.efficiency", "heat_rate", "6824.283 Btu/kWh", 0.5),
        ("fuels.price", "price (2024$/Dth)", "2.9307107", 10),
        ("fuels.max_use", "max_use (BBtu)", "10", 2930.7107),
        ("generators.fixed_cost", "fixed_cost ($/kW-month)", "2.5", 30_000),
        ("generators.annual_cost", "annual_cost", "$1/kW-mo", 12_000),
        ("generators.efficiency", "Heat rate (MMBtu/MWh)", "6.824283", 0.5),
        ("generators.startup_fuel", "startup_fuel (MMBtu/MW)", "10", 2.9307107),
        ("fuels.co2", "co2 (lb/MMBtu)", "117", 0.181083),
        ("fuels.co2", "co2 (short tons CO2/MMBtu)", "0.0585", 0.181083),
    ],
)
def test_a_utilitys_units_are_read(key, header, cell, number):
    table, column = key.split(".")
    tables = {"fuels": ("name", "gas"), "generators": ("name,node,fuel", "plant,grid,gas")}
    case = write(**{name: " ".join(rows) for name, rows in tables.items()})
    (case / f"{table}.csv").write_text(f"{tables[table][0]},{header}\n{tables[table][1]},{cell}", "utf-8")
    assert getattr(getattr(read_case(case), table)[0], column) == approx(number, rel=1e-5)


def test_a_price_for_a_short_ton_and_a_monthly_investment():
    assert read_case(town(), {"co2_price": "$9.0718474/short ton"}).settings.co2_price == approx(10)
    with pytest.raises(CaseError, match="cannot be converted"):
        read_case(town(), {"generators.plant.investment_cost": "$5/kW-month"})
