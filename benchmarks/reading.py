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

from gridhedge.cases.files.reading import read_case

YEARS = (2030, 2035, 2040)
ABOUT_TEN = 12
# Generators, profiles and hours. What grows is most of the work from the start, so that nothing else dilutes it.
SIZES = {"generators": ((300, 3, 24), (3000, 30, 24)), "hours": ((20, 20, 8760), (20, 20, 87_600))}


def write_case(folder: Path, generators: int, profiles: int, hours: int, spreadsheet: bool) -> Path:
    """Every generator has a change a year, and every profile a node and a demand."""
    rng, sites = np.random.default_rng(0), [f"site_{i}" for i in range(profiles)]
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
        for what, sizes in SIZES.items():
            with tempfile.TemporaryDirectory() as scratch:
                small, large = (cost(write_case(Path(scratch, str(size)), *size, spreadsheet)) for size in sizes)
            figures = f"{small[0]:.3f} s and {small[1]:.1f} MB become {large[0]:.2f} s and {large[1]:.0f} MB"
            text = f"ten times the {what}: {figures}, or {(large / small).round(1)} times"
            verdict(text, bool((large <= ABOUT_TEN * small).all()))
    for case in sorted(path.parent for path in cases.glob("*/case.yaml")):
        seconds = min(wall_time("check", case) for _ in range(2))
        verdict(f"check {case.name} in under 2 s: {seconds:.2f} s", seconds < 2)


if __name__ == "__main__":
    main()
