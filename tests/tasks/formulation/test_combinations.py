"""Features that meet: rules with weights, stages and futures, and durations with steps. All figures are by hand."""

import linopy
import pytest
from pytest import approx
from support import assert_encloses, run, write

import gridhedge

YEAR, AS_GIVEN = "years: [2030]\n", "years: [2030]\nannualise: false\n"
DECADES = "years: [2030, 2040]"
MARGIN = "name,kind,target,node,hours margin,reserve_margin,"
# Coal costs 25 a MWh and emits 1 t, and bio costs 105.
COAL_AND_BIO = {
    "fuels": "name,price,co2 coal,10,0.4",
    "generators": "name,node,capacity,fuel,efficiency,variable_cost coal,grid,100,coal,0.4, bio,grid,100,,,105",
}
GAS_AND_BIO = "name,node,capacity,variable_cost gas,grid,200,50 bio,grid,200,90"
PEAKER = "name,node,capacity,variable_cost,max_build,annual_cost gas,grid,100,50,, peaker,grid,,150,inf,60000"
TRADER = {
    "series": "load,price " + "100,10 " * 12 + "100,100 " * 12,
    "generators": "name,node,capacity,variable_cost market,grid,200,price",
}
SEASONS = {
    "settings": AS_GIVEN + "period_length: 2\nstep_weight: w",
    "series": "load,sun,w 10,0,10 10,0,10 0,1,1 0,1,1",
    "generators": "name,node,capacity,profile sun,grid,1000,sun",
}
STORE = "name,node,capacity,energy_max_build,energy_annual_cost,boundary,min_level store,grid,1000,inf,1,seasonal,"
NUCLEAR = "name,node,capacity,variable_cost,maintenance_hours peaker,grid,100,50, nuclear,grid,100,10,"
SHIFTER = "name,node,capacity,profile,variable_cost,max_delay sun,grid,500,sun,0, gas,grid,500,,100, shift,grid,20,,0,"
BURNER = {
    "series": "load,wind 100,1 100,0",
    "nodes": "name grid far",
    "generators": "name,node,profile,capacity,variable_cost wind,grid,wind,200,0 gas,grid,,100,50",
    "links": "name,from,to,capacity,efficiency line,grid,far,1000,0.97",
}

# Gas makes 100 MWh for 5,000. Firm MW or reserve cost 10 each, unless the asset under test supplies them.
SPARE = "name,node,capacity,variable_cost,max_build,annual_cost,max_spinning,max_power gas,grid,100,50,,,, "
SPARE += "spare,grid,,150,inf,10,1,"
SPINNING = "name,kind,target spinning,spinning_reserve,0.2"
BATTERY = "name,node,capacity,duration,availability,min_level,max_spinning battery,grid,20,2,"

OPTIMA = {
    "a reserve above a storage's least level": (
        5000 + 10 * 10,
        {"generators": SPARE, "storage": BATTERY + ",0.75,1", "policies": SPINNING},
    ),
    "a reserve within a plant's greatest power": (
        5000 + 15 * 10,
        {"generators": SPARE + " capped,grid,50,200,,,1,5", "policies": SPINNING},
    ),
    "a margin and a storage's availability": (
        5000 + 15 * 10,
        {"generators": SPARE, "storage": BATTERY + "0.25,,", "policies": MARGIN + "0.2,,"},
    ),
    "a margin's hours above a storage's least level": (
        5000 + 15 * 10,
        {"generators": SPARE, "storage": BATTERY + ",0.5,", "policies": MARGIN + "0.2,,4"},
    ),
    # Half of 17.52 million tonnes are over the budget, and each is paid for once.
    "the price of a budget": (
        17.52e6 * 25 + 8.76e6 * 40,
        COAL_AND_BIO | {"settings": DECADES, "policies": "name,kind,target,price budget,co2_budget,8760000,40"},
    ),
    "the price of a budget in one modelled year": (
        17.52e6 * 25 + 8.76e6 * 40,
        COAL_AND_BIO
        | {"settings": YEAR + "end_year: 2049", "policies": "name,kind,target,price budget,co2_budget,8760000,40"},
    ),
    "a priced cap over the stages of lasting scenarios": (
        60 * 8760 * (25 + 5),
        COAL_AND_BIO
        | {
            "settings": YEAR + "stages_per_year: 2",
            "series": {"high": "load 100 100", "low": "load 20 20"},
            "scenarios": "name,series high,high.csv low,low.csv",
            "transitions": "from,to,probability high,high,1 low,low,1",
            "policies": "name,kind,target,price cap,co2,0,5",
        },
    ),
    # 200 MWh are drawn over ten repeats, and half of the store must stay.
    "a least level in every repeat": (400, SEASONS | {"storage": STORE + "0.5"}),
    "a rule on the level in every repeat": (
        250,
        SEASONS | {"storage": STORE + "0", "constraints": "name,quantity,table,min,per stock,level,storage,50,step"},
    ),
    # The link brings 50 MW, so 100 MW of peakers make up 150, and they serve the other 50.
    "a margin with a changed link": (
        100 * 1000 + 50 * 8760,
        {
            "settings": YEAR,
            "nodes": "name grid far",
            "generators": "name,node,capacity,max_build,annual_cost,variable_cost far,far,100,,, peak,grid,,inf,1000,1",
            "links": "name,from,to,both_ways,capacity line,far,grid,no,100",
            "changes": "table,name,column,year,value links,line,efficiency,2030,0.5",
            "policies": MARGIN + "0.5,grid,",
        },
    ),
    # The plant's 100 MW count, and 20 MW are built.
    "a margin with a second port": (
        2500 + 20 * 1000,
        {
            "nodes": "name,carrier grid,electricity gas,gas heat,heat",
            "demands": "name,node,profile load,grid,load warmth,heat,load",
            "generators": "name,node,capacity,variable_cost,max_build,annual_cost "
            "well,gas,999,10,, ct,grid,,99,inf,1000",
            "links": "name,from,to,both_ways,capacity,efficiency,also_to,also_efficiency "
            "chp,gas,heat,no,250,0.4,grid,0.4",
            "policies": MARGIN + "0.2,,",
        },
    ),
    "a margin under a resolution": (
        161 * 1000,
        {
            "settings": YEAR + "resolution: 3",
            "series": "load 80 80 140",
            "generators": "name,node,max_build,annual_cost ct,grid,inf,1000",
            "policies": MARGIN + "0.15,,",
        },
    ),
    "a margin with imports under a resolution": (
        (161 - 50) * 1000,
        {
            "settings": YEAR + "resolution: 3",
            "series": "load 80 80 140",
            "nodes": "name grid far",
            "generators": "name,node,capacity,max_build,annual_cost ct,grid,,inf,1000 far,far,50,,",
            "links": "name,from,to,capacity line,far,grid,50",
            "policies": MARGIN + "0.15,grid,",
        },
    ),
    # On average 30 MW are out. They are built, and give 10 MW in each of 8 hours.
    "a margin with maintenance": (
        30 * 1000 + 8 * (90 * 10 + 10 * 50),
        {
            "series": "load" + " 100" * 8,
            "generators": "name,node,capacity,variable_cost,maintenance_hours,max_build,annual_cost "
            "nuclear,grid,120,10,2,, peaker,grid,,50,,inf,1000",
            "policies": MARGIN + "0.2,,",
        },
    ),
    # A firm MW of battery costs 20,000 and four times 5,000, which is less than the peaker's.
    "a margin that storage must last for": (
        100 * 50 + 15 * 40000,
        {
            "generators": PEAKER,
            "storage": "name,node,max_build,annual_cost,energy_max_build,energy_annual_cost "
            "cell,grid,inf,20000,inf,5000",
            "policies": MARGIN + "0.15,,4",
        },
    ),
    # A MW of two hours counts as half of one.
    "a margin that a short storage counts less for": (
        100 * 50 + 30 * 25000,
        {
            "generators": PEAKER,
            "storage": "name,node,max_build,annual_cost,duration cell,grid,inf,25000,2",
            "policies": MARGIN + "0.15,,4",
        },
    ),
    "a carrier in capitals": (
        100 * 50 + 100 * 90,
        {
            "nodes": "name,carrier grid,electricity south,Electricity",
            "demands": "name,node,profile load,grid,load city,south,load",
            "generators": GAS_AND_BIO,
            "links": "name,from,to,capacity line,grid,south,500",
            "policies": "name,kind,technology,target share,energy_share,bio,0.5",
        },
    ),
    "a share that names a reservoir": (
        50 * 50 + 10 * 90,
        {
            "series": "load,rain 100,40",
            "generators": GAS_AND_BIO,
            "storage": "name,node,capacity,duration,inflow,charge_ratio dam,grid,60,100,rain,0",
            "policies": "name,kind,technology,target share,energy_share,dam|bio,0.5",
        },
    ),
    # The turbine gives 20 MW at 60, and bio the other 30.
    "a share that names a link": (
        50 * 50 + 20 * 60 + 30 * 90,
        {
            "nodes": "name,carrier grid,electricity tank,hydrogen",
            "generators": GAS_AND_BIO + " supply,tank,99,30",
            "links": "name,from,to,both_ways,capacity,efficiency turbine,tank,grid,no,40,0.5",
            "policies": "name,kind,technology,target share,energy_share,turbine|bio,0.5",
        },
    ),
    "a share from a year on": (
        100 * 50 + (80 * 50 + 20 * 90) + (50 * 50 + 50 * 90),
        {
            "settings": "years: [2030, 2031, 2033]\nend_year: 2033\nannualise: false\nyear_weights: [1, 1, 1]",
            "generators": GAS_AND_BIO,
            "policies": "name,kind,technology,from_year,target share,energy_share,bio,2031,0.2 "
            "share,energy_share,bio,2032,0.5",
        },
    ),
    "a limit from a year on": (
        100 * 50 + 2 * (70 * 50 + 30 * 90),
        {
            "settings": "years: [2030, 2031, 2032]\nannualise: false",
            "generators": GAS_AND_BIO,
            "limits": "kind,technology,from_year,max energy,gas,2031,70",
        },
    ),
    # Half of the output is coal's, however much load is shifted.
    "shifted load beside an intensity": (
        4 * (50 * 25 + 50 * 105),
        {
            "series": "load 100 100 100 100",
            "fuels": COAL_AND_BIO["fuels"],
            "generators": "name,node,capacity,fuel,efficiency,variable_cost,max_delay "
            "coal,grid,100,coal,0.4,, bio,grid,100,,,105, shift,grid,50,,,1,2",
            "policies": "name,kind,target intensity,co2_per_output,0.5",
        },
    ),
    # Half a cycle a day moves 20 MWh, and each saves 90.
    "a limit on the cycles of a storage with a duration": (
        1200 * 110 - 20 * 90,
        TRADER
        | {
            "storage": "name,node,capacity,duration battery,grid,10,4",
            "constraints": "name,quantity,table,coefficient,max cycles,energy,storage,1,0 "
            "cycles,energy_online,storage,-0.5,",
        },
    ),
    "a cap on the MWh of a storage with a duration": (
        1200 * 110 - 40 * 90 + 10 * 100,
        TRADER
        | {
            "storage": "name,node,duration,max_build,annual_cost battery,grid,4,inf,100",
            "constraints": "name,quantity,table,max cap,energy_online,storage,40",
        },
    ),
    # 100 MWh arrive, of the 800 that are wanted.
    "a delay into a longer step": (
        700 * 50,
        {
            "series": "hours,flow,load 1,1,100 4,0,100 1,0,100 1,0,100 1,0,100",
            "nodes": "name grid upstream",
            "generators": "name,node,capacity,profile,variable_cost river,upstream,100,flow,0 gas,grid,200,,50",
            "links": "name,from,to,both_ways,capacity,delay reach,upstream,grid,no,100,1",
        },
    ),
    "maintenance in a week that repeats": (
        876000 * 10 + 84 * 100 * 40,
        {"settings": YEAR, "series": "load" + " 100" * 168, "generators": NUCLEAR + "84"},
    ),
    "maintenance that is shorter than a step": (
        876000 * 10 + 168 * 100 * 40,
        {"settings": YEAR, "series": "hours,load" + " 730,100" * 12, "generators": NUCLEAR + "168"},
    ),
    # Biomass takes the 50 MW of coal, and capture the 100 MW of lignite.
    "retrofits that share a plant": (
        50 * 5 + 100 * 10 + 150 * 60 + 150,
        {
            "series": "load 300",
            "generators": "name,node,capacity,retire,variable_cost,max_build,annual_cost,retrofit_of "
            "lignite,grid,100,any,90,,, coal,grid,50,any,90,,, gas,grid,300,,60,,, "
            "capture,grid,,,10,inf,1,lignite|coal biomass,grid,,,5,inf,1,coal",
        },
    ),
}


@pytest.mark.parametrize("method", ["monolith", "benders"])
@pytest.mark.parametrize("name", OPTIMA)
def test_the_optimum_is_right(name, method):
    cost, case = OPTIMA[name]
    assert_encloses(run(write(**case), method=method, gap=1e-6), cost, 1e-6)


@pytest.mark.parametrize("most", [600, 20000, 1e9])
@pytest.mark.parametrize("method", ["monolith", "benders"])
def test_a_loose_limit_does_not_stretch_the_losses(most, method):
    """To deliver 400 MW, 408.3 are sent and 16.7 are lost."""
    links = f"name,from,to,capacity,max_build,max_capacity,annual_cost,resistance line,far,grid,500,inf,{most},9,1e-4"
    generators = "name,node,capacity,variable_cost hydro,far,2000,20 gas,grid,500,30"
    result = run(write(series="load 400", nodes="name grid far", generators=generators, links=links), method=method)
    assert result.objective == approx(416.7 * 20, rel=0.002)


NOTES = {
    "days of unequal weight": (
        "step_weight: 'store' can move energy",
        SEASONS | {"settings": AS_GIVEN + "step_weight: w", "storage": STORE.replace("seasonal", "cyclic") + "0"},
    ),
    "unequal weights in a period": (
        "step_weight: 'store' can move energy",
        SEASONS | {"series": "load,sun,w 10,0,1 10,0,10 0,1,1 0,1,1", "storage": STORE + "0"},
    ),
    "an empty battery": (
        "'cell' count towards 'margin' even with no MWh",
        {"storage": "name,node,max_build,energy_max_build cell,grid,inf,inf", "policies": MARGIN + "0.1,,"},
    ),
    "a small connection": (
        "the links of 'site' carry at most 10 MW",
        {
            "nodes": "name grid site",
            "storage": "name,node,duration,max_build cell,site,4,inf",
            "links": "name,from,to,capacity cable,site,grid,10",
            "policies": MARGIN + "0.1,,",
        },
    ),
    "a sale": (
        "To plan with a sale",
        {"series": "price 50", "demands": "name,node,scale,value,agent sales,grid,50,price,export"},
    ),
    "a sale under a margin": (
        "'margin' also covers 'sales'",
        {
            "series": "price 50",
            "demands": "name,node,scale,value sales,grid,50,price",
            "policies": MARGIN + "0.1,,",
        },
    ),
    "a stretched shift": (
        "max_delay of 'shift' is 1 hours, which steps of 2 hours stretch to 2",
        {"settings": YEAR + "resolution: 2", "series": "load,sun 20,0 20,1", "generators": SHIFTER + "1"},
    ),
    "shifts that chain": ("shifts can chain", {"series": "load,sun 20,0 0,0 0,1", "generators": SHIFTER + "1"}),
    "a later unit size": (
        "'gas' has another unit_size in 2040",
        {
            "settings": DECADES + "\ncommitment: whole",
            "generators": "name,node,max_build,unit_size,min_output gas,grid,inf,300,0.2",
            "changes": "table,name,column,from_year,value generators,gas,unit_size,2040,400",
        },
    ),
    "a later efficiency": (
        "'gas' has another efficiency in 2040",
        {
            "settings": DECADES,
            "fuels": "name,price gas,10",
            "generators": "name,node,max_build,fuel,efficiency gas,grid,inf,gas,0.4",
            "changes": "table,name,column,from_year,value generators,gas,efficiency,2040,0.6",
        },
    ),
    "a target in percent": ("write 15%", {"policies": MARGIN + "15,,"}),
    "a policy between years": (
        "2032 is not modelled, so 'share' is skipped",
        {"settings": DECADES, "policies": "name,kind,technology,year,target share,energy_share,bio,2032,0.5"},
    ),
    "a technology that cannot count": (
        "no asset of 'bio' can count towards 'cap'",
        {"policies": "name,kind,technology,target cap,co2,bio,5"},
    ),
    "an early lead time": (
        "'smr' can be online in 2030 despite its lead_time",
        {"generators": "name,node,max_build,lead_time smr,grid,inf,8"},
    ),
    "a closing between years": (
        "'coal' stays open until 2040",
        {"settings": DECADES, "generators": "name,node,capacity,closing_year coal,grid,100,2031"},
    ),
    "chances of futures": ("these sum to 1.5", {"futures": "name,probability steady, dear,0.5"}),
    "chances of transitions": (
        "those from 'dry' sum to 0.7",
        {
            "scenarios": "name,series wet,year.csv dry,year.csv",
            "transitions": "from,to,probability dry,dry,0.7 wet,wet,0.9 wet,dry,0.1",
        },
    ),
    "a retrofit in percent": (
        "write 80%",
        {
            "generators": "name,node,capacity,retire,max_build,retrofit_of,retrofit_efficiency "
            "coal,grid,100,any,,, capture,grid,,,inf,coal,80"
        },
    ),
}


@pytest.mark.parametrize("name", NOTES)
def test_what_the_model_cannot_show_gets_a_note(name):
    said, case = NOTES[name]
    findings = gridhedge.check(write(**{"generators": GAS_AND_BIO} | case))
    assert set(findings.severity) == {"note"}
    assert (findings.column + ": " + findings.message).str.contains(said, regex=False).any()


@pytest.mark.parametrize("method", ["monolith", "benders"])
def test_a_share_that_is_met_by_waste_is_named_and_can_be_forbidden(method):
    share = "name,kind,technology,target,losses clean,energy_share,wind,0.7,"
    assert "The policy 'clean'" in run(write(**BURNER, policies=share), method=method).summary["notes"][0]
    with pytest.raises(gridhedge.InputError, match=r"policies.csv, row 2: 'clean'") as refusal:
        run(write(**BURNER, policies=share + "deducted"), method=method)
    assert "constraints.csv" not in str(refusal.value)


@pytest.mark.parametrize("method", ["monolith", "benders"])
def test_a_line_that_burns_power_is_named(method):
    generators = "name,node,capacity,variable_cost wind,far,2000,-20"
    links = "name,from,to,capacity,resistance line,far,grid,500,1e-4"
    result = run(write(nodes="name grid far", generators=generators, links=links), method=method)
    assert any("'line' loses" in note for note in result.summary["notes"])


@pytest.mark.parametrize("method", ["monolith", "benders"])
def test_a_missed_reserve_is_given_in_mw(method):
    generators = "name,node,capacity,max_spinning gas,grid,200,0.1"
    with pytest.raises(gridhedge.InputError, match=r"policies.csv, row 2: 'spin'.*: 30 MW are missing"):
        run(write(generators=generators, policies="name,kind,target spin,spinning_reserve,0.5"), method=method)


@pytest.mark.parametrize("method", ["monolith", "benders"])
def test_shifted_load_is_no_output_in_the_annual_table(method):
    """The sun makes the 20 MWh an hour after they were wanted."""
    annual = run(write(series="load,sun 20,0 0,1", generators=SHIFTER + "1"), method=method).annual
    assert [annual[name].item() for name in ("energy", "consumption", "operating_cost")] == approx(
        [20, 20, 0], abs=1e-6
    )


@pytest.mark.parametrize("method", ["monolith", "benders"])
def test_the_annual_table_has_the_shortfall_of_a_budget(method):
    """Coal costs 25 a MWh, and 5 for its tonne."""
    case = write(DECADES, **COAL_AND_BIO, policies="name,kind,target,price budget,co2_budget,0,5")
    result = run(case, method=method, gap=1e-7)
    assert result.costs.query("kind == 'shortfall'").annual.tolist() == approx([876_000 * 5] * 2)
    assert result.annual.operating_cost.tolist() == approx([876_000 * 30] * 2)


@pytest.mark.parametrize("method", ["monolith", "benders"])
def test_estimated_prices_under_a_share_and_a_margin_are_near_the_exact_ones(method):
    """A firm MW costs 60,000. A clean MWh costs 90, which is 40 more than the gas that sets the price."""
    case = write(
        YEAR + "resolution: 2",
        "load 100 100 50 50",
        generators=PEAKER + " bio,grid,10,90,, wood,grid,,90,inf,60000",
        policies="name,kind,technology,target margin,reserve_margin,,0.6 share,energy_share,bio|wood,0.4",
    )
    result = run(case, method=method, gap=0.005, prices="estimated")
    assert result.shadow_prices.shadow_price.tolist() == approx([40, 60_000], rel=0.03)
    assert result.annual.mean_price.item() == approx(50, rel=0.03)
    assert method == "monolith" or not result.summary["prices"]["exact"]


@pytest.mark.parametrize("method", ["monolith", "benders"])
def test_a_budget_has_its_price_for_each_tonne_in_each_future(method):
    futures = "name,probability,parent,from_year base,0.75,, same,0.25,base,2040"
    case = write(DECADES, **COAL_AND_BIO, futures=futures, policies="name,kind,target budget,co2_budget,13140000")
    assert run(case, method=method, gap=1e-7, prices=None).shadow_prices.shadow_price.tolist() == approx([80] * 6)


@pytest.mark.parametrize("method", ["monolith", "benders"])
@pytest.mark.parametrize("risk", ["", "risk: {weight: 0.5, tail: 0.5}"])
@pytest.mark.parametrize(
    "policy", ["reserve_margin,,0.15,", "reserve_margin,,0.15,9999", "spinning_reserve,,0.3,", "energy_share,bio,0.4,"]
)
def test_what_is_built_freely_earns_nothing_under_a_policy(policy, risk, method):
    case = write(
        YEAR + risk,
        {"calm": "hours,load 100,100 8660,60", "cold": "hours,load 300,120 8460,70"},
        scenarios="name,series calm,calm.csv cold,cold.csv",
        generators="name,node,max_build,annual_cost,variable_cost,max_spinning gas,grid,inf,1e5,50,0.5 "
        "bio,grid,inf,2e5,60,",
        policies="name,kind,technology,target,price rule," + policy,
    )
    assets = run(case, method=method, gap=1e-7, prices=None).assets
    assert assets.limit_cost.min() < -1e5
    assert assets.profit.tolist() == approx([0, 0], abs=10)


@pytest.mark.parametrize("method", ["monolith", "benders"])
def test_a_thousand_constraints_are_built_together(method):
    plants = " ".join(f"g{i},grid,1,{i}" for i in range(1000))
    rules = " ".join(f"c{i},energy,g{i},0.5" for i in range(1000))
    case = write(
        generators="name,node,capacity,variable_cost " + plants, constraints="name,quantity,asset,max " + rules
    )
    assert_encloses(run(case, method=method, gap=1e-6), 0.5 * sum(range(200)), 1e-6)


@pytest.mark.parametrize("method", ["monolith", "benders"])
def test_more_policies_take_no_more_calls_of_linopy(method, monkeypatch):
    """Each of the dear plants must give 1 MW, and gas gives the rest for nothing."""
    calls, add = [], linopy.Model.add_constraints
    monkeypatch.setattr(linopy.Model, "add_constraints", lambda *args, **keys: calls.append(1) or add(*args, **keys))

    def calls_for(count):
        calls.clear()
        case = write(
            generators="name,node,capacity,variable_cost gas,grid,100,0 "
            + " ".join(f"g{i},grid,5,7" for i in range(count)),
            policies="name,kind,technology,target " + " ".join(f"p{i},energy_share,g{i},0.01" for i in range(count)),
        )
        assert_encloses(run(case, method=method, gap=1e-6), 7 * count, 1e-6)
        return len(calls)

    assert 0 < calls_for(50) <= calls_for(2)


def test_a_margin_sees_a_held_cost_that_a_change_gives():
    tables = {"series": "load 100 100", "generators": PEAKER, "policies": MARGIN + "0.1,,"}
    battery = "name,node,capacity,duration,held_cost battery,grid,10,4,"
    in_table = run(write(storage=battery + "1", **tables), method="monolith").objective
    change = "table,name,column,value storage,battery,held_cost,1"
    assert run(write(storage=battery, changes=change, **tables), method="monolith").objective == approx(in_table)
    assert in_table > 2 * 100 * 50


@pytest.mark.parametrize("options", [{"method": "monolith"}, {"operator": "merit"}, {"operator": "highs"}])
def test_risk_weighs_what_each_future_spends(options):
    """A year costs 110 a MW. The future in which the load doubles has a weight of 0.75."""
    case = write(
        "years: [2030, 2031]\nannualise: false\nrisk: {weight: 0.5, tail: 0.5}",
        generators="name,node,max_build,annual_cost,variable_cost plant,grid,inf,100,10",
        futures="name,probability,parent,from_year calm,0.5,, boom,0.5,calm,2031",
        changes="table,name,column,future,value demands,load,scale,boom,2",
    )
    result = run(case, gap=1e-6, prices=None, **options)
    assert_encloses(result, 11_000 + 0.25 * 11_000 + 0.75 * 22_000, 1e-6)
    assert result.assets.profit.tolist() == approx([0] * 4, abs=0.1)
