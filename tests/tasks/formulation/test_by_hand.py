"""Tiny cases whose optimum is derived beside them. Unless stated, load is 100 MW for one hour."""

import pytest
from support import assert_encloses, run, write

import gridhedge

PLAIN = "years: [2030]\nannualise: false\n"

CASES = {
    # Weights are 1 + 1/2 and 1/4 + 1/8. The annuity of 3 over two years at r = 1 is 4, paid in both vintages.
    "vintages": (
        (1.5 + 0.375) * 100 * (4 + 2),
        {
            "settings": "years: [2030, 2032]\nannualise: false\ndiscount_rate: 1",
            "generators": "name,node,max_build,investment_cost,lifetime,variable_cost g,grid,inf,3,2,2",
        },
    ),
    # Each MWh earns 50, but only 100 are wanted; each MW costs 20.
    "negative cost and no limit on builds": (
        100 * (20 - 50),
        {"generators": "name,node,max_build,annual_cost,variable_cost g,grid,inf,20,-50"},
    ),
    # With one hour in 1,000 of wind, 100,000 MW are needed: far beyond the first box on unlimited builds.
    "a very large build": (
        100_000 * 0.5,
        {"generators": "name,node,max_build,annual_cost,availability g,grid,inf,0.5,0.001"},
    ),
    # A free line without limit brings the cheap plant's output.
    "a free unlimited link": (
        100 * 7,
        {
            "nodes": "name grid far",
            "generators": "name,node,capacity,variable_cost near,grid,100,90 cheap,far,300,7",
            "links": "name,from,to,max_build line,far,grid,inf",
        },
    ),
    # All that is kept must run and emits 1 t/MWh, so only 40 MW can stay. Wind gives the other 60.
    "must-run under a CO2 cap": (
        40 * 10 + 60 * 50,
        {
            "fuels": "name,price,co2 coal,10,1",
            "generators": "name,node,capacity,retire,fuel,must_run,max_build,annual_cost "
            "coal,grid,100,any,coal,1,, wind,grid,,,,,500,50",
            "limits": "kind,max co2,40",
        },
    ),
    # At least 30 t must be emitted, so 30 MW of coal are built at 5 and run at 10.
    "a floor on emissions": (
        30 * 15,
        {
            "fuels": "name,price,co2 coal,10,1",
            "generators": "name,node,capacity,fuel,max_build,annual_cost coal,grid,,coal,200,5 sun,grid,100,,,",
            "limits": "kind,min co2,30",
        },
    ),
    # 150 MW must run at 3, and the 50 MW that nobody wants are dumped at 1,000.
    "dumping": (
        150 * 3 + 50 * 1000,
        {
            "settings": PLAIN + "value_of_lost_load: 1000",
            "generators": "name,node,capacity,must_run,variable_cost g,grid,150,1,3",
        },
    ),
    # Two thirds of what 'far' sends take the direct line of 40 MW, so it sends 60 and 'near' makes 40.
    "a loop": (
        60 * 1 + 40 * 10,
        {
            "nodes": "name grid far via",
            "generators": "name,node,capacity,variable_cost near,grid,100,10 cheap,far,100,1",
            "links": "name,from,to,capacity,susceptance a,far,grid,40,5 b,via,far,99,5 c,via,grid,99,5",
        },
    ),
    # 100 MWh are stored for the dark hour. With at least 4 hours they need 400 MWh for the 100 MW.
    "a least duration": (
        100 * 2 + 400 * 1,
        {
            "series": "load,sun 0,1 100,0",
            "generators": "name,node,capacity,profile sun,grid,500,sun",
            "storage": "name,node,max_build,annual_cost,energy_max_build,energy_annual_cost,min_duration "
            "s,grid,inf,2,inf,1,4",
        },
    ),
    # The same, but with at most half an hour the 100 MWh need 200 MW.
    "a greatest duration": (
        200 * 2 + 100 * 1,
        {
            "series": "load,sun 0,1 100,0",
            "generators": "name,node,capacity,profile sun,grid,500,sun",
            "storage": "name,node,max_build,annual_cost,energy_max_build,energy_annual_cost,max_duration "
            "s,grid,inf,2,inf,1,0.5",
        },
    ),
    # Averaged, the load is 150 MW for two hours at a mean cost of 20.
    "a coarser resolution": (
        150 * 2 * 20 + 150 * 1,
        {
            "settings": PLAIN + "resolution: 2",
            "series": "load,price 100,10 200,30",
            "generators": "name,node,max_build,annual_cost,variable_cost g,grid,500,1,price",
        },
    ),
    # 100 MWh of water go to the first year if gas is dear (90), else to the second, where it averages 50.
    "water under uncertainty": (
        0.5 * (0 + 100 * 50) + 0.5 * (100 * 10 + 0),
        {
            "settings": "years: [2030, 2031]\nannualise: false",
            "generators": "name,node,capacity,variable_cost gas,grid,100,10",
            "storage": "name,node,capacity,energy_capacity,charge_ratio,boundary,initial_level "
            "s,grid,100,100,0,carry,100",
            "scenarios": "name,series cheap,year.csv dear,year.csv",
            "changes": "table,name,column,scenario,value generators,gas,variable_cost,dear,90",
        },
    ),
    # A scenario that never happens costs nothing.
    "a probability of zero": (
        100 * 5,
        {
            "generators": "name,node,max_build,annual_cost g,grid,500,5",
            "scenarios": "name,series,probability sure,year.csv,1 never,year.csv,0",
            "changes": "table,name,column,scenario,value demands,load,scale,never,3",
        },
    ),
    "nothing but demand": (100 * 10_000, {}),
}
METHODS = [{"method": "monolith"}, {"operator": "highs"}, {"operator": "banded"}]


@pytest.mark.parametrize("options", METHODS, ids=lambda options: next(iter(options.values())))
@pytest.mark.parametrize("name", CASES)
def test_optimum(name, options):
    cost, files = CASES[name]
    assert_encloses(run(write(**files), gap=1e-5, **options), cost, 1e-5)


@pytest.mark.parametrize("method", ["benders", "monolith"])
def test_prices_dispatch_and_tables(method):
    generators = (
        "name,node,technology,capacity,variable_cost,retire,fixed_cost "
        "a,grid,base,30,5,, b,grid,base,60,5,, c,grid,peak,50,20,, d,grid,old,40,30,whole,1e6"
    )
    result = run(write("years: [2030]", "load,hours 60,1 100,3", generators=generators), method=method, gap=1e-7)
    operation = result.dataset().sel(year=2030, scenario="base")
    assert operation.price.values.ravel() == pytest.approx([5, 20])
    assert operation.dispatch.values.ravel() == pytest.approx([20, 40, 0, 0, 30, 60, 10, 0], abs=1e-4)
    assert result.plan.retired.tolist() == [0, 0, 0, 40]
    annual = result.costs.set_index("technology").annual
    assert annual.to_dict() == pytest.approx({"base": 2190 * 5 * (60 + 270), "peak": 2190 * 20 * 30})


def test_water_values():
    values = run(write(**CASES["water under uncertainty"][1]), gap=1e-7).water_values
    assert values.query("year == 2030 and 0 < level < 100").water_value.tolist() == pytest.approx([50] * 9)
    assert not values.query("year == 2031").water_value.any()


@pytest.mark.parametrize("method", ["benders", "monolith"])
def test_conflicting_limits_are_named(method):
    case = write(
        generators="name,node,max_build wind,grid,50 sun,grid,500",
        limits="kind,technology,min,max build,sun,,400 capacity,wind,80,",
    )
    with pytest.raises(gridhedge.InputError) as error:
        run(case, method=method)
    assert "limits.csv, row 3: capacity of wind is at least 80 MW in 2030" in str(error.value)
    assert "generators.csv, row 2: max_build of 'wind' is 50 in 2030" in str(error.value)
    assert "sun" not in str(error.value)


@pytest.mark.parametrize("options", METHODS, ids=str)
def test_a_co2_cap_that_conflicts_is_named(options):
    files = CASES["must-run under a CO2 cap"][1] | {"limits": "kind,technology,max co2,,40 retire,coal,10"}
    with pytest.raises(gridhedge.InputError, match=r"(?s)row 3: retire of coal.*row 2: the CO2 limit in year 2030"):
        run(write(**files), **options)


@pytest.mark.parametrize("method", ["benders", "monolith"])
def test_an_unbounded_case_is_refused(method):
    with pytest.raises(gridhedge.InputError, match="falls without end"):
        run(write(generators="name,node,max_build,annual_cost g,grid,inf,-1"), method=method)
