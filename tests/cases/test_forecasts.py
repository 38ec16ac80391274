"""A forecast stands for a change in each year. Its values are worked out by hand here."""

from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support import least_cost, write

from gridhedge.cases.files.reading import read_case
from gridhedge.cases.files.workbook_writing import write_sheets
from gridhedge.cases.files.writing import write_case
from gridhedge.cases.model.forecast_rows import Forecast
from gridhedge.cases.problems import CaseError
from gridhedge.pieces import Column, Piece

YEARS = (2030, 2035, 2040, 2045)
SETTINGS = "years: [2030, 2035, 2040, 2045]\ndiscount_rate: 0.05\nrisk: {weight: 0.3, tail: 0.5}"
SERIES = "hours,load,sun,spot 1,100,0,40 3,60,0.8,20"
TABLES = {
    "fuels": "name,price,co2 gas,20,0.2",
    "generators": "name,technology,node,max_build,annual_cost,fuel,efficiency,profile,variable_cost,capacity "
    "turbine,gas,grid,inf,50000,gas,0.5,,, solar_a,solar,grid,30,90000,,,sun,, solar_b,solar,grid,30,100000,,,sun,, "
    "import,,grid,,,,,,spot,10",
    "scenarios": "name,series wet,year.csv dry,year.csv",
    "futures": "name,parent,from_year calm,, boom,calm,2040",
    "policies": "name,kind,technology,from_year,target,price green,energy_share,solar,2035,0.1,30",
}


def folder(forecasts=None, **tables):
    return write(SETTINGS, SERIES, **TABLES | ({"forecasts": forecasts} if forecasts else {}) | tables)


def by_year(case, key, future="calm", scenario="wet"):
    table, name, header = key.split(".")
    states = (case.in_future(future).at(year, scenario) for year in YEARS)
    return [getattr(next(row for row in getattr(t, table) if row.name == name), header) for t in states]


def gas_price(header, *rows, future="calm", scenario="wet", **tables):
    forecasts = " ".join([f"table,name,column,{header}", *(f"fuels,gas,price,{row}" for row in rows)])
    return by_year(read_case(folder(forecasts, **tables)), "fuels.gas.price", future, scenario)


@pytest.mark.parametrize(
    ("header", "row", "prices"),
    [
        ("2025,2033,2043", "10,26,36", [20, 28, 33, 36]),
        ("2043,2033", "36,26", [20, 28, 33, 36]),
        ("FY2030,2035,2040.0", "10,,30", [10, 20, 30, 30]),
        ("interpolation,2030,2041", "step,10,30", [10, 10, 10, 30]),
        ("interpolation,2030,2040", "compound,10,40", [10, 20, 40, 40]),
        ("growth", "2%", [20 * 1.02**years for years in (0, 5, 10, 15)]),
        ("growth,2028", "-0.01,50", [50 * 0.99**years for years in (2, 7, 12, 17)]),
        ("growth,2030,2040", "10%,10,20", [10, 15, 20, 20 * 1.1**5]),
        ("2030,2040", "*1,*0.5", [20, 15, 10, 10]),
        ("2035,2045", "+10%,-10%", [20, 22, 20, 18]),
        ("unit,2030,2040", "EUR/GJ,5,3ct/kWh", [18, 24, 30, 30]),
        ("2030(EUR/GJ)", "5", [18] * 4),
    ],
)
def test_values_before_between_and_after_the_given_years(header, row, prices):
    assert gas_price(header, row) == approx(prices)


def test_futures_and_scenarios_build_on_what_holds_without_them():
    header, base, dry = "scenario,future,growth,2030,2045", ",,,10,40", "dry,,,*2,"
    assert gas_price(header, base, dry, scenario="dry") == approx([20, 40, 60, 80])
    assert gas_price(header, ",boom,,50,80", base, future="boom") == approx([10, 20, 70, 80])
    assert gas_price(header, ",boom,10%,,", base, future="boom") == approx([10, 20, 20 * 1.1**5, 20 * 1.1**10])
    for scenario, prices in (("wet", [10, 20, 45, 60]), ("dry", [20, 40, 90, 120])):
        assert gas_price(header, ",boom,,*1.5,", dry, base, future="boom", scenario=scenario) == approx(prices)


def test_a_change_wins_over_a_forecast_of_its_own_scenario_and_future():
    changes = "table,name,column,from_year,value fuels,gas,price,2040,7"
    rows = ("future,2030,2045", ",10,40", "boom,,99")
    assert gas_price(*rows, changes=changes) == approx([10, 20, 7, 7])
    assert gas_price(*rows, changes=changes, future="boom") == approx([10, 20, 7, 99])


def test_a_name_wins_over_a_pattern_or_a_technology():
    for several in ("solar_?,", ",sol*", "*,solar"):
        forecasts = "table,name,technology,column,2030,2040 generators,solar_b,,annual_cost,,5 "
        case = read_case(folder(forecasts + f"generators,{several},annual_cost,*1,*0.5"))
        assert by_year(case, "generators.solar_a.annual_cost") == approx([90000, 67500, 45000, 45000])
        assert by_year(case, "generators.solar_b.annual_cost") == approx([100000, 75000, 5, 5])
        assert by_year(case, "generators.turbine.annual_cost") == [50000] * 4


def test_a_name_wins_over_a_pattern_in_every_scenario_of_a_future():
    forecasts = "table,name,column,scenario,future,2030 fuels,gas,price,dry,,5 fuels,*,price,,boom,*2 "
    case = read_case(folder(forecasts + "fuels,gas,price,,boom,7"))
    assert by_year(case, "fuels.gas.price", "boom", "dry") == [5, 5, 7, 7]


@pytest.mark.parametrize("column", ["heat_rate,Btu/kWh", "efficiency(Btu/kWh),", "Heat-Rate(Btu/kWh),"])
def test_it_is_the_heat_rate_that_is_interpolated_and_grows(column):
    case = read_case(folder(f"table,name,column,unit,growth,2030,2040 generators,turbine,{column},-1%,8000,6000"))
    rates = [8000, 7000, 6000, 6000 * 0.99**5]
    assert by_year(case, "generators.turbine.efficiency") == approx([3412.1416 / rate for rate in rates])


SHORT = (
    "table,name,technology,column,scenario,future,growth,2030,2040 demands,load,,scale,,boom,,,1.5 "
    "generators,,solar,annual_cost,,,,*1,*0.5 fuels,gas,,price,dry,,,30,50 case,,,co2_price,,,,0,100 "
    "generators,import,,variable_cost,,,,*1,*3 policies,green,,target,,,,10%,50%"
)


def long_form():
    changes = ["demands,load,scale,2040,,boom,1.5"]
    for year, solar, gas, co2, spot in (
        (2030, 1, 30, 0, "spot"),
        (2035, 0.75, 40, 50, "x2"),
        (2040, 0.5, 50, 100, "x3"),
    ):
        changes += [f"generators,solar_a,annual_cost,{year},,,{9e4 * solar}", f"fuels,gas,price,{year},dry,,{gas}"]
        changes += [f"generators,solar_b,annual_cost,{year},,,{1e5 * solar}", f"case,,co2_price,{year},,,{co2}"]
        changes += [f"generators,import,variable_cost,{year},,,{spot}"]
    tables = {
        "changes": " ".join(["table,name,column,from_year,scenario,future,value", *changes]),
        "policies": "name,kind,technology,from_year,target,price "
        "green,energy_share,solar,2035,0.3,30 green,energy_share,solar,2040,0.5,30",
    }
    return write(SETTINGS, "hours,load,sun,spot,x2,x3 1,100,0,40,80,120 3,60,0.8,20,40,60", **TABLES | tables)


def test_forecasts_give_the_optimum_of_their_changes_also_when_written_again():
    case, cost = read_case(folder(SHORT)), least_cost(long_form())
    assert least_cost(case) == approx(cost, rel=1e-9)
    assert cost != approx(least_cost(folder()), rel=0.01)
    for out in (Path("again"), Path("again.xlsx")):
        write_case(case, out)
        assert least_cost(read_case(out)) == approx(cost, rel=1e-9)


def test_a_workbook_has_numbers_as_headers_and_its_sheet_in_messages():
    def workbook(name, last):
        sheets = {"case": [["key", "value"], ["years", *YEARS]], "nodes": [["name"], ["grid"]]}
        sheets |= {"demands": [["name", "node"], ["load", "grid"]], "series": [["hours"], [1]]}
        sheets["Forecasts"] = [["table", "name", "column", "2030", "2040"], ["demands", "load", "scale", 1.234, last]]
        write_sheets(sheets, Path(name))
        return read_case(name)

    assert by_year(workbook("good.xlsx", 3.234), "demands.load.scale", None) == approx([1.234, 2.234, 3.234, 3.234])
    with pytest.raises(CaseError, match=r"bad\.xlsx, sheet Forecasts, row 2, column 2040: 'n/a' is not a number"):
        workbook("bad.xlsx", "n/a")


@pytest.mark.parametrize(
    ("row", "column", "said"),
    [
        ("fuels,gaz,price,,,,,1,", "name", "Did you mean 'gas'"),
        ("fuels,,price,,,,,1,", "name", "* for all"),
        ("fuels,gas,prize,$/GJ,,,,1,", "column", "Did you mean 'price'"),
        ("fuels,gas,price,MW,,,,1,", "unit", "cannot be converted"),
        ("fuels,gas,co2,tons/MWh,,,,1,", "unit", "short ton"),
        ("fuels,gas,price,,damp,,,1,", "scenario", "unknown scenario"),
        ("fuels,gas,price,,,bust,,1,", "future", "unknown future"),
        ("fuels,gas,price,,,,,,", "growth", "neither a value nor a growth rate"),
        ("fuels,gas,price,,,,3,,", "growth", "write 3%"),
        ("fuels,gas,price,,,,,1,*2", "2040", "mixes values with factors"),
        ("fuels,gas,price,,,,,1,spot", "2040", "not a number"),
        ("generators,turbine,fuel,,,,,1,", "column", "holds no numbers"),
        ("generators,turbine,derating,,,,,1,", "column", "same in all years"),
        ("generators,turbine,heat_rate,,,,,7000,", "2030", "needs its unit"),
        ("generators,turbine,max_build,,dry,,,1,", "scenario", "investment column"),
        ("generators,turbine,max_build,,,,,1,inf", "interpolation", "Write step"),
        ("generators,turbine,max_build,,,,,1,-1", "2040", "in 2040, -1 is out of range"),
        ("generators,turbine,min_load,,,,20%,0.5,", "growth", "in 2035"),
        ("generators,turbine,unit_size,,,,2%,,", "growth", "no unit_size to scale"),
        ("generators,turbine,investment_cost,,,,,1,1e16", "2040", "too large"),
        ("demands,load,elasticity,,,,,,0", "2040", "above 0"),
        ("policies,green,target,,dry,,,0.2,", "scenario", "same in all scenarios"),
    ],
)
def test_a_fault_is_reported_once_at_its_cell(row, column, said):
    with pytest.raises(CaseError) as caught:
        read_case(folder(f"table,name,column,unit,scenario,future,growth,2030,2040 case,,co2_price,,,,,5, {row}"))
    (problem,) = caught.value.problems
    assert (problem.file, problem.row, problem.column) == ("forecasts.csv", 3, column)
    assert said in problem.message


def test_later_checks_and_notes_point_at_the_forecast():
    forecasts = "table,name,column,2030,2040 generators,import,max_power,9,9 generators,import,min_power,1,20"
    with pytest.raises(CaseError, match=r"forecasts\.csv, row 3, column 20\d0: this is above max_power"):
        read_case(folder(forecasts))
    with pytest.raises(CaseError, match="row 2 already forecasts the annual_cost of 'solar_a'"):
        read_case(folder("table,name,column,2030 generators,s*,annual_cost,1 generators,*a,annual_cost,2"))
    forecasts = "table,name,column,2035,2050 generators,turbine,fixed_cost,9, fuels,gas,co2,,1 "
    notes = read_case(folder(forecasts + "generators,turbine,availability,90,")).notes
    places = {(note.row, note.column) for note in notes if note.file == "forecasts.csv"}
    assert places == {(2, "2035"), (3, None), (4, "2035")}


def test_a_column_of_a_piece_can_be_forecast():
    class Water(Piece):
        columns = (Column("generators", "water", 0.0),)

    case = read_case(folder("table,name,column,2030,2045 generators,turbine,water,0,3"), {}, [Water()])
    assert by_year(case, "generators.turbine.water") == approx([0, 1, 2, 3])


def test_an_older_case_keeps_its_own_file_of_forecasts():
    case = read_case(folder("variable,volume,2030 load,3,4"))
    assert case.fingerprint == read_case(folder()).fingerprint
    assert any("your own file" in note.message for note in case.notes)


def test_an_older_workbook_keeps_its_series_in_a_sheet_of_that_name():
    sheets = {"case": [["key", "value"], ["years", 2030]], "nodes": [["name"], ["grid"]], "Forecasts": [["load"], [7]]}
    write_sheets(sheets | {"demands": [["name", "node", "profile"], ["town", "grid", "load"]]}, Path("old.xlsx"))
    assert read_case("old.xlsx").extremes("load") == (7, 7)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.dictionaries(st.integers(2020, 2060), st.floats(0.01, 100), min_size=1, max_size=5),
    st.sampled_from(["linear", "compound", "step"]),
    st.booleans(),
    st.integers(2020, 2060),
)
def test_a_value_lies_between_its_neighbours(points, interpolation, in_heat_rates, year):
    cells = {"interpolation": interpolation, "in_heat_rates": in_heat_rates, "points": tuple(sorted(points.items()))}
    number = Forecast(table="fuels", header="price", **cells).number_in(year)
    if year < min(points):
        assert number is None
    else:
        before = max(other for other in points if other <= year)
        low, high = sorted((points[before], points[min((other for other in points if other >= year), default=before)]))
        assert low * (1 - 1e-12) <= number <= high * (1 + 1e-12)
