"""gridhedge.optimize beside HiGHS's HiPO and IPX, on sector-coupled models and on networks that PyPSA's users saved.

Each figure is a whole process: it loads the network, builds PyPSA's model, solves it to 0.1%, and writes the results
back. HiGHS runs without crossover on two threads. It needs the package highspy-extras for HiPO.
"""

import json
import math
from pathlib import Path
from typing import NamedTuple

from measure import measure, parser, verdict, with_cases
from sources import NeedsOutsideData, outside_data, sector_network


class Sector(NamedTuple):
    """A sector-coupled model on the regions of a case, with the targets for its time and memory."""

    europe: str
    hours_a_step: int
    most_seconds: float | None = None
    most_gigabytes: float | None = None


GAP = 1e-3
SECTORS = {
    "sector-12-daily": Sector("europe-12", 24),
    "sector-12": Sector("europe-12", 3, 900, 12),
    "sector-36": Sector("europe-36", 12, 1800, 16),
}
SAVED = (
    *("base_s_6", "elec_s_311", "products", "base_s_11", "base_s_20", "elec_s_129"),
    *("morocco_sector_4", "morocco_15", "france_50", "france_80", "base_s_5"),
)
PEERS = ("hipo", "ipx")
# In seconds. A shorter run mostly imports PyPSA and builds its model.
_MOSTLY_START_UP = 10
_RESULT = "RESULT "


def saved_networks(cases):
    return outside_data(cases, "pypsa-real", "networks that PyPSA's users saved")


def solve(args):
    """What the timed process does. It prints a summary for the process that times it."""
    import pypsa

    [name], extra_functionality = args.only, None
    if sector := SECTORS.get(name):
        network, extra_functionality = sector_network(args.cases, sector.europe, args.resolution or sector.hours_a_step)
    else:
        network = pypsa.Network(saved_networks(args.cases) / f"{name}.nc")
    if args.solver == "gridhedge":
        import gridhedge

        options = {"gap": GAP, "progress": True, "workers": args.workers, "time_limit": args.time_limit}
        _, condition = gridhedge.optimize(network, extra_functionality=extra_functionality, **options)
        summary = network.meta.get("gridhedge", {}).get("result", {"status": condition})
    else:
        options = {"solver": args.solver, "run_crossover": "off", "ipm_optimality_tolerance": GAP, "threads": 2}
        _, condition = network.optimize(
            solver_name="highs", io_api="direct", solver_options=options, extra_functionality=extra_functionality
        )
        summary = {"status": condition}
    print(_RESULT + json.dumps(summary | {"objective": network.objective}))


def timed_solve(cases, name, *options, solver="gridhedge", limit=math.inf):
    measured = measure(Path(__file__), cases, "--only", name, "--solver", solver, *options, limit=limit)
    for line in measured.output.splitlines():
        if line.startswith(_RESULT):
            measured.summary = json.loads(line.removeprefix(_RESULT))
    return measured


def shown(cases, name, solver, limit=math.inf):
    measured = timed_solve(cases, name, solver=solver, limit=limit)
    text, summary = f"{name}, {solver}: {measured.cost}", measured.summary
    if summary:
        text += f", {summary['status']} at {summary['objective']}"
    if summary.get("gap") is not None:
        text += f", {summary['bound']} gap {100 * summary['gap']:.2g}%"
    print(text, flush=True)
    return measured


def compare(cases, name, patience):
    ours = shown(cases, name, "gridhedge")
    if (sector := SECTORS.get(name)) and sector.most_seconds:
        met = ours.seconds <= sector.most_seconds and ours.gigabytes <= sector.most_gigabytes
        verdict(f"at most {sector.most_seconds} s and {sector.most_gigabytes} GB", met)
    if not patience:
        return
    best = patience * ours.seconds
    for peer in PEERS:
        theirs = shown(cases, name, peer, best)
        if theirs.summary.get("objective") is not None:
            best = min(best, theirs.seconds)
    if best > _MOSTLY_START_UP:
        verdict(f"no slower than the peer, which takes {best / ours.seconds:.1f} times as long", ours.seconds <= best)


def compare_all(args):
    names = list(args.only)
    try:
        if set(names) & set(SAVED):
            saved_networks(args.cases)
    except NeedsOutsideData as reason:
        print(f"The saved networks are skipped. {reason}")
        names = [name for name in names if name in SECTORS]
    if names:
        # This compiles the kernels, which happens once after installation.
        timed_solve(args.cases, "sector-12", "--resolution", 168)
    for name in names:
        compare(args.cases, name, args.patience)


if __name__ == "__main__":
    options = parser(__doc__, (*SAVED, *SECTORS))
    options.add_argument("--patience", type=float, default=30, help="cut a peer off at this many times our time")
    once = options.add_argument_group("to solve one network once, in this process")
    once.add_argument("--solver", choices=["gridhedge", *PEERS])
    once.add_argument("--resolution", type=int, metavar="HOURS", help="the step of a sector-coupled model")
    once.add_argument("--workers", type=int)
    once.add_argument("--time-limit", type=float)
    args = options.parse_args()
    if not args.solver:
        compare_all(with_cases(args))
    elif args.cases and len(args.only) == 1:
        solve(args)
    else:
        options.error("--solver needs a folder of cases, and one network after --only")
