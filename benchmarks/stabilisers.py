"""The two results of Göke et al., on four countries in daily steps, to a gap of 0.5%.

The first is iterations and time by stabiliser, for two weather years, which --years chooses (default: 2003 2010). The
second is time against the number of weather years, beside the monolith. --refinements adds a table of their further
refinements.
"""

import argparse
import math
import sys
from collections.abc import Sequence
from pathlib import Path

from measure import Measured, arguments, gridhedge, verdict, warm_up

GAP = 0.005
COMMON = ("--set", "resolution=24", "--gap", GAP)
# As in the paper, the search starts from the plan for one weather year, and deletes cuts that have long been idle.
PAPER = ("--start", "reduced", "--idle-limit", 20)
PAPERS_SIX = ("proximal-1", "proximal-2", "level-1", "level-2", "box", "trust-region")
WEATHER_YEARS = range(2002, 2018)
MOST_RATIO = 2.5
# The stabiliser that the paper recommends.
RECOMMENDED = ("--stabiliser", "trust-region")
# The monolith is cut off at this multiple of the time that Benders took, and is then not tried on more years.
MONOLITH_MULTIPLE = 3
# Runs that have no target to meet are stopped after this many seconds.
BRIEF = ("--time-limit", 20)
REFINEMENTS = [
    "--start newton",
    "--start none",
    "--no-valid-inequalities",
    "--idle-limit 0",
    "--idle-limit 5",
    "--stabiliser-parameter inward=0",
    *(f"--tolerance-schedule {name}" for name in ("exact", "linear", "exponential", "logarithmic")),
]


def run(case: Path, years: Sequence[int], *options: object, limit: float = math.inf) -> Measured:
    scenarios = ",".join(f"w{year}" for year in years)
    return gridhedge(case, *COMMON, "--set", f"scenarios=[{scenarios}]", *options, limit=limit)


def fell_back(measured: Measured) -> bool:
    """Whether a stabilised master or a subproblem failed, and was solved another way."""
    return "failed" in measured.output


def figures(measured: Measured) -> str:
    return f"{measured.summary['iterations']} | {measured.seconds:.0f} | {measured.summary['gap']:.2%}"


def print_row(label: str, measured: Measured) -> None:
    print(f"| `{label}`{' (fell back)' if fell_back(measured) else ''} | {figures(measured)} |", flush=True)


def by_stabiliser(case: Path, years: Sequence[int]) -> None:
    print(f"Weather years {years[0]} and {years[1]}\n\n| Stabiliser | Iterations | Seconds | Gap |\n|---|---|---|---|")
    print_row("interior", interior := run(case, years, *PAPER, "--stabiliser", "interior"))
    allowed = int(MOST_RATIO * interior.summary["iterations"])
    six = []
    for name in PAPERS_SIX:
        six.append(run(case, years, *PAPER, "--stabiliser", name, "--max-iterations", allowed))
        print_row(name, six[-1])
    for name in ("in-out", "none"):
        print_row(name, run(case, years, *PAPER, "--stabiliser", name, *BRIEF))
    print()
    verdict(
        f"each of the paper's six reaches {GAP:.1%} within {MOST_RATIO:g} times the iterations of interior",
        all(measured.summary["gap"] <= GAP for measured in six),
    )
    verdict("none of them falls back", not any(map(fell_back, six)))


def by_years(case: Path) -> None:
    print("\n| Weather years | Iterations of `trust-region` | Seconds | Gap | Seconds of the monolith |")
    print("|---|---|---|---|---|")
    monolith_keeps_up = True
    for count in (1, 2, 4, 8, 16):
        years, monolith_time = WEATHER_YEARS[:count], "not tried"
        benders = run(case, years, *PAPER, *RECOMMENDED)
        if monolith_keeps_up:
            monolith = run(case, years, "--method", "monolith", limit=MONOLITH_MULTIPLE * benders.seconds)
            monolith_keeps_up = monolith.finished
            monolith_time = f"{'' if monolith.finished else 'cut off at '}{monolith.seconds:.0f}"
        print(f"| {count} | {figures(benders)} | {monolith_time} |", flush=True)


def by_refinement(case: Path, years: Sequence[int]) -> None:
    print("\n| `trust-region` with | Iterations | Seconds | Gap |\n|---|---|---|---|")
    for options in REFINEMENTS:
        print_row(options, run(case, years, *PAPER, *RECOMMENDED, *BRIEF, *options.split()))


if __name__ == "__main__":
    flags = argparse.ArgumentParser(add_help=False)
    flags.add_argument("--years", nargs=2, type=int, choices=WEATHER_YEARS, default=(2003, 2010), metavar="YEAR")
    flags.add_argument("--refinements", action="store_true")
    chosen, sys.argv[1:] = flags.parse_known_args()
    args = arguments(__doc__, ("stabilisers", "scaling"))
    case = args.cases / "four-countries"
    warm_up()
    if "stabilisers" in args.only:
        by_stabiliser(case, chosen.years)
    if "scaling" in args.only:
        by_years(case)
    if chosen.refinements:
        by_refinement(case, chosen.years)
