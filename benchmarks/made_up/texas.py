"""411 generators, of which 399 can be retired whole, over 23 hourly years with demand curves."""

from itertools import product

from made_up.draws import stream
from made_up.fleets import Row, commitment, fuels, new_plant, old_fleet, site_price_level, with_unequal_efficiency
from made_up.grids import Place
from made_up.load import summer_load
from made_up.tables import Tables, change
from made_up.weather import Weather

YEARS = list(range(2020, 2043))
_ZONES = {"panhandle": Place(35, -101.5), "east": Place(30.5, -96.5), "west": Place(32, -102)}
_MEAN_WIND = {"panhandle": 0.36, "east": 0.28, "west": 0.33}
_MEAN_LOAD = {"east": 48_000, "west": 4000}
# The technology, the zone, the count of plants, and their MW.
_OLD_PLANTS = (
    ("nuclear", "east", 4, 5000),
    ("coal", "east", 22, 14_000),
    ("ccgt", "east", 85, 37_000),
    ("ccgt", "west", 8, 3000),
    ("gas_steam", "east", 5, 1000),
    ("ocgt", "east", 70, 5000),
    ("ocgt", "west", 15, 1000),
    ("solar", "east", 25, 300),
    ("solar", "west", 12, 300),
    ("wind_onshore", "panhandle", 18, 5000),
    ("wind_onshore", "east", 35, 6000),
    ("wind_onshore", "west", 100, 14_000),
)
# The factor on the usual investment.
_PRICE_LEVELS = {"ccgt": 1.1, "ocgt": 1.5, "solar": 2, "wind_onshore": 1.6}


def _series() -> dict:
    weather, columns = Weather(_ZONES, "texas"), {}
    for zone, mean in _MEAN_LOAD.items():
        columns[f"{zone}_demand"] = summer_load(mean, weather.temperature(zone), stream("texas", zone))
        columns[f"solar_{zone}"] = weather.solar(zone)
    for zone, mean in _MEAN_WIND.items():
        columns[f"wind_onshore_{zone}"] = weather.wind(zone, mean)
        columns[f"new_wind_onshore_{zone}"] = weather.wind(zone, mean + 0.06)
        columns[f"new_solar_{zone}"] = weather.solar(zone, tracking=True)
    return columns


def _generators() -> list[Row]:
    rng, plants = stream("texas", "plants"), []
    for technology, zone, count, capacity in _OLD_PLANTS:
        fleet = old_fleet(f"{technology}_{zone}", zone, technology, count, capacity, rng, retire="whole")
        for plant in fleet:
            if "fuel" not in plant:
                plant |= {"profile": f"{technology}_{zone}", "fixed_cost": 2 * plant["fixed_cost"]}
            plants.append(with_unequal_efficiency(plant, rng))
    for (technology, price_level), zone in product(_PRICE_LEVELS.items(), _ZONES):
        name = f"new_{technology}_{zone}"
        plant = new_plant(name, zone, technology, 8000, price_level * site_price_level(rng))
        plants.append(plant if "fuel" in plant else plant | {"profile": name})
    return plants


def _three_zones(curve: str) -> Tables:
    changes = []
    for age, year in enumerate(YEARS):
        changes += [change("demands", zone, "scale", 1.015**age, year=year) for zone in _MEAN_LOAD]
        changes.append(change("fuels", "gas", "price", 12 + 0.3 * age, year=year))
        changes.append(change("case", None, "co2_price", 2.5 * age, year=year))
    response = {"curve": curve, "reference_price": 40, "elasticity": 0.05}
    rows = {
        "nodes": [{"name": zone} for zone in _ZONES],
        "demands": [{"name": zone, "node": zone, "profile": f"{zone}_demand", **response} for zone in _MEAN_LOAD],
        "fuels": fuels("uranium", coal=7, gas=12),
        "generators": _generators(),
        "changes": changes,
    }
    return Tables({"years": YEARS, "discount_rate": 0.07, "value_of_lost_load": 9000}, rows, {"year": _series()})


def _one_node(curve: str) -> Tables:
    case = _three_zones(curve)
    case.rows["nodes"] = [{"name": "texas"}]
    for row in case.rows["demands"] + case.rows["generators"]:
        row["node"] = "texas"
    return case


def core() -> Tables:
    return _one_node("linear")


def with_lines() -> Tables:
    case = _three_zones("log")
    case.rows["links"] = [
        {"name": f"{zone}_west", "technology": "line", "from": zone, "to": "west", "capacity": capacity}
        | {"max_build": 5000, "annual_cost": cost}
        for zone, capacity, cost in (("panhandle", 4000, 20_000), ("east", 10_000, 30_000))
    ]
    return case


def with_startups() -> Tables:
    case = _one_node("log")
    for plant in case.rows["generators"]:
        if plant["technology"] in ("coal", "nuclear"):
            plant |= {column: commitment(plant["technology"])[column] for column in ("min_load", "startup_cost")}
    return case
