"""A grid of 73 buses in three areas, with DC flow on 120 lines that can grow, for one hourly year."""

from collections import Counter

import numpy as np
import pandas as pd

from made_up.draws import split, stream
from made_up.fleets import (
    BATTERY,
    Row,
    commitment,
    fuels,
    new_plant,
    old_plant,
    site_price_level,
    with_unequal_efficiency,
)
from made_up.grids import Corridor, Place, dc_flows, distances, mesh, scatter
from made_up.load import summer_load
from made_up.tables import Tables
from made_up.weather import Weather

# The centre of each area, and its count of buses.
_AREAS = {1: (Place(33.5, -113), 24), 2: (Place(36, -114), 24), 3: (Place(34.5, -116.5), 25)}
_MEAN_LOAD, _LOADS_AN_AREA = 2100, 17
# The count of plants, and their MW.
_OLD_THERMAL = {"nuclear": (1, 500), "coal": (10, 2400), "ccgt": (9, 3600), "ocgt": (11, 1400), "oil": (8, 300)}
_OLD_RENEWABLE = {"hydro": (5, 1000), "solar": (14, 1500), "rooftop": (5, 1000), "wind_onshore": (4, 2400)}
# The MW of a typical unit.
UNIT_SIZES = {"nuclear": 500, "coal": 150, "ccgt": 350, "ocgt": 60, "oil": 20}


def _buses() -> dict[str, Place]:
    """The first digit of a bus is its area."""
    return {
        f"b{100 * area + number}": place
        for area, (centre, count) in _AREAS.items()
        for number, place in enumerate(scatter(centre, count, 45, stream("rts", area)), 1)
    }


def _within(area: int, buses: dict[str, Place]) -> dict[str, Place]:
    return {bus: place for bus, place in buses.items() if bus[1] == str(area)}


def _some(buses: dict[str, Place], count: int, *labels: object) -> list[str]:
    return sorted(stream("rts", *labels).choice(list(buses), count, replace=False).tolist())


def _corridors(buses: dict[str, Place]) -> list[Corridor]:
    """A mesh in each area, with four double lines, and five ties between the areas."""
    corridors = []
    for area, (_, count) in _AREAS.items():
        lines = mesh(_within(area, buses), count + 10)
        corridors += lines + lines[4::8][:4]
    km = pd.DataFrame(distances(list(buses.values())), list(buses), list(buses))
    for first, second, count in ((1, 2, 3), (1, 3, 1), (2, 3, 1)):
        between = km.loc[list(_within(first, buses)), list(_within(second, buses))]
        for _ in range(count):
            start, end = between.stack().idxmin()
            corridors.append(Corridor(start, end, round(km.loc[start, end])))
            between = between.drop(index=start, columns=end)
    return corridors


def _links(buses: dict[str, Place], demands: list[Row], plants: list[Row]) -> list[Row]:
    """Each line is rated for the flow at high load from the old thermal plants. New wind and solar then congest it."""
    thermal, high_load = [plant for plant in plants if "fuel" in plant], 1.4 * _MEAN_LOAD
    output = len(_AREAS) * high_load / sum(plant["capacity"] for plant in thermal)
    injections = Counter(dict.fromkeys(buses, 0.0))
    for plant in thermal:
        injections[plant["node"]] += output * plant["capacity"]
    for demand in demands:
        injections[demand["node"]] -= high_load * demand["scale"]
    corridors, links = _corridors(buses), []
    for number, ((start, end, km), flow) in enumerate(zip(corridors, dc_flows(corridors, injections)), 1):
        rating = 500 if start[1] != end[1] else 200 * int(abs(flow) // 130 + 1)
        row = {"name": f"line_{number}", "technology": "line", "from": start, "to": end, "capacity": rating}
        row |= {"susceptance": round(700 / km, 2), "max_build": rating, "investment_cost": 30_000 + 2000 * km}
        links.append(row | {"lifetime": 40})
    return [*links, {"name": "direct", "technology": "hvdc", "from": "b112", "to": "b312", "capacity": 100}]


def _demands(buses: dict[str, Place]) -> list[Row]:
    demands = []
    for area in _AREAS:
        shares = split(1, _LOADS_AN_AREA, stream("rts", "shares", area), 0.4).round(4)
        for bus, share in zip(_some(_within(area, buses), _LOADS_AN_AREA, "loads", area), shares):
            demands.append({"name": f"load_{bus}", "node": bus, "profile": f"load_{area}", "scale": share})
    return demands


def _old_plants(buses: dict[str, Place]) -> list[Row]:
    rng, plants = stream("rts", "old plants"), []
    for kind, (count, capacity) in (_OLD_THERMAL | _OLD_RENEWABLE).items():
        for bus, size in zip(_some(buses, count, kind), split(capacity, count, rng, 0.4)):
            name, technology = f"{kind}_{bus}", "solar" if kind == "rooftop" else kind
            cells = {"retire": "any"} if kind in _OLD_THERMAL else {"profile": name}
            plants.append(with_unequal_efficiency(old_plant(name, bus, technology, size, **cells), rng))
    return plants


def _series(buses: dict[str, Place], plants: list[Row]) -> dict[str, np.ndarray]:
    weather = Weather(buses, "rts")
    profiles = {
        "hydro": lambda bus: weather.river(bus, 0.4, 0.35).clip(max=1),
        "solar": lambda bus: weather.solar(bus, tracking=True),
        "rooftop": weather.solar,
        "wind_onshore": lambda bus: weather.wind(bus, 0.33),
    }
    columns = {
        f"load_{area}": summer_load(_MEAN_LOAD, weather.temperature(f"b{area}12"), stream("rts", "load", area))
        for area in _AREAS
    }
    for name in (plant["name"] for plant in plants if "profile" in plant):
        kind, bus = name.rsplit("_", 1)
        columns[name] = profiles[kind](bus)
    return columns


def network() -> Tables:
    buses, rng = _buses(), stream("rts", "new plants")
    demands, old = _demands(buses), _old_plants(buses)
    largest_loads = [demand["node"] for demand in sorted(demands, key=lambda demand: -demand["scale"])]
    new = [
        new_plant(f"new_{name}", plant["node"], plant["technology"], 3000, 1.4 * site_price_level(rng), profile=name)
        for plant in old
        if (name := plant["name"]).startswith(("solar", "wind"))
    ] + [
        new_plant(f"new_{technology}_{bus}", bus, technology, 1000, 1.2 * site_price_level(rng))
        for technology in ("ccgt", "ocgt")
        for bus in largest_loads[:9]
    ]
    battery_sites = dict.fromkeys([*(plant["node"] for plant in new), *largest_loads])
    batteries = [
        {"name": f"battery_{bus}", "node": bus, **BATTERY, "duration": 4, "max_build": 2000, "lifetime": 20}
        | {"investment_cost": round(750e3 * site_price_level(rng), -2), "fixed_cost": 12_000}
        for bus in list(battery_sites)[:29]
    ]
    rows = {
        "nodes": [{"name": bus} for bus in buses],
        "demands": demands,
        "fuels": fuels("uranium", coal=7, gas=14, oil=40),
        "generators": old + new,
        "storage": batteries,
        "links": _links(buses, demands, old),
    }
    return Tables({"years": [2035], "discount_rate": 0.05, "co2_price": 100}, rows, {"year": _series(buses, old)})


def committed() -> Tables:
    """The same with ramps, start-ups and least up and down times on its 57 thermal plants."""
    case = network()
    case.rows["generators"] = [plant | commitment(plant["technology"]) for plant in case.rows["generators"]]
    return case
