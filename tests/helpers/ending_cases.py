"""Cases on which runs are hard to end well."""

import numpy as np
from support import write

TOWN = "name,node,profile town,grid,load"
LAKE = "name,node,capacity,energy_capacity,charge_ratio,inflow,boundary,initial_level lake,grid,{},{},0,inflow,carry,{}"


def drought(*, stages, chance, load, inflow, lake, gas, lost=10000):
    """A lake, and a gas plant given as capacity, max_build and running cost. In a drought nothing flows in."""
    head, hours = "hours,load,inflow", 8760 / stages
    return write(
        f"years: [2030]\nstages_per_year: {stages}\nvalue_of_lost_load: {lost}",
        {name: head + f" {hours},{load},{water}" * stages for name, water in (("normal", inflow), ("drought", 0))},
        generators="name,node,annual_cost,capacity,max_build,variable_cost gas,grid,70000,{},{},{}".format(*gas),
        scenarios=f"name,series,probability normal,normal.csv,{1 - chance} drought,drought.csv,{chance}",
        storage=LAKE.format(load, *lake),
    )


def rare_drought():
    return drought(stages=6, chance=0.001, load=100, inflow=95, lake=(150000, 150000), gas=(40, 0, 60))


def rarer_drought(stages=20):
    return drought(stages=stages, chance=0.0001, load=100, inflow=90, lake=(20000, 20000), gas=(20, 0, 60))


def village():
    return drought(stages=4, chance=0.3, load=0.002, inflow=0.0018, lake=(4, 2), gas=(0.0008, 0.002, 300), lost=1e6)


def sunny(settings="", **tables):
    """Two weeks of 50 MW, with sun from the seventh hour of each day to the eighteenth."""
    return write(f"years: [2030]\n{settings}", "load,sun" + (" 50,0" * 6 + " 50,1" * 12 + " 50,0" * 6) * 14, **tables)


def free_of_cost():
    return sunny(
        generators="name,node,profile,capacity,max_build,annual_cost,variable_cost "
        "solar,grid,sun,300,,,0 gas,grid,,0,100,50000,60",
        storage="name,node,capacity,duration battery,grid,100,12",
    )


def dark_first_morning():
    return sunny(
        "strict: true",
        generators="name,node,profile,max_build,annual_cost solar,grid,sun,inf,40000",
        storage="name,node,max_build,duration,annual_cost,boundary battery,grid,inf,6,50000,carry",
    )


def weak_tie():
    return write(
        "years: [2030]\nstrict: true",
        "north,south 50,40 50,90 50,40",
        nodes="name north south",
        demands="name,node,profile homes,north,north works,south,south",
        generators="name,node,capacity,variable_cost gas,north,200,50",
        links="name,from,to,capacity tie,north,south,60",
    )


def whole_units(lost=1e11):
    return write(
        f"years: [2030]\nvalue_of_lost_load: {lost:g}",
        "hours,load 10,173 750,151 4000,104 4000,83",
        generators="name,node,capacity,max_build,unit_size,annual_cost,variable_cost base,grid,,400,37,200000,20 "
        "mid,grid,,400,23,120000,45 peak,grid,,400,17,60000,80 old,grid,10,,,,0",
    )


def free_line():
    return write(
        "years: [2030]",
        "hours,load 760,150 8000,90",
        nodes="name a b",
        demands="name,node,profile town,b,load",
        generators="name,node,max_build,annual_cost,variable_cost gas,a,inf,60000,50",
        links="name,from,to,max_build line,a,b,inf",
    )


def many_units(plants, years, seed=0, steps=24, battery=False):
    """Nearly equal candidates in odd sizes and old plants that close whole, for a load that grows."""
    random = np.random.default_rng(seed)
    rows = ["name,node,capacity,retire,max_build,unit_size,annual_cost,fixed_cost,variable_cost"]
    for i in range(plants):
        running, size = random.uniform(15, 110), random.integers(20, 140)
        annual = 4e6 / running * random.uniform(0.97, 1.03) + 2e4
        rows.append(f"new{i},grid,,,{2 * size},{size},{annual:.0f},,{running:.1f}")
        rows.append(f"old{i},grid,{random.integers(10, 60)},whole,,,,{annual * 0.9:.0f},{running + 5:.1f}")
    calendar = range(2030, 2030 + years)
    growth = " ".join(f"demands,load,scale,{year},{1.07 ** (year - 2030):.3f}" for year in calendar)
    storage = {"storage": "name,node,max_build,unit_size,duration,annual_cost battery,grid,300,25,4,45000"}
    return write(
        f"years: {list(calendar)}\ndiscount_rate: 0.05",
        "load " + " ".join(f"{load:.0f}" for load in plants * random.uniform(30, 70, steps)),
        generators=" ".join(rows),
        changes=f"table,name,column,year,value {growth}",
        **(storage if battery else {}),
    )
