"""Small random cases that mix every feature of the format."""

from dataclasses import replace

import numpy as np

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.rows import (
    Change,
    Demand,
    Fuel,
    Future,
    Generator,
    Limit,
    Link,
    Node,
    Policy,
    Scenario,
    Segment,
    Storage,
    Transition,
)
from gridhedge.cases.model.settings import Risk, Settings
from gridhedge.cases.series.reading import as_series


def random_case(seed, carry=None, steps=None):
    random = np.random.default_rng(seed)

    def number(low, high):
        return round(float(random.uniform(low, high)), 3)

    def one_of(*options):
        return options[random.integers(len(options))]

    carry = one_of(False, True) if carry is None else carry
    nodes = ["a", "b", "c"][: one_of(1, 2, 3)]
    years, seasons = one_of(((2030, 2033), 1), ((2030, 2031, 2036), 1), ((2030,), 2))

    def sized(name, cost, most):
        return {
            "name": name,
            "capacity": one_of(0.0, number(5, 50)),
            "retire": one_of("no", "any", "whole"),
            "max_build": one_of(0.0, most, most, np.inf),
            "annual_cost": number(0.5, 1.5) * cost,
            "fixed_cost": number(0, 0.3) * cost,
            "lifetime": one_of(2.0, 30.0),
        }

    def series():
        count = steps or one_of(4, 6, 9)
        columns = {
            "load": (40, 120),
            "wind": (0, 1),
            "price": (-30, 150),
            "inflow": (0, 30),
            "hours": (0.5, 3),
        }
        values = np.column_stack([random.uniform(*span, count) for span in columns.values()]).round(3)
        values[random.integers(count), 1] = 0
        return as_series(values, list(columns))

    generators = (
        Generator(
            **sized("gas", 7e4, 90.0),
            node=one_of(*nodes),
            fuel="gas",
            efficiency=0.5,
            unit_size=one_of(None, 30.0),
        ),
        Generator(
            **sized("wind", 1.5e5, 200.0),
            node=one_of(*nodes),
            profile="wind",
            variable_cost=one_of(0.0, -8.0),
        ),
        Generator(name="chp", node="a", capacity=number(10, 70), retire="any", fuel="gas", must_run=one_of(0.0, 0.8)),
        Generator(name="import", node=one_of(*nodes), capacity=number(0, 30), variable_cost="price"),
    )
    losses = {
        "standing_loss": one_of(0.0, 0.02),
        "charge_efficiency": 0.9,
        "discharge_efficiency": number(0.8, 1),
    }
    boundary = "carry" if carry else "cyclic"
    storage = (
        Storage(
            **sized("battery", 3e4, 60.0),
            **losses,
            node=one_of(*nodes),
            duration=3.0,
            boundary=one_of("cyclic", boundary),
        ),
        Storage(
            **sized("lake", 2e4, 40.0) | {"capacity": 25.0},
            node=one_of(*nodes),
            energy_capacity=number(20, 150),
            energy_max_build=one_of(0.0, 200.0),
            energy_annual_cost=3e3,
            charge_ratio=one_of(0.0, 0.5),
            inflow="inflow",
            boundary=boundary,
            initial_level=number(0, 60) * carry,
        ),
    )
    meshed = one_of(False, True)
    links = tuple(
        Link(
            **sized(a + b, 1e4, 80.0),
            source=a,
            target=b,
            **({"susceptance": number(1, 9)} if meshed else {"efficiency": 0.95, "both_ways": one_of(False, True)}),
        )
        for a, b in [("a", "b"), ("b", "c"), ("c", "a")]
        if a in nodes and b in nodes
    )
    limits = [Limit(kind="build", technology=("gas", "wind"), max=number(60, 300))]
    if seasons == 1:
        limits.append(Limit(kind="co2", year=years[-1], max=one_of(0.0, number(2e4, 2e5))))
    return Case(
        settings=Settings(
            name="random",
            years=years,
            discount_rate=0.05,
            stages_per_year=seasons,
            co2_price=30.0,
            unbuilt_lines="tied",
            value_of_lost_load=one_of(400.0, 5000.0),
        ),
        nodes=tuple(Node(name=name) for name in nodes),
        fuels=(Fuel(name="gas", price=25.0, co2=0.2),),
        generators=generators,
        storage=storage,
        links=links,
        demands=tuple(Demand(name=name, node=name, profile="load", scale=number(0.2, 1)) for name in nodes),
        scenarios=tuple(Scenario(name=name, series=f"{name}.csv", probability=number(0.2, 1)) for name in "xy"),
        series={f"{name}.csv": series() for name in "xy"},
        changes=(Change(table="fuels", name="gas", header="price", scenario="y", value=str(number(10, 70))),),
        limits=tuple(limit for limit in limits if one_of(False, True)),
    )


def responsive(case, seed, startups=True):
    """The same case with demand curves beside fixed demand, and with start-up costs."""
    random = np.random.default_rng([seed, 1])

    def curve(demand, name):
        shape = str(random.choice(["fixed", "linear", "log", "isoelastic"]))
        elasticity = float(random.choice([0.05, 0.3, 1.0, 1.5] if shape != "isoelastic" else [0.05, 0.3, 1.0]))
        cells = {"reference_price": float(random.uniform(20, 90)), "value": [None, 60.0, 300.0][random.integers(3)]}
        return replace(demand, name=name, curve=shape, elasticity=elasticity, scale=demand.scale / 2, **cells)

    def unit(generator):
        if not startups or generator.must_run or random.random() < 0.4:
            return generator
        return replace(
            generator, startup_cost=float(random.uniform(5, 150)), min_load=float(random.choice([0, 0.5, 1]))
        )

    demands = tuple(curve(demand, demand.name + letter) for demand in case.demands for letter in "12")
    return replace(case, demands=demands, generators=tuple(map(unit, case.generators)))


def hourly(case, seed):
    """The same case without what ties its steps together, and with ties in cost, over one of three networks."""
    random = np.random.default_rng([seed, 2])
    kind = random.integers(4)
    links = tuple(replace(link, efficiency=1.0, susceptance=None) if kind < 3 else link for link in case.links)
    twins = tuple(
        replace(
            plant, name=plant.name + "2", node=str(random.choice([node.name for node in case.nodes])), capacity=40.0
        )
        for plant in case.generators[:2]
    )
    limits = tuple(limit for limit in case.limits if limit.kind != "co2")
    return replace(case, storage=(), limits=limits, links=links, generators=case.generators + twins)


def extended(case, seed):
    """The same case with the fields that imported networks need. What it misses of them is priced."""
    random = np.random.default_rng([seed, 3])

    def some(row, **cells):
        return replace(row, **{name: cell for name, cell in cells.items() if random.random() < 0.6})

    def more(series):
        spans = {"low": (0, 0.4), "high": (0.5, 1), "signed": (-1, 0.3), "level": (-60, 20)}
        columns = np.column_stack([random.uniform(*span, len(series)) for span in spans.values()])
        return as_series(np.hstack([series.values, columns]), [*series.column.values, *spans])

    def storage(row):
        row = some(
            row, availability="high", min_level="low", max_level="high", fixed_level="level", charge_cost="price"
        )
        if row.boundary == "carry":
            return row
        row = some(row, spill="inflow", boundary="reset", initial_level=40.0, variable_cost="price")
        return row if row.duration else some(row, power_limit=False)

    def link(row):
        row = some(row, availability="high", variable_cost="high")
        if row.both_ways:
            return row
        return replace(some(row, min_flow="signed"), also_to=("a",), also_efficiency=(0.03,))

    return replace(
        case,
        settings=some(case.settings, step_weight=0.5),
        series={name: more(series) for name, series in case.series.items()},
        generators=tuple(some(row, must_run="low") for row in case.generators),
        storage=tuple(map(storage, case.storage)),
        links=tuple(map(link, case.links)),
    )


def detailed(case, seed):
    """The same case with some of detailed operation and of the policies, all of it linear."""
    random = np.random.default_rng([seed, 4])

    def some(row, *choices):
        return replace(row, **{k: v for cells in choices if random.random() < 0.5 for k, v in cells.items()})

    gas, wind, chp, imports = case.generators
    committed = {"startup_cost": 40.0, "min_output": 0.4, "min_up_time": 3.0, "min_down_time": 2.0, "startup_fuel": 0.5}
    generators = (
        some(gas, committed, {"ramp_up": 0.2, "ramp_down": 0.3}, {"max_spinning": 0.3}, {"capture": 0.5}),
        wind,
        some(chp, {"ramp_up": 0.1, "initial_output": 5.0}),
        some(imports, {"quadratic_cost": 0.5}, {"max_power": 10.0}),
    )
    storage = (some(case.storage[0], {"joint_limit": True, "max_draw": 0.9}, {"level_cost": 0.1}), case.storage[1])
    policies = (
        Policy(name="margin", kind="reserve_margin", target=0.1, price=300.0),
        Policy(name="spinning", kind="spinning_reserve", target=0.05, price=100.0),
        Policy(name="share", kind="energy_share", technology=("wind",), target=0.3, price=60.0),
        Policy(name="budget", kind="co2_budget", target=3e5, price=200.0),
    )
    return replace(
        case,
        settings=some(replace(case.settings, quadratic_segments=4), {"wrap": True}),
        generators=generators,
        storage=storage,
        links=tuple(some(row, {"loss_rate": 0.03}) for row in case.links),
        policies=tuple(policy for policy in policies if random.random() < 0.5),
        segments=(Segment(name="gas", quantity="cost", above=0.5, extra=15.0),) if random.random() < 0.5 else (),
    )


def hedged(case, seed):
    """The same case with at least one of futures, risk and transitions."""
    random = np.random.default_rng([seed, 5])
    years, wanted = case.settings.years, random.integers(1, 8)
    if wanted & 1:
        parting = {"parent": "base", "from_year": years[-1]} if len(years) > 1 else {}
        case = replace(
            case,
            futures=(Future(name="base", probability=0.7), Future(name="boom", probability=0.3, **parting)),
            changes=(*case.changes, Change(table="demands", name="a", header="scale", future="boom", value="1.6")),
            generators=(replace(case.generators[0], lead_time=float(random.choice([0, 3]))), *case.generators[1:]),
        )
    if wanted & 2:
        risk = Risk(weight=float(random.choice([0.3, 0.9])), tail=float(random.choice([0.1, 0.6])))
        case = replace(case, settings=replace(case.settings, risk=risk))
    if wanted & 4:
        chances = {("x", "x"): 0.9, ("x", "y"): 0.1, ("y", "y"): 1.0}
        case = replace(
            case, transitions=tuple(Transition(source=a, target=b, probability=p) for (a, b), p in chances.items())
        )
    return case
