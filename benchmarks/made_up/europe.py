"""Power and hydrogen in twelve countries, for one hourly year under a tight cap on CO2."""

from made_up.fleets import Row, fuels
from made_up.grids import Corridor, mesh
from made_up.regions import COUNTRIES, Region, line, parts_of, pipeline, series, tables_of, whole_countries
from made_up.tables import Tables

YEAR = 2045
# The count of corridors, by the count of regions.
_CORRIDORS = {12: 20, 36: 78}


def layout(count: int) -> tuple[list[Region], list[Corridor]]:
    """Europe in 12 or in 36 regions."""
    regions = whole_countries(*COUNTRIES) if count == 12 else [part for code in COUNTRIES for part in parts_of(code)]
    return regions, mesh({region.name: region.place for region in regions}, _CORRIDORS[count])


def _case(regions: list[Region], grid: list[Row]) -> Tables:
    rows = tables_of(regions, load_scale=1.3) | {"fuels": fuels("gas"), "limits": [{"kind": "co2", "max": 25_000_000}]}
    rows["links"] += grid
    return Tables({"years": [YEAR], "discount_rate": 0.05}, rows, {"year": series(regions, YEAR)})


def by_country() -> Tables:
    """Lines with losses, and pipelines."""
    regions, corridors = layout(12)
    return _case(regions, [*map(line, corridors), *map(pipeline, corridors)])


def by_region() -> Tables:
    """DC power flow, and no pipelines."""
    regions, corridors = layout(36)
    return _case(regions, [line(corridor, meshed=True) for corridor in corridors])
