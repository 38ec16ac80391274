"""An investor's case on the 73 buses of RTS-GMLC (DOE/NREL/ALLIANCE), made from a copy of its RTS_Data folder.

The tree and the two technologies are those of six-bus. The investor owns the thermal plants at its buses.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

# Buses with large plants, taken from the three areas in turn.
BUSES = (118, 221, 313, 123, 213, 323, 107, 218)
# Where the blocks of the net load's duration curve end.
EDGES = (0.02, 0.2, 0.6)
PRICE_CAP = 500
SETTINGS = "years: [2020, 2023, 2026, 2029, 2032, 2035]\nend_year: 2058\ndiscount_rate: 0.05\n"


def write_rts(data: Path, folder: Path, sites: int) -> Path:
    bus, branch, direct, units = (
        pd.read_csv(data / "SourceData" / f"{name}.csv") for name in ("bus", "branch", "dc_branch", "gen")
    )
    series = {
        kind: pd.read_csv(next((data / "timeseries_data_files" / kind).glob("DAY_AHEAD*"))).iloc[:, 4:]
        for kind in ("Load", "WIND", "PV", "RTPV", "Hydro")
    }
    load, weather = series.pop("Load"), pd.concat(series.values(), axis=1)
    block = np.searchsorted(EDGES, (weather.sum(axis=1) - load.sum(axis=1)).rank(pct=True))
    units = units.set_index("GEN UID")
    hourly = pd.concat([load.add_prefix("area"), weather / units["PMax MW"][weather.columns]], axis=1)
    blocks = hourly.groupby(block).mean().round(4).assign(hours=np.bincount(block))

    thermal = units["Fuel Price $/MMBTU"] > 0
    units = units[thermal | units.index.isin(weather.columns)].assign(thermal=thermal)
    shares = units[[f"Output_pct_{i}" for i in range(4)]].to_numpy()
    rates = units[["HR_avg_0", "HR_incr_1", "HR_incr_2", "HR_incr_3"]].to_numpy()
    full_load_rate = (np.diff(shares, prepend=0) * rates).sum(axis=1) / 1000
    existing = pd.DataFrame(
        {
            "name": units.index,
            "node": units["Bus ID"],
            "technology": units["Fuel"],
            "owner": np.where(units.thermal & units["Bus ID"].isin(BUSES[:sites]), "investor", "rival"),
            "capacity": units["PMax MW"],
            "variable_cost": (full_load_rate * units["Fuel Price $/MMBTU"] + units["VOM"]).round(2).fillna(0),
            "profile": units.index.where(~units.thermal),
        }
    )
    options = pd.DataFrame(
        [
            (f"{technology}_{node}", node, technology, "investor", cost, 500, investment, 33)
            for technology, cost, investment in (("base", 25, 75e3), ("peak", 50, 25e3))
            for node in BUSES[:sites]
        ],
        columns=["name", "node", "technology", "owner", "variable_cost", "max_build", "investment_cost", "lifetime"],
    )
    lines = pd.concat([branch.assign(susceptance=100 / branch.X), direct.assign(**{"Cont Rating": direct["MW Load"]})])
    headers = {"UID": "name", "From Bus": "from", "To Bus": "to", "Cont Rating": "capacity"}
    loaded = bus[bus["MW Load"] > 0]
    tables = {
        "nodes": pd.DataFrame({"name": bus["Bus ID"]}),
        "generators": pd.concat([existing, options]),
        "links": lines.rename(columns=headers)[[*headers.values(), "susceptance"]],
        "demands": pd.DataFrame(
            {
                "name": loaded["Bus Name"],
                "node": loaded["Bus ID"],
                "profile": "area" + loaded.Area.astype(str),
                "scale": loaded["MW Load"] / loaded.groupby("Area")["MW Load"].transform("sum"),
                "value": PRICE_CAP,
            }
        ),
        "limits": pd.DataFrame({"kind": "capacity", "technology": ["base", "peak"], "max": 1000}),
        "series/blocks": blocks,
    }
    (folder / "series").mkdir(parents=True)
    (folder / "case.yaml").write_text(SETTINGS + "strategic: {owner: investor}\n")
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder
