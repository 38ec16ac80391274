"""Four countries with hydrogen, in 2030 and without CO2 in 2040, over sixteen hourly weather years."""

from made_up.fleets import fuels
from made_up.grids import mesh
from made_up.regions import line, pipeline, series, tables_of, whole_countries
from made_up.tables import Tables, change

WEATHER_YEARS = range(2002, 2018)


def four_countries() -> Tables:
    regions = whole_countries("DE", "FR", "NL", "BE")
    corridors = mesh({region.name: region.place for region in regions}, 5)
    rows = tables_of(regions, load_scale=1)
    rows["links"] += [*map(line, corridors), *map(pipeline, corridors)]
    rows["fuels"] = fuels("gas")
    rows["limits"] = [{"kind": "co2", "year": 2040, "max": 0}]
    rows["scenarios"] = [{"name": f"w{year}", "series": f"{year}.csv"} for year in WEATHER_YEARS]
    rows["changes"] = [change("demands", region.name, "scale", 1.25, year=2040) for region in regions] + [
        change("generators", plant["name"], "investment_cost", 0.9 * plant["investment_cost"], year=2040)
        for plant in rows["generators"]
        if "max_capacity" in plant
    ]
    settings = {"years": [2030, 2040], "discount_rate": 0.05, "co2_price": 90}
    return Tables(settings, rows, {str(year): series(regions, year) for year in WEATHER_YEARS})
