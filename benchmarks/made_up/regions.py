"""The regions of a made-up Europe, each with a node for power and one for hydrogen."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from made_up.draws import split, stream
from made_up.fleets import BATTERY, PUMPED_HYDRO, Row, new_plant, site_price_level
from made_up.grids import Corridor, Place, scatter
from made_up.load import electric_load
from made_up.weather import Weather


class Country(NamedTuple):
    """Load is the mean GW. Solar and wind are the GW that can be built, and the three kinds of hydro those there."""

    place: Place
    regions: int
    coasts: int
    load: float
    solar: float
    wind_onshore: float
    wind_offshore: float
    river: float
    pumped: float
    reservoir: float


COUNTRIES = {
    "DE": Country(Place(51, 10), 7, 3, 60, 450, 240, 80, 4, 6, 0),
    "FR": Country(Place(47, 2), 6, 3, 55, 400, 180, 50, 8, 5, 10),
    "DK": Country(Place(56, 9.5), 1, 1, 5, 40, 20, 50, 0, 0, 0),
    "BE": Country(Place(50.5, 4.5), 1, 1, 10, 60, 10, 6, 0, 1, 0),
    "NL": Country(Place(52.5, 5.5), 2, 2, 14, 100, 20, 50, 0, 0, 0),
    "PL": Country(Place(52, 19), 3, 0, 20, 200, 120, 0, 1, 2, 0),
    "CZ": Country(Place(50, 15.5), 1, 0, 8, 80, 25, 0, 1, 1, 0),
    "AT": Country(Place(47.5, 14.5), 2, 0, 8, 70, 20, 0, 5, 4, 3),
    "CH": Country(Place(47, 8), 1, 0, 7, 50, 5, 0, 4, 3, 8),
    "ES": Country(Place(40, -3.5), 5, 2, 30, 450, 200, 20, 3, 6, 10),
    "IT": Country(Place(43, 12), 5, 1, 35, 350, 70, 20, 8, 6, 8),
    "PT": Country(Place(39.5, -8), 2, 1, 6, 60, 25, 10, 2, 3, 2),
}
_RESERVOIR_HOURS = 700


@dataclass(frozen=True)
class Region:
    """A country or a part of one. It has ``load_share`` of the country's load, and ``land_share`` of all else."""

    name: str
    code: str
    place: Place
    load_share: float = 1
    land_share: float = 1
    coast_share: float = 1

    @property
    def country(self) -> Country:
        return COUNTRIES[self.code]

    @property
    def hydrogen(self) -> str:
        return f"{self.name}_h2"

    def megawatts(self, kind: str) -> int:
        share = self.coast_share if kind == "wind_offshore" else self.land_share
        return round(1000 * share * getattr(self.country, kind))


def whole_countries(*codes: str) -> list[Region]:
    return [Region(code, code, COUNTRIES[code].place) for code in codes]


def parts_of(code: str) -> list[Region]:
    """A country's regions. The northernmost have its coast."""
    country, rng = COUNTRIES[code], stream("regions", code)
    if country.regions == 1:
        return whole_countries(code)
    places, load_shares = scatter(country.place, country.regions, 220, rng), split(1, country.regions, rng, 0.4)
    coast_shares = [1 / country.coasts if number < country.coasts else 0 for number in range(country.regions)]
    return [
        Region(f"{code}{number}", code, place, load_share, 1 / country.regions, coast_share)
        for number, (place, load_share, coast_share) in enumerate(zip(places, load_shares, coast_shares), 1)
    ]


def weather_of(regions: list[Region], year: int) -> Weather:
    return Weather({region.name: region.place for region in regions}, "europe", year)


def series(regions: list[Region], year: int) -> dict[str, np.ndarray]:
    """Wind and sun for each region. Load and water are a country's, and follow the weather of its first region."""
    weather, columns = weather_of(regions, year), {}
    for region in regions:
        name, code, country = region.name, region.code, region.country
        onshore = 0.22 + 0.005 * (region.place.latitude - 48) + (0.03 if country.coasts else -0.02)
        columns[f"{name}_solar"] = weather.solar(name)
        columns[f"{name}_wind_onshore"] = weather.wind(name, onshore)
        if region.megawatts("wind_offshore"):
            columns[f"{name}_wind_offshore"] = weather.wind(name, onshore + 0.12)
        if f"{code}_demand" not in columns:
            temperature, heating = weather.temperature(name), 0.035 if code == "FR" else 0.01
            rng = stream("europe", year, code, "load")
            columns[f"{code}_demand"] = electric_load(1000 * country.load, temperature, rng, heating)
            if country.river:
                columns[f"{code}_river"] = weather.river(name, 0.45, 0.2)
            if country.reservoir:
                columns[f"{code}_inflow"] = weather.river(name, 220 * country.reservoir, 0.5).round()
    return columns


def generators(region: Region) -> list[Row]:
    rng, plants = stream("europe", region.name, "generators"), []
    for technology in ("solar", "wind_onshore", "wind_offshore"):
        if potential := region.megawatts(technology):
            name = f"{region.name}_{technology}"
            cells = {"profile": name, "max_capacity": potential}
            plants.append(new_plant(name, region.name, technology, potential, site_price_level(rng), **cells))
    for technology in ("ccgt", "ocgt"):
        plants.append(new_plant(f"{region.name}_{technology}", region.name, technology, inf, site_price_level(rng)))
    if capacity := region.megawatts("river"):
        cells = {"technology": "run_of_river", "profile": f"{region.code}_river", "capacity": capacity}
        plants.append({"name": f"{region.name}_river", "node": region.name, **cells})
    return plants


def storage(region: Region) -> list[Row]:
    price_level = site_price_level(stream("europe", region.name, "storage"))
    battery = {"max_build": inf, "investment_cost": round(150e3 * price_level, -2), "lifetime": 20}
    battery |= {"energy_max_build": inf, "energy_investment_cost": round(110e3 * price_level, -2)}
    cavern = {"technology": "h2_store", "capacity": 250_000, "charge_efficiency": 0.97, "lifetime": 50}
    cavern |= {"energy_max_build": inf, "energy_investment_cost": 2500}
    rows = [
        {"name": f"{region.name}_battery", "node": region.name, **BATTERY, **battery},
        {"name": f"{region.name}_h2_store", "node": region.hydrogen, **cavern},
    ]
    if capacity := region.megawatts("pumped"):
        rows.append({"name": f"{region.name}_pumped", "node": region.name, "capacity": capacity, **PUMPED_HYDRO})
    if capacity := region.megawatts("reservoir"):
        lake = {"capacity": capacity, "energy_capacity": _RESERVOIR_HOURS * capacity, "charge_ratio": 0}
        lake |= {"inflow": f"{region.code}_inflow", "inflow_scale": round(region.land_share, 4)}
        rows.append({"name": f"{region.name}_reservoir", "node": region.name, "technology": "reservoir", **lake})
    return rows


def converters(region: Region) -> list[Row]:
    rng = stream("europe", region.name, "converters")
    return [
        {"name": f"{region.name}_{technology}", "technology": technology, "from": source, "to": target}
        | {"both_ways": "no", "efficiency": efficiency, "max_build": inf, "fixed_cost": 12_000, "lifetime": 25}
        | {"investment_cost": round(investment * site_price_level(rng), -2)}
        for technology, source, target, efficiency, investment in (
            ("electrolysis", region.name, region.hydrogen, 0.7, 550e3),
            ("h2_turbine", region.hydrogen, region.name, 0.52, 420e3),
        )
    ]


def line(corridor: Corridor, meshed: bool = False) -> Row:
    """A line that can grow. In a ``meshed`` grid it follows DC power flow, and otherwise it has losses."""
    start, end, km = corridor
    capacity = 500 * int(stream("europe", start, end).randint(2, 13))
    row = {"name": f"{start}_{end}", "technology": "line", "from": start, "to": end, "capacity": capacity}
    row |= {"max_build": 16_000, "investment_cost": 1200 * km, "lifetime": 40}
    return row | ({"susceptance": round(capacity / km, 2)} if meshed else {"efficiency": 0.97})


def pipeline(corridor: Corridor) -> Row:
    start, end, km = corridor
    row = {"name": f"{start}_{end}_h2", "technology": "pipeline", "from": f"{start}_h2", "to": f"{end}_h2"}
    return row | {"efficiency": 0.985, "max_build": 50_000, "investment_cost": 300 * km, "lifetime": 40}


def tables_of(regions: list[Region], load_scale: float) -> dict[str, list[Row]]:
    """All that lies within the regions."""
    return {
        "nodes": [{"name": region.name, "carrier": "electricity"} for region in regions]
        + [{"name": region.hydrogen, "carrier": "hydrogen"} for region in regions],
        "demands": [
            {"name": region.name, "node": region.name, "profile": f"{region.code}_demand"}
            | {"scale": round(load_scale * region.load_share, 4)}
            for region in regions
        ],
        "generators": [row for region in regions for row in generators(region)],
        "storage": [row for region in regions for row in storage(region)],
        "links": [row for region in regions for row in converters(region)],
    }
