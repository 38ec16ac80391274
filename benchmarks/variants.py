"""The benchmark cases with detailed operation or with runs of dry years."""

from __future__ import annotations

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

CATEGORIES = {"coal": "Coal", "ccgt": "Gas CC", "ocgt": "Gas CT", "oil": "Oil CT", "nuclear": "Nuclear"}
# Shares of capacity an hour.
RAMPS = {"nuclear": 0.1, "lignite": 0.2, "coal": 0.3, "ccgt": 0.5, "ocgt": 0.9, "oil": 0.9}
# After a dry, a normal and a wet stage, the chances of each.
PERSISTENCE = np.array([[0.6, 0.3, 0.1], [0.25, 0.5, 0.25], [0.1, 0.3, 0.6]])


def _copy(case: Path, folder: Path) -> pd.DataFrame:
    shutil.copytree(case, folder, copy_function=shutil.copyfile)
    for path in (folder, *folder.rglob("*")):
        path.chmod(0o755)
    return pd.read_csv(folder / "generators.csv")


def with_unit_sizes(case: Path, data: Path, folder: Path) -> Path:
    """A thermal row of rts-73 has as many units as RTS-GMLC has of its kind at its bus. New ones are of mean size."""
    generators, units = _copy(case, folder), pd.read_csv(data / "SourceData" / "gen.csv")
    for row in generators[generators.technology.isin(CATEGORIES)].itertuples():
        kind = units.Category == ("Oil ST" if row.name.startswith("oil_st") else CATEGORIES[row.technology])
        here = kind & (units["Bus ID"] == int(row.node[1:]))
        size = row.capacity / here.sum() if row.capacity > 0 else units["PMax MW"][kind].mean()
        generators.loc[row.Index, "commitment_size"] = size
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
