"""The benchmark cases with detailed operation, with runs of dry years, or with a strategic investor."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from made_up.catalogue import is_made_up
from made_up.rts import UNIT_SIZES
from made_up.tables import LABEL

CATEGORIES = {"coal": "Coal", "ccgt": "Gas CC", "ocgt": "Gas CT", "oil": "Oil CT", "nuclear": "Nuclear"}
# Shares of capacity an hour.
RAMPS = {"nuclear": 0.1, "lignite": 0.2, "coal": 0.3, "ccgt": 0.5, "ocgt": 0.9, "oil": 0.9}
# After a dry, a normal and a wet stage, the chances of each.
PERSISTENCE = np.array([[0.6, 0.3, 0.1], [0.25, 0.5, 0.25], [0.1, 0.3, 0.6]])
# The two technologies of six-bus, with their costs for each MWh and each MW.
INVESTOR_OPTIONS = {"base": (25, 75_000), "peak": (50, 25_000)}
# Where the bands of the net load's duration curve end.
BAND_EDGES = (0.02, 0.2, 0.6)
INVESTOR_SETTINGS = """years: [2020, 2023, 2026, 2029, 2032, 2035]
end_year: 2058
discount_rate: 0.05
strategic: {owner: investor}
"""


def _copy(case: Path, folder: Path) -> pd.DataFrame:
    shutil.copytree(case, folder, copy_function=shutil.copyfile)
    for path in (folder, *folder.rglob("*")):
        path.chmod(0o755)
    return pd.read_csv(folder / "generators.csv")


def _real_unit_size(plant: Any, units: pd.DataFrame) -> float:
    """An old plant has as many units as RTS-GMLC has of its kind at its bus. New ones are of mean size."""
    kind = units.Category == ("Oil ST" if plant.name.startswith("oil_st") else CATEGORIES[plant.technology])
    here = kind & (units["Bus ID"] == int(plant.node[1:]))
    return plant.capacity / here.sum() if plant.capacity > 0 else units["PMax MW"][kind].mean()


def _typical_unit_size(plant: Any) -> float:
    typical = UNIT_SIZES[plant.technology]
    return plant.capacity / max(1, round(plant.capacity / typical)) if plant.capacity > 0 else typical


def with_unit_sizes(case: Path, rts_gmlc: Path | None, folder: Path) -> Path:
    """The thermal plants of rts-73 in whole units: those of RTS-GMLC, or without its folder, typical ones."""
    generators = _copy(case, folder)
    units = pd.read_csv(rts_gmlc / "SourceData" / "gen.csv") if rts_gmlc else None
    for plant in generators[generators.technology.isin(CATEGORIES)].itertuples():
        size = _typical_unit_size(plant) if units is None else _real_unit_size(plant, units)
        generators.loc[plant.Index, "commitment_size"] = size
    generators.to_csv(folder / "generators.csv", index=False)
    return folder


def in_whole_units(plan: Path, case: Path, file: Path) -> Path:
    """A plan of one year, with each plant completed to whole units. Less than 5% of a unit is dropped."""
    rows = pd.read_csv(plan)
    sizes = pd.read_csv(case / "generators.csv", index_col="name").commitment_size
    size = rows.name.map(sizes).where(rows.table == "generators")
    change = (np.ceil(rows.capacity / size - 0.05) * size - rows.capacity).fillna(0)
    new = rows.built > 0
    built, retired = rows.built + change.where(new, 0), rows.retired - change.mask(new, 0)
    rows = rows.assign(built=built.clip(0), retired=retired.clip(0))
    rows.drop(columns="capacity").to_csv(file, index=False)
    return file


def with_ramps(case: Path, folder: Path) -> Path:
    """Ramps on the thermal plant, and a reserve margin of 10%."""
    generators = _copy(case, folder)
    ramps = generators.technology.map(RAMPS)
    generators.assign(ramp_up=ramps, ramp_down=ramps).to_csv(folder / "generators.csv", index=False)
    (folder / "policies.csv").write_text("name,kind,target\nmargin,reserve_margin,0.1\n")
    return folder


def with_transitions(case: Path, folder: Path) -> Path:
    """The scenarios fall into thirds by their inflow."""
    _copy(case, folder)
    scenarios = pd.read_csv(folder / "scenarios.csv")
    inflow = [pd.read_csv(folder / "series" / file).filter(like="inflow").to_numpy().sum() for file in scenarios.series]
    third = pd.qcut(inflow, 3, labels=False)
    chances = PERSISTENCE[np.ix_(third, third)] / np.bincount(third)[third]
    table = pd.DataFrame(chances, scenarios.name.rename("from"), scenarios.name.rename("to")).stack()
    table.rename("probability").to_csv(folder / "transitions.csv")
    return folder


def _load_bands(hourly: pd.DataFrame, plants: pd.DataFrame, demands: pd.DataFrame) -> pd.DataFrame:
    """The mean of each series in four bands of the load that is left after wind, sun and water."""
    renewable = plants.dropna(subset="profile")
    load = hourly[demands.profile] @ demands.scale.to_numpy()
    output = hourly[renewable.profile] @ renewable.capacity.to_numpy()
    band = np.searchsorted(BAND_EDGES, (output - load).rank(pct=True))
    return hourly.groupby(band).mean().round(4).assign(hours=np.bincount(band))


def for_investor(case: Path, folder: Path, sites: int) -> Path:
    """The old plants and lines of rts-73. An investor owns the thermal plants at some buses, and can build there."""
    plants, demands, links, nodes, fuels = (
        pd.read_csv(case / f"{name}.csv") for name in ("generators", "demands", "links", "nodes", "fuels")
    )
    # The case has the load of a later year, which the old plants could not serve.
    plants, demands = plants[plants.capacity > 0], demands.assign(scale=demands.scale / 1.5, value=500)
    buses = plants[plants.fuel.notna()].groupby("node").capacity.sum().nlargest(sites).index
    fuel_cost = plants.fuel.map(fuels.set_index("name").price) / plants.efficiency
    old = plants[["name", "node", "technology", "capacity", "profile"]].assign(
        variable_cost=(plants.variable_cost + fuel_cost).fillna(0).round(2),
        owner=np.where(plants.fuel.notna() & plants.node.isin(buses), "investor", "rival"),
    )
    options = pd.DataFrame(
        {"name": f"{technology}_{bus}", "node": bus, "technology": technology, "owner": "investor"}
        | {"variable_cost": cost, "investment_cost": investment, "max_build": 500, "lifetime": 33}
        for technology, (cost, investment) in INVESTOR_OPTIONS.items()
        for bus in buses
    )
    tables = {
        "nodes": nodes,
        "generators": pd.concat([old, options]),
        "links": links[["name", "from", "to", "capacity", "susceptance"]],
        "demands": demands,
        "limits": pd.DataFrame({"kind": "capacity", "technology": list(INVESTOR_OPTIONS), "max": 1000}),
        "series/bands": _load_bands(pd.read_csv(next((case / "series").iterdir())), plants, demands),
    }
    (folder / "series").mkdir(parents=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    label = f" ({LABEL})" if is_made_up(case) else ""
    (folder / "case.yaml").write_text(f"name: {folder.name}{label}\n{INVESTOR_SETTINGS}")
    return folder
