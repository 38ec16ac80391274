"""Time a command from outside, start-up included, with the peak memory of all its processes."""

from __future__ import annotations

import argparse
import contextlib
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil


@dataclass
class Measured:
    seconds: float
    gigabytes: float
    finished: bool
    output: str
    summary: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        text = f"{'' if self.finished else 'cut off at '}{self.seconds:.1f} s, {self.gigabytes:.1f} GB"
        if s := self.summary:
            text += f", {s['status']} after {s['iterations']} iterations, gap {100 * s['gap']:.3g}% ({s['bound']})"
            text += f", bounds {s['lower_bound']:.7e} to {s['upper_bound']:.7e}"
        return text


def arguments(description: str | None, parts: Sequence[str] = ()) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("cases", type=Path, help="the folder that holds the benchmark cases")
    if parts:
        parser.add_argument("--only", nargs="+", choices=parts, default=parts, help="run only these parts")
    return parser.parse_args()


def measure(*command: object, limit: float = float("inf")) -> Measured:
    """Run Python with these arguments, for at most ``limit`` seconds."""
    began, peak = time.monotonic(), 0
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen([sys.executable, *map(str, command)], stdout=log, stderr=subprocess.STDOUT)
        monitored = psutil.Process(process.pid)
        while (code := process.poll()) is None and time.monotonic() - began < limit:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(p.memory_info().rss for p in (monitored, *monitored.children(recursive=True))))
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(0.25)
        seconds = time.monotonic() - began
        if code is None:
            process.kill()
            process.wait()
        log.seek(0)
        output = log.read()
    if code not in (None, 0, 3):
        raise SystemExit(output)
    return Measured(seconds, peak / 1e9, code is not None, output)


def gridhedge(
    case: Path,
    *options: object,
    command: str = "run",
    workers: int | None = 2,
    limit: float = float("inf"),
    out: Path | None = None,
) -> Measured:
    """The results are kept only if they go to a folder ``out``."""
    with tempfile.TemporaryDirectory() as scratch:
        out = out or Path(scratch)
        options += () if workers is None else ("--workers", workers)
        measured = measure("-m", "gridhedge", command, case, "--out", out, *options, limit=limit)
        if measured.finished:
            measured.summary = json.loads((out / "summary.json").read_text())
    return measured


def peer(case: Path, year: int, scenario: str, limit: float = float("inf")) -> Measured:
    return measure(Path(__file__).with_name("peer.py"), case, year, scenario, limit=limit)


def warm_up(case: Path | None = None, *options: object) -> None:
    """Compile the numba kernels that a case needs, which happens once after installation."""
    with tempfile.TemporaryDirectory() as folder:
        if case is None:
            measure("-m", "gridhedge", "example", "island", "--out", folder)
        gridhedge(case or Path(folder), *(options or ("--set", "resolution=24")), workers=0)


def verdict(target: str, met: bool) -> None:
    print(f"{'met' if met else 'MISSED':<7}{target}", flush=True)


def overlaps(measured: Measured, low: float, high: float) -> bool:
    return measured.summary["lower_bound"] <= high and measured.summary["upper_bound"] >= low
