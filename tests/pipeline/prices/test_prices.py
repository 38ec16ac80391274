"""Planning prices and shadow prices, against values worked out by hand."""

import numpy as np
import pytest
from pytest import approx
from support import run, write

import gridhedge
from gridhedge.pipeline.prices import extensive_prices, planning_prices
from gridhedge.pipeline.route import choosing
from gridhedge.planning.wording import describe_run
from gridhedge.tasks.highs import SolveError

METHODS = [{"prices": None}, {"prices": None, "method": "monolith"}]
ESTIMATED = {"prices": "estimated", "gap": 1e-6}
PEAK = 80 + 60_000 / 760
SHOULDER = 20 + (200_000 - 760 * (PEAK - 20)) / 4000


def two_plants(unit=""):
    return write(
        "years: [2030]\nvalue_of_lost_load: 3000",
        "hours,load 760,150 4000,100 4000,80",
        generators=f"name,node,max_build,annual_cost,variable_cost,unit_size "
        f"base,grid,inf,200000,20,{unit} peak,grid,inf,60000,80,",
    )


def prices(result, name="price"):
    return list(result.dataset()[name].values.ravel())


@pytest.mark.parametrize("options", [*METHODS, {"prices": None, "gap": 0.05}, {"prices": None, "gap": 1e-6}])
def test_prices_pay_for_capacity_at_any_gap_and_by_any_method(options):
    result = run(two_plants(), **options)
    assert result.objective == approx(41_960_000)
    assert prices(result) == approx([PEAK, SHOULDER, 20])
    assert list(result.assets.profit) == approx([0, 0], abs=1)
    assert result.summary["prices"].items() >= {"kind": "planning", "exact": True}.items()
    # With both plants just full, any price from their running cost up is a short-run price.
    top, middle, low = prices(result, "short_run_price")
    assert 80 <= top <= 3000 and 20 <= middle <= 80 and low == approx(20)


@pytest.mark.parametrize(
    "start", [{}, {"start": "newton", "operator": "banded"}, {"start": "extensive", "operator": "highs"}]
)
def test_estimated_prices_come_close_and_are_labelled(start):
    result = run(two_plants(), **ESTIMATED, **start)
    assert prices(result) == approx([PEAK, SHOULDER, 20], rel=2e-3)
    assert result.summary["prices"].items() >= {"kind": "planning", "exact": False}.items()
    assert "estimated" in result.summary["prices"]["text"] and "prices            estimated" in describe_run(result)
    assert set(result.annual.prices) == {result.dataset().price.attrs["prices"]} == {"estimated planning"}


@pytest.mark.parametrize(("unit", "base", "shoulder"), [("", 100, SHOULDER), (60, 120, 20)])
def test_a_newton_start_gives_exact_prices_without_the_extensive_form(monkeypatch, unit, base, shoulder):
    """In units of 60 MW the base plant has room to spare at 100 MW, so only the peak is priced above its cost."""
    monkeypatch.setattr(choosing, "QUICK_FOR_HIGHS", 0)
    monkeypatch.delattr(extensive_prices, "after_search")
    result = run(two_plants(unit), prices=None, operator="banded", gap=0.01)
    assert list(result.plan.built) == approx([base, 150 - base], rel=1e-5)
    assert prices(result) == approx([PEAK, shoulder, 20], rel=1e-4)
    assert result.summary["prices"].items() >= {"kind": "planning", "method": "multipliers", "exact": True}.items()
    assert prices(result, "short_run_price")[2] == approx(20, rel=1e-4)


@pytest.mark.parametrize("unit_size", ["", 30])
def test_the_price_of_a_share_is_close_at_a_wide_gap(monkeypatch, unit_size):
    """A MWh of wind costs 60. It saves 40 of gas, and the share pays the rest."""
    monkeypatch.setattr(choosing, "SMALL_MODEL", 0)
    monkeypatch.setattr(choosing, "QUICK_FOR_HIGHS", 0)
    case = write(
        "years: [2030]\nannualise: false",
        "load 100 90 80 70",
        generators="name,node,max_build,annual_cost,variable_cost,unit_size "
        f"wind,grid,inf,240,0, gas,grid,inf,0.01,40,{unit_size}",
        policies="name,kind,technology,target green,energy_share,wind,0.3",
    )
    result = run(case, start="newton", gap=0.05, prices=None)
    assert result.summary["prices"]["exact"] is False
    assert result.shadow_prices.query("name == 'green'").shadow_price.item() == approx(20, rel=0.005)


def test_a_failed_solve_for_the_prices_does_not_lose_the_plan(monkeypatch):
    def fail(*_):
        raise SolveError("It broke.")

    monkeypatch.setattr(extensive_prices, "after_search", fail)
    monkeypatch.setattr(planning_prices, "weigh", fail)
    result = run(two_plants(), prices=None)
    assert (result.status, result.objective) == ("converged", approx(41_960_000, rel=1e-3))
    assert result.summary["prices"]["kind"] == "short-run" and "It broke." in result.summary["notes"][0]


@pytest.mark.parametrize("options", [*METHODS, ESTIMATED])
def test_a_line_in_a_loop_pays_for_the_flows_that_it_forces_on_others(options):
    """Two thirds of the town's 90 MW take the direct line, so its cost makes the price there 10 + 2/3 x 6.

    Its 60 MW then earn 4 a MWh of the price difference, and 2 for the 30 MW that the detour can carry beside them.
    """
    case = write(
        "years: [2030]",
        "load 90",
        nodes="name plant bend grid",
        generators="name,node,capacity,variable_cost hydro,plant,200,10 gas,grid,200,50",
        links="name,from,to,capacity,max_build,annual_cost,susceptance "
        f"direct,plant,grid,1,inf,{6 * 8760},1 up,plant,bend,100,0,0,1 down,bend,grid,100,0,0,1",
    )
    result = run(case, **options)
    assert prices(result) == approx([10, 12, 14], rel=1e-3)
    lines = result.assets.query("table == 'links'")
    assert list(lines.revenue / 8760) == approx([240, 60, 60], rel=1e-3)
    # Only the one MW that it had already earns a rent.
    assert list(lines.profit / 8760) == approx([6, 0, 0], abs=0.1)


@pytest.mark.parametrize("options", METHODS)
@pytest.mark.parametrize(("most", "price"), [(70, 760 * (PEAK - 20) + 4000 * 60 + 4000 * 60 - 200_000), (150, 0)])
def test_a_limit_on_whole_units_has_a_price_only_where_no_further_unit_fits(most, price, options):
    result = run(two_plants(unit=30), overrides={"generators.base.max_build": most}, **options)
    assert list(result.shadow_prices.shadow_price) == approx([price])


def test_whole_units_stay_fixed_while_the_rest_is_priced():
    """Three units of 30 MW leave the peaker running for 4,760 hours, and it alone pays for itself."""
    result = run(two_plants(unit=30), prices=None)
    assert list(result.plan.built) == approx([90, 60])
    assert prices(result) == approx([PEAK, 80, 20])
    assert list(result.assets.profit) == approx([90 * (760 * (PEAK - 20) + 4000 * 60 - 200_000), 0], abs=10)


def capped(tonnes):
    """Wind at 70 a MWh replaces gas at 40 with 0.4 t, or in 2035 at 50. Nothing lasts into the next period."""
    return write(
        "years: [2030, 2035]\ndiscount_rate: 0.08\ncurrency: EUR",
        fuels="name,price,co2 gas,20,0.2",
        generators="name,node,capacity,max_build,annual_cost,lifetime,fuel,efficiency "
        f"gas,grid,200,0,0,,gas,0.5 wind,grid,0,inf,{70 * 8760},5,,1 hydro,grid,0,10,{15 * 8760},5,,1 "
        f"waste,grid,0,inf,{90 * 8760},5,,1",
        changes="table,name,column,year,value fuels,gas,price,2035,25",
        limits=f"kind,technology,min,max co2,,,{tonnes} capacity,waste,5, build,wind,,500",
    )


@pytest.mark.parametrize("options", [*METHODS, ESTIMATED])
def test_each_limit_has_its_price_in_the_money_of_its_year(options):
    result = run(capped(100_000), **options)
    table = result.shadow_prices
    by_kind = {kind: (list(rows.shadow_price), *set(rows.unit)) for kind, rows in table.groupby("kind")}
    assert by_kind == {
        "co2": (approx([30 / 0.4, 20 / 0.4], rel=1e-3), "EUR per t"),
        "capacity": (approx([20 * 8760] * 2, rel=1e-3), "EUR per MW and year"),
        "build": (approx([0, 0], abs=1), "EUR per MW and year"),
        "max_build": (approx([55 * 8760] * 2, rel=1e-3), "EUR per MW and year"),
    }
    # Gas pays for its tonnes, which leaves it nothing.
    assert list(result.assets.query("name == 'gas'").profit) == approx([0, 0], abs=2e4)
    line = next(line for line in describe_run(result).splitlines() if "CO2" in line)
    assert "50.00 EUR per t in 2035" in line and ("estimated" in line) == (options is ESTIMATED)
    assert "Shadow price of CO" in (result.folder / "report.html").read_text(encoding="utf-8")


def test_a_cap_of_zero_is_priced_by_its_first_tonne():
    table = run(capped(0), prices=None).shadow_prices
    assert list(table.query("kind == 'co2'").shadow_price) == approx([30 / 0.4, 20 / 0.4])


def test_a_price_is_per_mwh_of_its_own_scenario():
    """Only the rare cold year needs the last MW, so its peak bears the whole cost of them."""
    case = write(
        "years: [2030]",
        {"mild": "hours,load 760,100 8000,50", "cold": "hours,load 760,150 8000,50"},
        scenarios="name,series,probability mild,mild.csv,0.9 cold,cold.csv,0.1",
        generators="name,node,max_build,annual_cost,variable_cost peak,grid,inf,60000,80",
    )
    assert prices(run(case, prices=None)) == approx([80, 80, 80 + 60_000 / 76, 80])


def test_a_run_that_is_cut_short_says_that_its_prices_are_short_run():
    case = two_plants()
    result = run(case, prices=None, max_iterations=2)
    assert (result.status, result.summary["prices"]["kind"]) == ("iteration_limit", "short-run")
    assert any("short-run prices" in note for note in result.summary["notes"])
    again = gridhedge.run(case, out=result.folder, resume=True, workers=0)
    assert np.allclose(prices(again), [PEAK, SHOULDER, 20]) and not again.summary["notes"]
