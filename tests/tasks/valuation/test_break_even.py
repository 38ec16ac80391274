"""A break-even cost is where the optimum begins to build, and its parts are what can be worked out by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from report_pages import whole
from scipy.optimize import linprog
from support import run, write

import gridhedge
from gridhedge.cases.files.reading import read_case
from gridhedge.pipeline.prices import break_even
from gridhedge.tasks.formulation.assembly import build_system
from gridhedge.tasks.formulation.monolith import Monolith
from gridhedge.tasks.valuation.arbitrage import best_profit

VALUES = ["energy_value", "capacity_value", "policy_value"]
DAY = "hours,load,wind,far 2,60,.7,20 4,71,.45,25 1,143,.1,30 3,112,.25,45 2,95,.6,35 5,83,.35,15"
GENERATORS = (
    "name,node,capacity,max_build,lifetime,annual_cost,investment_cost,fixed_cost,variable_cost,fuel,profile,"
    "startup_cost,min_load base,grid,0,500,20,150000,0,0,20,coal,,, peak,grid,0,500,20,50000,0,0,80,,,, "
    "wind,grid,0,500,20,900000,300000,10000,0,,wind,, unit,grid,0,500,10,900000,0,0,30,,,{startup} "
    "diesel,isle,100,0,,0,0,1000,120,,,,"
)


def town(startup=",", settings="", **tables):
    """Two years, with a candidate of each kind that is far too dear."""
    usual = {
        "nodes": "name grid isle",
        "demands": "name,node,profile load,grid,load far,isle,far",
        "fuels": "name,price,co2 coal,0,1",
        "generators": GENERATORS.format(startup=startup),
        "storage": "name,node,max_build,annual_cost,duration,energy_max_build,energy_annual_cost,charge_efficiency "
        "battery,grid,500,900000,2,0,0,0.9 flow,grid,500,900000,,inf,3000,0.8",
        "links": "name,from,to,max_build,annual_cost,efficiency cable,grid,isle,500,9000000,0.95",
        "changes": "table,name,column,year,value demands,load,scale,2040,1.23",
    }
    return write(f"years: [2030, 2040]\ndiscount_rate: 0.05\n{settings}", DAY, **usual | tables)


def table_of(case, **options):
    table = run(case, **{"prices": "exact", "method": "monolith"} | options).break_even
    assert table[VALUES].sum(axis=1).values == approx(table.value.values, abs=1e-3)
    assert (table.value - table.other_cost).values == approx(table.break_even_annual_cost.values, abs=1e-3)
    return table.set_index(["name", "year", *(["future"] if "future" in table else [])])


class Optimum:
    """The extensive form, solved anew with another cost for one build."""

    def __init__(self, case):
        self.system = build_system(read_case(case))
        self.monolith, self.program = (monolith := Monolith(self.system)), monolith.program

    def built(self, name, year, extra_cost):
        part = next(i for i, part in enumerate(self.system.capacities.parts) if part.asset.name == name)
        sizing, year = self.system.capacities.sizing, self.system.tree.years.index(year)
        column, cost = (
            self.monolith.arrays.columns("amount", "year", "part")[year, part],
            np.zeros(len(self.program.cost)),
        )
        cost[column] = extra_cost * sizing.weight.values @ sizing.alive.values[:, year, part] / self.monolith.money
        self.monolith.program = self.program.with_costs(cost)
        return self.monolith.solve(1e-9, lambda: False).x[column]


def built_at(case, table, name, annual_cost):
    """What a case builds of an asset in its first year, when that is all that changes."""
    system = build_system(read_case(case, overrides={f"{table}.{name}.annual_cost": annual_cost}))
    monolith = Monolith(system)
    built = monolith.plan(monolith.solve(1e-9, lambda: False).x).built
    return built[
        :, [part.rated and name in (part.asset.name, part.asset.vintage_of) for part in system.capacities.parts]
    ]


RULES = "name,kind,target,technology margin,reserve_margin,0.2, cap,co2,600000, green,energy_share,0.05,wind"
VARIANTS = {
    "plain": {},
    "the same load in both years, so that prices are not unique": {"changes": "table,name,column,year,value"},
    "policies and start-ups": {"policies": RULES, "startup": "40,0.4"},
    "risk and resolution": {
        "settings": "risk: {weight: 0.5, tail: 0.3}\nresolution: 6",
        "scenarios": "name,probability,series mild,0.8,year.csv cold,0.2,year.csv",
        "changes": "table,name,column,scenario,value demands,load,scale,cold,1.3",
    },
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_candidate_is_built_just_under_its_break_even_cost_and_not_just_over_it(variant):
    case = town(**VARIANTS[variant])
    table, optimum = table_of(case), Optimum(case)
    left_out = table[table.status == "not built"]
    assert {"unit", "battery", "flow", "cable"} <= {name for name, _ in left_out.index}
    assert set(left_out.basis) == {"exact"}
    for (name, year), row in left_out.iterrows():
        step = 0.02 * abs(row.break_even_annual_cost) + 1
        assert optimum.built(name, year, row.net_value - step) > 1e-3, (name, year)
        assert optimum.built(name, year, row.net_value + step) < 1e-6, (name, year)
    assert table[table.status == "built"].net_value.values == approx(0, abs=1e-3)


@pytest.mark.parametrize(("variant", "operator"), [("plain", "merit"), ("policies and start-ups", "highs")])
def test_the_first_mw_at_the_prices_is_worth_as_much(variant, operator, monkeypatch):
    """This is how a large run finds it. A best duration is interpolated there."""
    case = town(**VARIANTS[variant])
    exact = table_of(case)
    monkeypatch.setattr(break_even, "_MOST_PROBING", 0)
    at_prices = table_of(case, operator=operator, method="benders")
    assert set(at_prices.basis) == {"at prices"}
    for column in ("break_even_annual_cost", "capacity_value", "policy_value"):
        assert at_prices[column].drop("flow", level="name").values == approx(
            exact[column].drop("flow", level="name").values, rel=1e-4, abs=1
        )
    assert at_prices.net_value["flow"].values == approx(exact.net_value["flow"].values, abs=2000)


def test_a_lead_time_and_risk_over_futures_count(monkeypatch):
    case = write(
        "years: [2030, 2040]\ndiscount_rate: 0.05\nrisk: {weight: 0.5, tail: 0.3}",
        DAY,
        generators="name,node,max_build,lifetime,annual_cost,variable_cost,lead_time,first_year "
        "gas,grid,inf,10,60000,50,0, atom,grid,inf,40,2000000,5,10,2040",
        futures="name,parent,probability,from_year cheap,,0.8, dear,cheap,0.2,2040",
        changes="table,name,column,future,value generators,gas,variable_cost,dear,100",
    )
    atom = table_of(case).loc["atom"].break_even_annual_cost
    weight_of_dear = 0.5 * 0.2 + 0.5 * 0.2 / 0.3
    assert atom.values == approx([60000 + 8760 * (45 + 50 * weight_of_dear)] * 2)
    assert built_at(case, "generators", "atom", 0.98 * atom.iloc[0])[1:].min() > 1
    assert built_at(case, "generators", "atom", 1.02 * atom.iloc[0]).max() == 0
    monkeypatch.setattr(break_even, "_MOST_PROBING", 0)
    assert table_of(case).loc["atom"].break_even_annual_cost.values == approx(atom.values)


def test_the_parts_of_a_value_and_the_worth_of_existing_plant(monkeypatch):
    """Gas sets the price of 50 and the margin's 60,000. Wind meets the share, at (300,000 - 30,000) / 4,380 - 50."""
    case = write(
        "years: [2030]",
        "load,wind 100,0.5",
        generators="name,node,technology,capacity,max_build,annual_cost,fixed_cost,variable_cost,profile,retire,"
        "unit_size gas,grid,gas,0,inf,60000,0,50,,, "
        "wind,grid,wind,0,inf,300000,0,0,wind,, tide,grid,wind,0,inf,900000,5000,0,,, "
        "coal,grid,coal,10,0,0,40000,30,,, oil,grid,oil,10,0,0,70000,90,,any, "
        "dam,grid,dam,0,5,100000,0,0,,, atom,grid,atom,0,20,100000,0,10,,,15",
        policies="name,kind,target,technology margin,reserve_margin,0.2, green,energy_share,0.1,wind",
    )
    certificate = 270000 / 4380 - 50
    expected = {
        "gas": ("built", 0, 60000, 0, 60000),
        "wind": ("built", 50 * 4380, 30000, certificate * 4380, 300000),
        "tide": ("not built", 50 * 8760, 60000, certificate * 8760, 595000),
        "coal": ("kept", 20 * 8760, 60000, 0, 20 * 8760 + 20000),
        "oil": ("retired", 0, 60000, 0, -10000),
        "dam": ("at limit", 50 * 8760, 60000, 0, 50 * 8760 + 60000),
        "atom": ("at limit", 40 * 8760, 60000, 0, 40 * 8760 + 60000),
    }
    for most_probing in (1e6, 0):
        monkeypatch.setattr(break_even, "_MOST_PROBING", most_probing)
        table = table_of(case).droplevel("year")
        for name, (status, *figures) in expected.items():
            assert table.status[name] == status
            assert list(table.loc[name, [*VALUES, "break_even_annual_cost"]]) == approx(figures, rel=1e-3, abs=20), name
        assert table.keeping_value.dropna().to_dict() == approx({"coal": 195200, "oil": -10000}, rel=1e-3)


def test_a_margin_alone_pays_a_candidate_that_would_never_run():
    case = write(
        "years: [2030]",
        generators="name,node,max_build,annual_cost,variable_cost gas,grid,inf,60000,50 oil,grid,inf,90000,200",
        policies="name,kind,target margin,reserve_margin,0.2",
    )
    for options in ({}, {"method": "benders", "prices": "estimated", "start": "extensive"}):
        assert list(table_of(case, **options).loc[("oil", 2030), VALUES]) == approx([0, 60000, 0], abs=1)


def test_vintages_have_the_name_of_their_asset_and_the_report_shows_them():
    case = write(
        "years: [2030, 2040]\ncurrency: EUR",
        generators="name,node,capacity,max_build,lifetime,annual_cost,variable_cost,degradation "
        "gas,grid,500,0,,0,50, sun,grid,10,inf,20,900000,0,0.01",
    )
    result = run(case, prices="exact", out="result")
    sun = result.break_even.query("name == 'sun'")
    assert list(result.break_even.name) == ["gas", "gas", "sun", "sun"]
    assert list(sun.break_even_annual_cost) == approx([438000 * (1 + 0.99**10) / 2, 438000])
    assert list(sun.keeping_value) == approx([438000, 438000 * 0.99**10])
    assert list(gridhedge.load("result").break_even.value) == approx(list(result.break_even.value))
    gridhedge.report("result")
    page = whole("result")
    assert page.charts["Value and cost of each candidate"][1]["data"][0]["x"] == [438000]
    assert "sun comes nearest" in page.text and "Taxes are left out" in page.text


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.booleans())
def test_a_storage_earns_what_its_linear_program_does(seed, cyclic):
    random = np.random.default_rng(seed)
    steps = int(random.integers(1, 12))
    price, hours = random.uniform(-20, 100, steps), random.integers(1, 4, steps)
    limits = random.uniform(0, 2, (3, steps)) * [[1], [1], [random.choice([1, 5, 40])]]
    kept, stored, drawn = random.choice([1, 0.97]) ** hours, 0.9 * hours, hours / 0.8
    before = np.roll(np.eye(steps), -1, axis=1) * kept[:, None]
    before[0] *= cyclic
    balance = np.hstack([-np.diag(stored), np.diag(drawn), np.eye(steps) - before])
    cost = np.concatenate([price * hours, -price * hours, np.zeros(steps)])
    best = linprog(cost, A_eq=balance, b_eq=np.zeros(steps), bounds=[(0, most) for most in limits.ravel()])
    by_step = np.array([-price * hours, price * hours, *limits, kept, stored, drawn])
    assert best_profit(by_step, 50 if cyclic else 0) == approx(-best.fun, rel=1e-4, abs=1e-6)


def test_with_hybrids_markets_tranches_and_credits_too():
    """Neither the connection nor anything behind it is built, so each pays only together with another."""
    case = write(
        "years: [2030, 2033]\nend_year: 2039\ndiscount_rate: 0.05",
        DAY,
        generators="name,node,max_build,lifetime,annual_cost,investment_cost,variable_cost,profile,connection,"
        "investment_credit gas,grid,500,20,90000,0,60,,, wind,grid,500,20,150000,900000,0,wind,site,30%",
        storage="name,node,max_build,annual_cost,duration,connection battery,grid,500,90000,2,site",
        links="name,to,max_build,annual_cost,efficiency site,grid,500,150000,0.97",
        markets="name,node,price,fee,max_buy,max_sell hub,grid,load,2,20,30",
        policies="name,kind,target margin,reserve_margin,0.1",
        accreditation="technology,from_capacity,credit wind,0,30% wind,20,10% battery,0,90%",
        forecasts="table,name,column,growth demands,load,scale,2%",
    )
    table, optimum = table_of(case), Optimum(case)
    for (name, year), row in table.drop(index="gas", level="name").iterrows():
        assert (row.status, row.basis) == ("not built", "exact")
        step = 0.02 * abs(row.break_even_annual_cost) + 1
        assert optimum.built(name, year, row.net_value - step) > 1e-3, (name, year)
        assert optimum.built(name, year, row.net_value + step) < 1e-6, (name, year)


@pytest.mark.parametrize("most_probing", [0, 10**6])
def test_a_market_and_a_fuel_contract_set_the_energy_value(most_probing, monkeypatch):
    """The hub sets the price at 70. Gas costs 30 and is scarce, so a MWh of it is worth 70. Coal is left over."""
    monkeypatch.setattr(break_even, "_MOST_PROBING", most_probing)
    case = write(
        fuels="name,price,max_use,take_or_pay gas,30,20, coal,25,,50",
        generators="name,node,capacity,max_build,annual_cost,fuel "
        "gas,grid,40,,,gas coal,grid,10,,,coal turbine,grid,,9,500,gas boiler,grid,,9,500,coal wind,grid,,9,500,",
        markets="name,node,price,max_buy hub,grid,70,200",
    )
    table = table_of(case).droplevel("year")
    assert table.energy_value.to_dict() == approx({"gas": 0, "coal": 70, "turbine": 0, "boiler": 70, "wind": 70})
    assert table.policy_value.values == approx(0)


def test_a_reliability_standard_pays_for_capacity():
    """The peaker meets the standard and hardly runs, so a plant that fails as often is worth what the peaker costs."""
    case = write(
        "years: [2030]",
        "hours,load 8,70 10,115 6,100",
        generators="name,node,capacity,block_size,outage_rate,variable_cost,max_build,annual_cost "
        "diesel,grid,120,20,0.1,90,, peaker,grid,,,0.05,150,200,60000 twin,grid,,,0.05,150,200,99000",
        policies="name,kind,target reliability,unserved_energy,0.1%",
    )
    table = run(case, prices="exact").break_even.set_index("name")
    assert list(table.status[["peaker", "twin"]]) == ["built", "not built"]
    assert table.capacity_value[["peaker", "twin"]].values == approx(60000, rel=0.02)
    assert table.break_even_annual_cost[["peaker", "twin"]].values == approx(60000, rel=0.02)
