"""How long report.html takes for a small run and for 23 hourly years of 411 generators, and how large it is."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path

from measure import arguments, measure
from reading import wall_time
from sources import case_folder

import gridhedge


def time_report(name: str, folder: Path) -> None:
    alone, within = min(wall_time("report", folder) for _ in range(3)), []
    for _ in range(3):
        began = time.perf_counter()
        size = gridhedge.report(folder).stat().st_size
        within.append(time.perf_counter() - began)
    figures = f"{alone:.2f} s with start-up, {min(within):.2f} s without, {size / 1e6:.1f} MB"
    print(f"{name}: {figures}")


if __name__ == "__main__":
    cases = arguments(__doc__).cases
    for name in ("valley", "texas-core"):
        with tempfile.TemporaryDirectory() as scratch:
            out = Path(scratch, "result")
            measure("-m", "gridhedge", "run", case_folder(cases, name, Path(scratch)), "--out", out)
            time_report(name, out)
