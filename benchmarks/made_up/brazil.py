"""A hydrothermal system with four reservoirs and 95 thermal plants, in monthly stages of 82 inflows each."""

from itertools import product
from typing import NamedTuple

import numpy as np

from made_up.draws import split, stream
from made_up.fleets import Row
from made_up.tables import Tables, change

YEARS, INFLOWS, HOURS_A_MONTH = list(range(2014, 2019)), 82, 730


class Basin(NamedTuple):
    """All in MW, but for the reservoir, which is in MW for a month. ``swing`` and ``spread`` are of the logarithm."""

    load: float
    turbines: float
    reservoir: float
    inflow: float
    wettest_month: int
    swing: float
    spread: float
    thermal_plants: int
    thermal: float


_BASINS = {
    "southeast": Basin(45_000, 45_000, 200_000, 35_000, 2, 0.6, 0.25, 43, 13_000),
    "south": Basin(12_000, 14_000, 20_000, 9000, 9, 0.3, 0.55, 17, 3500),
    "northeast": Basin(11_000, 10_000, 50_000, 8000, 2, 0.75, 0.35, 33, 5000),
    "north": Basin(7000, 8000, 12_000, 7500, 3, 0.95, 0.25, 2, 500),
}
# The share of the load in each tier, and the cost of not serving it.
_TIERS = ((0.05, 1000), (0.05, 2500), (0.1, 5000), (0.8, 6000))
# The MW there and back.
_TIES = {
    ("southeast", "south"): (7000, 6000),
    ("southeast", "northeast"): (1000, 800),
    ("southeast", "hub"): (4000, 3500),
    ("northeast", "hub"): (2500, 4000),
    ("north", "hub"): (10_000, 3000),
}
_MONTHS = np.arange(1, 13)


def _year(number: int) -> dict[str, np.ndarray]:
    """Twelve months. Some of a year's wetness is shared by its months, and some of a month's by the basins."""
    rng, columns = stream("brazil", number), {}
    shared = 0.5 * rng.normal() + 0.4 * rng.normal(size=12)
    for name, basin in _BASINS.items():
        season = np.exp(basin.swing * np.cos(2 * np.pi * (_MONTHS - basin.wettest_month) / 12))
        wetness = np.exp(basin.spread * (shared + 0.77 * rng.normal(size=12)) - basin.spread**2 / 2)
        columns[f"{name}_inflow"] = (basin.inflow * season / season.mean() * wetness).round()
        columns[f"{name}_demand"] = (basin.load * (1 + 0.02 * np.cos(2 * np.pi * (_MONTHS - 2) / 12))).round()
    return columns


def _thermal_plants(name: str, basin: Basin) -> list[Row]:
    """Their costs rise from the largest to the smallest, roughly. Cheap ones must often run."""
    rng, count = stream("brazil", name), basin.thermal_plants
    sizes = np.sort(split(basin.thermal, count, rng, 0.9))[::-1]
    costs = np.geomspace(40, 1200, count) * rng.lognormal(0, 0.3, count)
    must_run = np.where((costs < 200) & (rng.uniform(size=count) < 0.5), rng.uniform(0.1, 0.8, count), 0)
    return [
        {"name": f"{name}_thermal_{number}", "node": name, "technology": "thermal", "capacity": round(size)}
        | {"variable_cost": round(cost), "must_run": round(share, 2)}
        for number, (size, cost, share) in enumerate(zip(sizes, costs, must_run), 1)
    ]


def _system(hours_a_stage: float) -> dict[str, list[Row]]:
    return {
        "nodes": [{"name": name} for name in (*_BASINS, "hub")],
        "demands": [
            {"name": f"{name}_{tier}", "node": name, "profile": f"{name}_demand", "scale": share, "value": value}
            for name, (tier, (share, value)) in product(_BASINS, enumerate(_TIERS, 1))
        ],
        "generators": [plant for name, basin in _BASINS.items() for plant in _thermal_plants(name, basin)],
        "storage": [
            {"name": f"{name}_reservoir", "node": name, "technology": "reservoir", "capacity": basin.turbines}
            | {"charge_ratio": 0, "inflow": f"{name}_inflow", "boundary": "carry"}
            | {"energy_capacity": basin.reservoir * hours_a_stage}
            | {"initial_level": round(0.3 * basin.reservoir * hours_a_stage)}
            for name, basin in _BASINS.items()
        ],
        "links": [
            {"name": f"{start}_{end}", "technology": "line", "from": start, "to": end, "both_ways": "no"}
            | {"capacity": capacity, "variable_cost": 0.001}
            for ends, capacities in _TIES.items()
            for (start, end), capacity in zip((ends, ends[::-1]), capacities)
        ],
    }


def sixty_stages() -> Tables:
    """Five years of growing load, with gas plants to build."""
    rows = _system(HOURS_A_MONTH)
    gas = {"technology": "gas", "variable_cost": 160, "annual_cost": 400_000, "max_build": 3000}
    rows["generators"] += [{"name": f"{name}_new_gas", "node": name, **gas} for name in _BASINS]
    rows["changes"] = [
        change("demands", demand["name"], "scale", demand["scale"] * 1.03 ** (year - YEARS[0]), year=year)
        for year, demand in product(YEARS[1:], rows["demands"])
    ]
    series = {f"inflow_{number}": {"hours": HOURS_A_MONTH, **_year(number)} for number in range(1, INFLOWS + 1)}
    rows["scenarios"] = [{"name": name, "series": f"{name}.csv"} for name in series]
    settings = {"years": YEARS, "stages_per_year": 12, "discount_rate": 0.12, "value_of_lost_load": 6000}
    return Tables(settings, rows, series)


def three_stages() -> Tables:
    """A known January, and then two uncertain months: 6,724 paths. Each month is a modelled year of one hour."""
    rows, series = _system(1) | {"scenarios": []}, {}
    for number in range(1, INFLOWS + 1):
        year = _year(number)
        for month in (1, 2, 3) if number == 1 else (2, 3):
            name = f"month_{month}_inflow_{number}"
            series[name] = {column: [months[month - 1]] for column, months in year.items()}
            rows["scenarios"].append({"name": name, "year": month, "series": f"{name}.csv"})
    settings = {"years": [1, 2, 3], "discount_rate": 0.01, "value_of_lost_load": 6000, "annualise": False}
    return Tables(settings, rows, series)
