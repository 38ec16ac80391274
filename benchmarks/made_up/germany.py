"""One node with 113 generators, ten hourly years, three prices a year, two carried storages and integer builds."""

from itertools import product

from made_up.draws import stream
from made_up.fleets import BATTERY, PUMPED_HYDRO, Row, fuels, new_plant, old_fleet, old_plant, site_price_level
from made_up.grids import Place
from made_up.load import electric_load
from made_up.tables import Tables, change
from made_up.weather import WINTER, Weather

NODE, YEARS = "DE", list(range(2020, 2030))
_PLACES = {
    "north": Place(53.5, 10),
    "east": Place(52, 13),
    "west": Place(51, 7),
    "south": Place(48.5, 11),
    "sea": Place(54.5, 7),
}
# The mean output of wind, and the MW of wind and of solar.
_REGIONS = {
    "north": (0.25, 22_000, 8000),
    "east": (0.2, 16_000, 12_000),
    "west": (0.18, 11_000, 10_000),
    "south": (0.16, 4000, 20_000),
}
# The count of plants, and their MW.
_OLD_THERMAL = {
    "nuclear": (3, 9000),
    "lignite": (5, 20_000),
    "coal": (21, 24_000),
    "ccgt": (24, 18_000),
    "ocgt": (22, 6000),
    "oil": (8, 3000),
}
_UNIT_SIZES = {"ccgt": 500, "ocgt": 100, "coal": 750, "nuclear": 1500}
_LEAD_TIMES = {"wind_onshore": 1, "ocgt": 2, "wind_offshore": 3, "ccgt": 3, "coal": 4, "nuclear": 6}
# The probability, and the factor on the prices of gas and CO2.
_SCENARIOS = {"low": (0.25, 0.7), "mid": (0.5, 1), "high": (0.25, 1.5)}
# The year in which each turn may come, and its probability.
_TURNS = {"electrify": (2023, 0.4), "gas_shock": (2025, 0.25), "cheap_green": (2027, 0.5)}


def _gas_price(year: int) -> float:
    return 22 + 0.8 * (year - YEARS[0])


def _load_scale(year: int) -> float:
    return 1.025 ** (year - YEARS[0])


def _series() -> dict:
    weather = Weather(_PLACES, "germany")
    return {
        **{f"solar_{region}": weather.solar(region) for region in _REGIONS},
        **{f"wind_onshore_{region}": weather.wind(region, mean) for region, (mean, _, _) in _REGIONS.items()},
        "wind_offshore": weather.wind("sea", 0.4),
        "hydro": weather.river("south", 0.4, 0.2),
        "biomass": (0.55 + 0.04 * WINTER).round(3),
        "demand": electric_load(57_000, weather.temperature("west"), stream("germany", "load")),
    }


def _old_plants() -> list[Row]:
    rng, plants = stream("germany", "old plants"), []
    for technology, (count, capacity) in _OLD_THERMAL.items():
        plants += old_fleet(technology, NODE, technology, count, capacity, rng)
    for region, (_, wind, solar) in _REGIONS.items():
        for technology, capacity in (("wind_onshore", wind), ("solar", solar)):
            name = f"{technology}_{region}"
            plants.append(old_plant(name, NODE, technology, capacity, profile=name))
    for technology, capacity, cost in (("wind_offshore", 8000, 0), ("hydro", 5000, 0), ("biomass", 8000, 25)):
        plants.append(old_plant(technology, NODE, technology, capacity, profile=technology, variable_cost=cost))
    return [plant | {"retire": "any"} for plant in plants]


def _new_plants() -> list[Row]:
    rng = stream("germany", "new plants")

    def option(technology: str, site: str, max_build: float, **cells: object) -> Row:
        return new_plant(f"new_{technology}_{site}", NODE, technology, max_build, site_price_level(rng), **cells)

    on_land = [
        option(technology, region, 4000, profile=f"{technology}_{region}", unit_size=50, max_capacity=25_000)
        for technology, region in product(("solar", "wind_onshore"), _REGIONS)
    ]
    at_sea = [
        option("wind_offshore", site, 2000, profile="wind_offshore", unit_size=500, max_capacity=12_000)
        for site in ("north", "east", "west")
    ]
    thermal = [
        option(technology, site, 6000, unit_size=_UNIT_SIZES[technology])
        for technology, site in product(_UNIT_SIZES, ("north", "south"))
    ]
    return on_land + at_sea + thermal


def _limits(old: list[Row], new: list[Row]) -> list[Row]:
    """Only so much can be built in a year, and at most 40% of a technology retired."""
    limits = [{"kind": "build", "technology": "|".join(sorted({plant["technology"] for plant in new})), "max": 16_000}]
    for technology in sorted({plant["technology"] for plant in old}):
        capacity = sum(plant["capacity"] for plant in old if plant["technology"] == technology)
        limits.append({"kind": "retire", "technology": technology, "max": round(0.4 * capacity)})
    return limits


def germany() -> Tables:
    old, new = _old_plants(), _new_plants()
    changes = [change("demands", "load", "scale", _load_scale(year), year=year) for year in YEARS]
    for year, (scenario, (_, factor)) in product(YEARS, _SCENARIOS.items()):
        when = {"year": year, "scenario": scenario}
        changes.append(change("fuels", "gas", "price", factor * _gas_price(year), **when))
        changes.append(change("case", None, "co2_price", factor * (30 + 7.5 * (year - YEARS[0])), **when))
    rows = {
        "nodes": [{"name": NODE}],
        "demands": [{"name": "load", "node": NODE, "profile": "demand"}],
        "fuels": fuels("uranium", "lignite", "coal", "gas", "oil"),
        "generators": old + new,
        "storage": [
            {"name": "pumped_hydro", "node": NODE, "capacity": 6000, "boundary": "carry", **PUMPED_HYDRO},
            {"name": "battery", "node": NODE, "capacity": 2000, "boundary": "carry", "duration": 2, **BATTERY},
        ],
        "scenarios": [
            {"name": name, "probability": probability, "series": "year.csv"}
            for name, (probability, _) in _SCENARIOS.items()
        ],
        "limits": _limits(old, new),
        "changes": changes,
    }
    return Tables({"years": YEARS, "discount_rate": 0.05}, rows, {"year": _series()})


def _future_name(turns: list[str]) -> str:
    return "_".join(turns) or "steady"


def _changes_after(turn: str, generators: list[Row]) -> list[Row]:
    years = [year for year in YEARS if year >= _TURNS[turn][0]]
    if turn == "electrify":
        scales = {year: _load_scale(year) * 1.03 ** (year - years[0] + 1) for year in years}
        return [change("demands", "load", "scale", scale, year=year) for year, scale in scales.items()]
    if turn == "gas_shock":
        return [
            change("fuels", "gas", "price", 2.5 * factor * _gas_price(year), year=year, scenario=scenario)
            for year, (scenario, (_, factor)) in product(years, _SCENARIOS.items())
        ]
    green = [plant for plant in generators if "max_build" in plant and "profile" in plant]
    return [change("generators", plant["name"], "investment_cost", 0.75 * plant["investment_cost"]) for plant in green]


def with_futures() -> Tables:
    """Each of three turns may come or not, which makes eight futures. Builds have lead times."""
    case, futures = germany(), []
    generators = case.rows["generators"]
    for plant in generators:
        if "max_build" in plant:
            plant["lead_time"] = _LEAD_TIMES.get(plant["technology"], 0)
    for comes in product((False, True), repeat=len(_TURNS)):
        turns, probability = [turn for turn, came in zip(_TURNS, comes) if came], 1.0
        for turn, (_, chance) in _TURNS.items():
            probability *= chance if turn in turns else 1 - chance
        future = {"name": _future_name(turns), "probability": round(probability, 4)}
        if turns:
            future |= {"parent": _future_name(turns[:-1]), "from_year": _TURNS[turns[-1]][0]}
            case.rows["changes"] += [row | {"future": future["name"]} for row in _changes_after(turns[-1], generators)]
        futures.append(future)
    case.rows["futures"] = futures
    # What comes online in the first years was ordered before them.
    case.settings["intended"] = ["lead_time"]
    return case
