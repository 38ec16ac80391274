"""Round, typical figures for plants and storage, and rows of a case made from them."""

from typing import Any

import numpy as np

from made_up.draws import split

Row = dict[str, Any]

# The price of a MWh, and its tonnes of CO2.
_FUELS = {"uranium": (3, 0), "lignite": (5, 0.4), "coal": (10, 0.34), "gas": (28, 0.2), "oil": (50, 0.28)}
# The fuel, the efficiency of an old plant and of a new one, and the variable cost.
_THERMAL = {
    "nuclear": ("uranium", 0.33, 0.35, 7),
    "lignite": ("lignite", 0.37, 0.42, 5),
    "coal": ("coal", 0.39, 0.44, 4),
    "ccgt": ("gas", 0.5, 0.57, 3),
    "gas_steam": ("gas", 0.33, 0.36, 6),
    "ocgt": ("gas", 0.32, 0.4, 5),
    "oil": ("oil", 0.3, 0.36, 6),
}
# The investment and the fixed cost for each kW, and the lifetime.
_COSTS = {
    "nuclear": (7500, 110, 50),
    "lignite": (2200, 50, 40),
    "coal": (1800, 40, 40),
    "ccgt": (900, 20, 30),
    "gas_steam": (1000, 25, 30),
    "ocgt": (500, 10, 30),
    "oil": (500, 12, 30),
    "solar": (500, 12, 30),
    "wind_onshore": (1100, 18, 30),
    "wind_offshore": (2000, 45, 30),
    "biomass": (2500, 60, 30),
    "hydro": (3000, 30, 60),
}
# The least load, the cost of starting a MW, the share that can be ramped in an hour, and the least hours up and down.
_COMMITMENT = {
    "nuclear": (0.6, 150, 1, 24, 24),
    "coal": (0.4, 100, 0.8, 10, 12),
    "ccgt": (0.45, 60, 0.7, 8, 5),
    "ocgt": (0.35, 40, 1, 3, 3),
    "oil": (0.3, 10, 1, 1, 1),
}
PUMPED_HYDRO = {"technology": "pumped_hydro", "duration": 8, "charge_efficiency": 0.88, "discharge_efficiency": 0.88}
BATTERY = {"technology": "battery", "charge_efficiency": 0.95, "discharge_efficiency": 0.95}


def fuels(*names: str, **prices: float) -> list[Row]:
    """The fuels by name, at their usual prices or at these."""
    prices = {name: _FUELS[name][0] for name in names} | prices
    return [{"name": name, "price": price, "co2": _FUELS[name][1]} for name, price in prices.items()]


def old_plant(name: str, node: str, technology: str, capacity: float, **cells: Any) -> Row:
    row = {"name": name, "node": node, "technology": technology, "capacity": round(capacity)}
    if technology in _THERMAL:
        fuel, efficiency, _, variable_cost = _THERMAL[technology]
        row |= {"fuel": fuel, "efficiency": efficiency, "variable_cost": variable_cost, "availability": 0.9}
    return row | {"fixed_cost": 1000 * _COSTS[technology][1]} | cells


def new_plant(name: str, node: str, technology: str, max_build: float, price_level: float = 1, **cells: Any) -> Row:
    """A plant that can be built, for ``price_level`` times the usual investment."""
    investment, _, lifetime = _COSTS[technology]
    row = old_plant(name, node, technology, 0)
    if technology in _THERMAL:
        row["efficiency"] = _THERMAL[technology][2]
    investment_cost = round(1000 * investment * price_level, -2)
    return row | {"max_build": max_build, "investment_cost": investment_cost, "lifetime": lifetime} | cells


def old_fleet(
    prefix: str, node: str, technology: str, count: int, capacity: float, rng: np.random.RandomState, **cells: Any
) -> list[Row]:
    """Plants of unequal size, which together have this capacity."""
    sizes = enumerate(split(capacity, count, rng), 1)
    return [old_plant(f"{prefix}_{number}", node, technology, size, **cells) for number, size in sizes]


def with_unequal_efficiency(plant: Row, rng: np.random.RandomState) -> Row:
    """Plants of equal cost share a column of the matrix, so a fleet is harder to solve when each has its own."""
    return plant | {"efficiency": round(plant["efficiency"] * rng.uniform(0.85, 1.1), 4)} if "fuel" in plant else plant


def site_price_level(rng: np.random.RandomState) -> float:
    """No two sites cost quite the same, which would leave many plans tied."""
    return rng.uniform(0.98, 1.02)


def commitment(technology: str) -> Row:
    """The columns of a plant's start-ups, ramps and least times, or none if it has no such limits."""
    if technology not in _COMMITMENT:
        return {}
    least, start, ramp, up, down = _COMMITMENT[technology]
    times = {"min_up_time": up, "min_down_time": down}
    return {"min_load": least, "startup_cost": start, "ramp_up": ramp, "ramp_down": ramp, **times}
