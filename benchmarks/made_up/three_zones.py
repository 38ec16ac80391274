"""Three zones built from nothing for one hourly year, with linear commitment and the rules that a GenX case has."""

from itertools import product
from math import inf

from made_up.draws import stream
from made_up.fleets import BATTERY, Row, commitment, new_plant, site_price_level, with_unequal_efficiency
from made_up.grids import Place
from made_up.load import electric_load
from made_up.tables import Tables
from made_up.weather import DAY, WINTER, Weather

_ZONES = {"z1": Place(42.5, -71.5), "z2": Place(41.5, -73), "z3": Place(45, -69)}
_MEAN_LOAD = {"z1": 9500, "z2": 2800, "z3": 1200}
# The share of the load in each segment, and the cost of not serving it.
_SEGMENTS = ((0.92, 50_000), (0.05, 40_000), (0.025, 25_000), (0.005, 10_000))
_RENEWABLES = (("solar", "z1"), ("solar", "z2"), ("wind_onshore", "z2"), ("wind_onshore", "z3"))
# In tonnes for each MWh that a zone uses.
_CO2_RATE = 0.06


def _series() -> dict:
    weather, columns = Weather(_ZONES, "three zones"), {}
    for zone, mean in _MEAN_LOAD.items():
        rng = stream("three zones", zone)
        columns[f"{zone}_demand"] = electric_load(mean, weather.temperature(zone), rng, cooling=0.04)
        # The price of gas changes once a month.
        columns[f"{zone}_gas"] = (rng.uniform(11, 13) + 5 * WINTER[(DAY // 30.5 * 732 + 360).astype(int)]).round(1)
    for technology, zone in _RENEWABLES:
        columns[f"{technology}_{zone}"] = weather.solar(zone) if technology == "solar" else weather.wind(zone, 0.42)
    return columns


def _generators() -> list[Row]:
    rng, limits = stream("three zones", "plants"), commitment("ccgt")
    committed = limits | {"commitment": "linear", "startup_fuel": 0.6, "min_up_time": 6, "min_down_time": 6}
    gas = [
        new_plant(f"ccgt_{zone}", zone, "ccgt", inf, fuel=f"{zone}_gas", availability=1, **committed) for zone in _ZONES
    ]
    return [with_unequal_efficiency(plant, rng) for plant in gas] + [
        new_plant(f"{kind}_{zone}", zone, kind, inf, 1.8 * site_price_level(rng), profile=f"{kind}_{zone}")
        for kind, zone in _RENEWABLES
    ]


def _constraints() -> list[Row]:
    """A cap on each zone's CO2 that grows with its use, and three least capacities."""
    rows = []
    for zone in _ZONES:
        segments = "|".join(f"{zone}_{number}" for number in range(1, len(_SEGMENTS) + 1))
        cap = {"name": f"co2_{zone}", "max": 0}
        rows.append(cap | {"quantity": "emissions", "table": "generators", "asset": f"ccgt_{zone}"})
        rows.append(cap | {"quantity": "energy", "table": "demands", "asset": segments, "coefficient": -_CO2_RATE})
    for name, table, asset, least in (
        ("solar", "generators", "solar_z1", 4000),
        ("wind", "generators", "wind_onshore_z2", 8000),
        ("batteries", "storage", "|".join(f"battery_{zone}" for zone in _ZONES), 5000),
    ):
        rows.append({"name": f"least_{name}", "quantity": "online", "table": table, "asset": asset, "min": least})
    return rows


def three_zones() -> Tables:
    battery = BATTERY | {"max_build": inf, "annual_cost": 25_000, "energy_max_build": inf, "energy_annual_cost": 25_000}
    battery |= {"min_duration": 1, "max_duration": 10, "joint_limit": "yes", "max_draw": 0.95, "variable_cost": 0.2}
    rows = {
        "nodes": [{"name": zone} for zone in _ZONES],
        "demands": [
            {"name": f"{zone}_{number}", "node": zone, "profile": f"{zone}_demand", "scale": share, "value": value}
            for zone, (number, (share, value)) in product(_ZONES, enumerate(_SEGMENTS, 1))
        ],
        "fuels": [{"name": f"{zone}_gas", "price": f"{zone}_gas", "co2": 0.2} for zone in _ZONES],
        "generators": _generators(),
        "storage": [{"name": f"battery_{zone}", "node": zone, **battery} for zone in _ZONES],
        "links": [
            {"name": f"z1_{zone}", "technology": "line", "from": "z1", "to": zone, "capacity": capacity}
            | {"max_build": capacity, "annual_cost": cost, "loss_rate": loss}
            for zone, capacity, cost, loss in (("z2", 3000, 12_000, 0.01), ("z3", 2200, 20_000, 0.02))
        ],
        "constraints": _constraints(),
    }
    settings = {"years": [2030], "discount_rate": 0.05, "value_of_lost_load": 50_000, "wrap": True}
    return Tables(settings, rows, {"year": _series()})
