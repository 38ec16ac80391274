"""A resource plan: 3 zones, 4 periods, 3 hourly weather years, 3 futures, whole units, a margin and a clean share."""

from itertools import product

from made_up.draws import stream
from made_up.fleets import BATTERY, Row, fuels, new_plant, old_fleet, site_price_level, with_unequal_efficiency
from made_up.grids import Place
from made_up.load import summer_load
from made_up.tables import Tables, change
from made_up.weather import Weather

YEARS, WEATHER_YEARS = [2026, 2030, 2035, 2040], (2021, 2022, 2023)
_ZONES = {"north": Place(33, -97), "coast": Place(29.5, -95), "west": Place(32, -102)}
_MEAN_LOAD = {"north": 2000, "coast": 2400, "west": 700}
# The technology, the zone, the count of plants, their MW, and further cells.
_OLD_PLANTS = (
    ("coal", "north", 2, 1300, {"retire": "whole", "fixed_cost": 70_000}),
    ("coal", "coast", 1, 500, {"retire": "whole", "fixed_cost": 80_000, "closing_year": 2040}),
    ("nuclear", "north", 1, 600, {}),
    ("ccgt", "north", 2, 1500, {}),
    ("ccgt", "coast", 2, 2000, {}),
    ("ccgt", "west", 1, 500, {}),
    ("gas_steam", "north", 1, 600, {"retire": "whole", "closing_year": 2035}),
    ("gas_steam", "coast", 1, 800, {"retire": "whole", "closing_year": 2040}),
    ("ocgt", "north", 1, 600, {}),
    ("ocgt", "coast", 1, 800, {}),
    ("wind_onshore", "west", 1, 2000, {"profile": "wind_west", "closing_year": 2040}),
    ("wind_onshore", "coast", 1, 800, {"profile": "wind_coast"}),
    ("solar", "west", 1, 1400, {"profile": "solar_west"}),
)
# The technology, its zones, the most MW in a period, the factor on the usual investment, and further cells.
_NEW_PLANTS = (
    ("ccgt", ("north", "coast"), 1200, 2, {"unit_size": 600, "lead_time": 4}),
    ("ocgt", ("north", "coast"), 2000, 2.4, {"unit_size": 250, "lead_time": 3}),
    ("nuclear", ("north",), 700, 1.1, {"unit_size": 350, "lead_time": 8}),
    ("wind_onshore", ("west",), 2500, 1.6, {"profile": "wind_west", "lead_time": 2}),
    ("wind_onshore", ("north", "coast"), 1000, 1.7, {"profile": "wind_coast", "lead_time": 2, "max_capacity": 2000}),
    ("solar", ("west",), 3000, 2.4, {"profile": "solar_west", "lead_time": 2}),
    ("solar", ("north", "coast"), 3000, 2.5, {"profile": "solar_east", "lead_time": 2}),
)
_CLEAN_SHARES = {2030: 0.45, 2035: 0.55, 2040: 0.7}


def _series(year: int) -> dict:
    weather = Weather(_ZONES, "utility", year)
    return {
        f"load_{zone}": summer_load(mean, weather.temperature(zone), stream("utility", year, zone))
        for zone, mean in _MEAN_LOAD.items()
    } | {
        "wind_west": weather.wind("west", 0.4),
        "wind_coast": weather.wind("coast", 0.33),
        "solar_west": weather.solar("west", tracking=True),
        "solar_east": weather.solar("north", tracking=True),
    }


def _generators() -> list[Row]:
    rng, plants = stream("utility", "plants"), []
    for technology, zone, count, capacity, cells in _OLD_PLANTS:
        fleet = old_fleet(f"{technology}_{zone}", zone, technology, count, capacity, rng, **cells)
        plants += [with_unequal_efficiency(plant, rng) for plant in fleet]
    for technology, zones, most, price_level, cells in _NEW_PLANTS:
        for zone in zones:
            name = f"new_{technology}_{zone}"
            plants.append(new_plant(name, zone, technology, most, price_level * site_price_level(rng), **cells))
    return [plant | {"outage_rate": 0.07} if "fuel" in plant else plant for plant in plants]


def _changes(assets: dict[str, list[Row]]) -> list[Row]:
    growth = [
        change("demands", zone, "scale", 1.015 ** (year - YEARS[0]), from_year=year)
        for zone, year in product(_MEAN_LOAD, YEARS[1:])
    ]
    not_ready = [
        change(table, asset["name"], "max_build", 0, year=year)
        for table, rows in assets.items()
        for asset, year in product(rows, YEARS)
        if year - asset.get("lead_time", 0) < YEARS[0]
    ]
    return [
        *growth,
        *not_ready,
        change("demands", "data_centres", "scale", 700, from_year=2030),
        change("demands", "data_centres", "scale", 1000, from_year=2035),
        change("demands", "data_centres", "scale", 1600, from_year=2030, future="boom"),
        change("demands", "data_centres", "scale", 2800, from_year=2035, future="boom"),
        change("fuels", "gas", "price", 15, from_year=2030),
        change("fuels", "gas", "price", 25, from_year=2030, future="dear_gas"),
    ]


def utility() -> Tables:
    battery = BATTERY | {"capacity": 250, "duration": 4, "max_build": 2000, "investment_cost": 1_100_000}
    battery |= {"fixed_cost": 30_000, "lifetime": 15, "derating": 0.75}
    line = {"technology": "line", "max_build": 1200, "lifetime": 50, "efficiency": 0.975, "lead_time": 6}
    assets = {
        "generators": _generators(),
        "storage": [{"name": f"battery_{zone}", "node": zone, **battery} for zone in ("north", "coast")],
        "links": [
            {
                "name": f"{zone}_north",
                "from": zone,
                "to": "north",
                "capacity": capacity,
                "investment_cost": cost,
                **line,
            }
            for zone, capacity, cost in (("west", 2000, 800_000), ("coast", 1400, 600_000))
        ],
    }
    clean = {"name": "clean", "kind": "energy_share", "technology": "wind_onshore|solar|nuclear", "losses": "deducted"}
    rows = assets | {
        "nodes": [{"name": zone, **place._asdict()} for zone, place in _ZONES.items()],
        "demands": [{"name": zone, "node": zone, "profile": f"load_{zone}"} for zone in _ZONES]
        + [{"name": "data_centres", "node": "north", "scale": 250}],
        "fuels": fuels("uranium", coal=8, gas=13),
        "scenarios": [{"name": f"w{year}", "series": f"{year}.csv"} for year in WEATHER_YEARS],
        "futures": [
            {"name": "reference", "probability": 0.5},
            {"name": "boom", "probability": 0.25, "parent": "reference", "from_year": 2030},
            {"name": "dear_gas", "probability": 0.25, "parent": "reference", "from_year": 2030},
        ],
        "policies": [{"name": "margin", "kind": "reserve_margin", "year": year, "target": 0.1} for year in YEARS[1:]]
        + [clean | {"year": year, "target": share} for year, share in _CLEAN_SHARES.items()],
        "changes": _changes(assets),
    }
    settings = {"years": YEARS, "end_year": 2045, "discount_rate": 0.06, "currency": "USD", "outages": "derate"}
    return Tables(settings, rows, {str(year): _series(year) for year in WEATHER_YEARS})
