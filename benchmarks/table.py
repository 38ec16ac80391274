"""The README's table of speed, in Markdown, on the made-up cases or on a folder of real ones."""

from __future__ import annotations

import argparse
import math
import platform
import re
import sys
import tempfile
from dataclasses import dataclass
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import psutil
from made_up import catalogue
from made_up.tables import LABEL
from measure import Failed, Measured, gridhedge, parser
from pypsa_models import SECTORS, timed_solve
from sources import NeedsOutsideData, case_folder

from gridhedge.cases.examples.bundled import EXAMPLES
from gridhedge.cluster.memory import local_memory

# A case in daily steps would take another route by itself, and so compile other kernels.
_DAILY = ("--set", "resolution=24", "--start", "newton", "--operator", "banded", "--max-iterations", 2, "--gap", 0.01)
_FIRST_YEAR = ("--set", "years=[2020]", "--gap", 0.1)
_FOUR_YEARS = ("--set", "scenarios=[w2002,w2006,w2010,w2014]")


@dataclass(frozen=True)
class Row:
    """One solve. ``gigabytes`` is about what it needs, and ``warm_up`` makes a quick run that compiles its kernels."""

    description: str
    case: str
    gigabytes: float
    options: tuple[object, ...] = ()
    warm_up: tuple[object, ...] = _DAILY
    command: str = "run"


ROWS = {
    "sector-12": Row("Sector-coupled Europe in PyPSA, solved in place: 12 regions in 3-hour steps", "sector-12", 5.5),
    "sector-36": Row("Sector-coupled Europe in 36 regions and 12-hour steps", "sector-36", 6),
    "europe-36": Row("Europe's power and hydrogen: 36 regions with DC flow and 126 storages, hourly", "europe-36", 9),
    "europe-12": Row("Europe's power and hydrogen in 12 regions", "europe-12", 4),
    "germany": Row("Germany: ten hourly years, three price scenarios a year, integer builds", "germany", 3.5),
    "germany-futures": Row("Germany over a tree of eight long-run futures", "germany-futures", 10, ("--gap", 0.002)),
    "three-zones": Row("Three zones in the manner of GenX, with every hour and linear commitment", "three-zones", 2),
    "rts-73-committed": Row(
        "73 buses with ramps and linear commitment, every hour of a year", "rts-73-committed", 12, ("--gap", 0.002)
    ),
    "four-countries": Row(
        "Four countries with hydrogen: 4 hourly weather years in each of two periods",
        "four-countries",
        4,
        (*_FOUR_YEARS, "--gap", 0.002),
    ),
    "texas-core": Row(
        "Texas: 23 hourly years of demand response, 399 whole retirements",
        "texas-core",
        2.5,
        ("--gap", 1e-6),
        _FIRST_YEAR,
    ),
    "six-bus": Row(
        "A strategic investor on six buses and a tree of 63 nodes",
        "six-bus",
        1,
        ("--mode", "RA"),
        ("--gap", 0.1),
        command="strategic",
    ),
}
# These run only if they are named.
FURTHER_ROWS = {
    "rts-73": Row("73 buses with lines that can grow, every hour of a year", "rts-73", 5.5),
    "texas-lines": Row("Texas in three zones with lines", "texas-lines", 3, ("--gap", 1e-5), _FIRST_YEAR),
    "texas-startup": Row("Texas with start-up costs", "texas-startup", 3, ("--gap", 1e-4), _FIRST_YEAR),
    "utility": Row("A utility's plan: 4 periods, 3 hourly weather years, 3 futures, whole units", "utility", 6),
    "resource-plan": Row("A utility's 20-year plan with credits, a market and a hybrid plant", "resource-plan", 2.5),
}


class Skipped(Exception):
    """A row cannot be run here, for the reason in the message."""


def machine(workers: int) -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    hardware = f"{psutil.cpu_count()} cores of {model[1] if model else platform.machine()}"
    software = f"Python {platform.python_version()}, gridhedge {version('gridhedge')}, HiGHS {version('highspy')}"
    memory = psutil.virtual_memory().total / 1e9
    return f"Machine: {hardware}, {memory:.0f} GB, {platform.system()}, {software}. Workers: {workers}."


def require_means(row: Row, args: argparse.Namespace) -> None:
    if row.case in SECTORS and not find_spec("pypsa"):
        raise Skipped("it needs PyPSA, which `pip install '.[pypsa]'` installs")
    free, needed = local_memory().total / 1e9, row.gigabytes
    if args.resolution:
        needed = 1 + (needed - 1) * min(1, hours_a_step(row) / args.resolution)
    if free < needed:
        raise Skipped(f"it needs about {needed:.3g} GB of memory, and {free:.1f} GB are free")


def hours_a_step(row: Row) -> int:
    return SECTORS[row.case].hours_a_step if row.case in SECTORS else 1


def patience(args: argparse.Namespace) -> float:
    """The seconds until a run is cut off. At its time limit it stops searching, but has yet to write its results."""
    return 1.25 * args.time_limit + 60


def time_network(row: Row, args: argparse.Namespace) -> Measured:
    if not (catalogue.is_made_up(args.cases) or (args.cases / "sector").is_dir()):
        raise Skipped(f"there is no {args.cases / 'sector'}")
    if args.warm_up:
        timed_solve(args.cases, "sector-12", "--resolution", 168, "--workers", 0)
    options = ["--workers", args.workers, "--time-limit", args.time_limit]
    if args.resolution:
        options += ["--resolution", args.resolution]
    return timed_solve(args.cases, row.case, *options, limit=patience(args))


def time_case(row: Row, args: argparse.Namespace) -> Measured:
    with tempfile.TemporaryDirectory() as scratch:
        case = case_folder(args.cases, row.case, Path(scratch))
        if not case.is_dir():
            raise Skipped(f"there is no {case}")
        if args.warm_up:
            gridhedge(case, *row.options, *row.warm_up, command=row.command, workers=0)
        options = [*row.options, "--time-limit", args.time_limit]
        if args.resolution and row.case not in EXAMPLES:
            options += ["--set", f"resolution={args.resolution}"]
        return gridhedge(case, *options, command=row.command, workers=args.workers, limit=patience(args))


def title(row: Row, args: argparse.Namespace) -> str:
    if row.case in EXAMPLES:
        return f"{row.description} (bundled example)"
    remarks = [LABEL] if catalogue.is_made_up(args.cases) else []
    if args.resolution:
        remarks.append(f"cut to steps of {args.resolution} hours")
    return f"{row.description} ({', '.join(remarks)})" if remarks else row.description


def figures(measured: Measured) -> tuple[str, str, str]:
    """The cells for time, memory and gap. The gap is of the kind that the run's summary gives."""
    seconds, summary = measured.seconds, measured.summary
    time = f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.1f} min"
    memory = f"{measured.gigabytes:.1f} GB"
    if not measured.finished:
        return f"cut off at {time}", memory, "none"
    gap = "none"
    if summary.get("gap") is not None and math.isfinite(summary["gap"]):
        percent = np.format_float_positional(100 * summary["gap"], precision=2, fractional=False, trim="-")
        gap = f"{percent}%, {summary['bound']}"
    return time, memory, gap if summary["status"] == "converged" else f"{gap} ({summary['status'].replace('_', ' ')})"


def _positive(text: str) -> int:
    if not text.isdigit() or not int(text):
        raise argparse.ArgumentTypeError(f"{text} is not a whole number above 0")
    return int(text)


def parse(words: list[str] | None) -> argparse.Namespace:
    options, names = parser(__doc__), [*ROWS, *FURTHER_ROWS]
    options.add_argument("--only", nargs="+", choices=names, default=list(ROWS), metavar="ROW", help=", ".join(names))
    options.add_argument("--time-limit", type=_positive, default=1800, metavar="S", help="for each row (default: 1800)")
    options.add_argument("--workers", type=int, default=2, metavar="N", help="(default: 2)")
    options.add_argument("--resolution", type=_positive, metavar="HOURS", help="longer time steps, for a quick trial")
    options.add_argument("--no-warm-up", dest="warm_up", action="store_false", help="if the kernels are compiled")
    return options.parse_args(words)


def main(words: list[str] | None = None) -> int:
    args, exit_code = parse(words), 0
    rows = [(ROWS | FURTHER_ROWS)[name] for name in args.only]
    if args.cases is None:
        args.cases = catalogue.generate(row.case for row in rows if row.case in catalogue.CASES)
    print(machine(args.workers))
    if catalogue.is_made_up(args.cases):
        print(f"Cases that are {LABEL} are of version {catalogue.version()}.")
    print("\n| Case | Time | Memory | Gap |\n|---|---|---|---|", flush=True)
    for row in rows:
        try:
            require_means(row, args)
            cells = figures(time_network(row, args) if row.case in SECTORS else time_case(row, args))
        except (Skipped, NeedsOutsideData) as reason:
            cells = (f"skipped: {reason}", "", "")
        except Failed as failure:
            last_line = str(failure).strip().rpartition("\n")[2].replace("|", "/")
            cells, exit_code = (f"failed: {last_line}", "", ""), 1
            print(failure, file=sys.stderr)
        print(f"| {' | '.join((title(row, args), *cells))} |", flush=True)
    return exit_code


if __name__ == "__main__":
    sys.exit(main())
