"""Reading and checking should take at most about ten times as much for ten times the generators, or the hours."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from measure import arguments, verdict

from gridhedge.cases.reading import read_case

YEARS = (2030, 2035, 2040)
ABOUT_TEN = 12


def write_case(folder: Path, generators: int, hours: int, spreadsheet: bool) -> Path:
    """Every generator has a change a year, and there is a node and a profile for every hundred."""
    rng, sites = np.random.default_rng(0), [f"site_{i}" for i in range(generators // 100)]
    names, at = [f"plant_{i}" for i in range(generators)], np.resize(sites, generators)
    series = pd.DataFrame(rng.random((hours, len(sites))).round(4), columns=sites)
    if spreadsheet:
        series.insert(0, "Time", pd.date_range("2030", periods=hours, freq="h").strftime("%d.%m.%Y %H:%M"))
    change = {"table": "generators", "name": names, "column": "variable_cost", "value": 30.5}
    tables = {
        "nodes": pd.DataFrame({"name": sites}),
        "demands": pd.DataFrame({"name": sites, "node": sites, "profile": sites}),
        "generators": pd.DataFrame({"name": names, "node": at, "profile": at, "capacity": rng.random(generators)}),
        "changes": pd.concat(pd.DataFrame({**change, "year": year}) for year in YEARS),
        "series/year": series,
    }
    (folder / "series").mkdir(parents=True)
    (folder / "case.yaml").write_text(f"years: {list(YEARS)}")
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, **({"sep": ";", "decimal": ","} if spreadsheet else {}))
    return folder


def cost(case: Path) -> np.ndarray:
    """The best of three times, and the peak of allocated memory in MB. Start-up, which would flatter, is left out."""
    seconds = []
    for _ in range(3):
        began = time.perf_counter()
        read_case(case)
        seconds.append(time.perf_counter() - began)
    tracemalloc.start()
    read_case(case)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([min(seconds), peak / 1e6])


def wall_time(*command: object) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "gridhedge", *map(str, command)], check=True, capture_output=True)
    return time.perf_counter() - began


def main() -> None:
    cases = arguments(__doc__).cases
    for spreadsheet in (False, True):
        print("Semicolons, decimal commas and time stamps" if spreadsheet else "Plain files")
        with tempfile.TemporaryDirectory() as scratch:
            base = cost(write_case(Path(scratch, "base"), 1000, 8760, spreadsheet))
            print(f"  1,000 generators and 8,760 hours: {base[0]:.2f} s, {base[1]:.0f} MB")
            for what, size in (("generators", (10_000, 8760)), ("hours", (1000, 87_600))):
                own = cost(write_case(Path(scratch, what), *size, spreadsheet))
                text = f"ten times the {what}: {own[0]:.2f} s, {own[1]:.0f} MB, or {(own / base).round(1)} times"
                verdict(text, bool((own <= ABOUT_TEN * base).all()))
    for case in sorted(path.parent for path in cases.glob("*/case.yaml")):
        seconds = min(wall_time("check", case) for _ in range(2))
        verdict(f"check {case.name} in under 2 s: {seconds:.2f} s", seconds < 2)


if __name__ == "__main__":
    main()
