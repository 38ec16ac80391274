"""gridhedge.optimize beside HiGHS's HiPO and IPX, on sector-coupled models and on networks that PyPSA's users saved.

Each figure is a whole process: it loads the network, builds PyPSA's model, solves it to 0.1%, and writes the results
back. HiGHS runs without crossover on two threads. It needs the package highspy-extras for HiPO.
"""

import argparse
import json
import sys
from pathlib import Path

from measure import measure, verdict

GAP = 1e-3
# The case whose regions it has, the hours of a step, and the most seconds and gigabytes.
SECTORS = {
    "sector-12-daily": ("europe-12", 24, None, None),
    "sector-12": ("europe-12", 3, 900, 12),
    "sector-36": ("europe-36", 12, 1800, 16),
}
SAVED = (
    *("base_s_6", "elec_s_311", "products", "base_s_11", "base_s_20", "elec_s_129"),
    *("morocco_sector_4", "morocco_15", "france_50", "france_80", "base_s_5"),
)
PEERS = ("hipo", "ipx")
# In seconds. A shorter run mostly imports PyPSA and builds its model.
_MOSTLY_START_UP = 10


def solve(cases, name, solver):
    """What the timed process does."""
    import pypsa

    keywords = {}
    if name in SECTORS:
        sys.path.insert(0, str(cases / "sector"))
        import sector

        network = sector.network(cases / SECTORS[name][0], SECTORS[name][1])
        keywords["extra_functionality"] = sector.extra_functionality
    else:
        network = pypsa.Network(cases.parent / "data" / "pypsa-real" / f"{name}.nc")
    if solver == "gridhedge":
        import gridhedge

        _, condition = gridhedge.optimize(network, gap=GAP, progress=True, **keywords)
        result = network.meta["gridhedge"]["result"]
        condition += f", {result['bound']} gap {100 * result['gap']:.2g}%"
    else:
        options = {"solver": solver, "run_crossover": "off", "ipm_optimality_tolerance": GAP, "threads": 2}
        _, condition = network.optimize(solver_name="highs", io_api="direct", solver_options=options, **keywords)
    print("RESULT", json.dumps([condition, network.objective]))


def timed(cases, name, solver, limit=float("inf")):
    measured = measure(__file__, cases, "--only", name, "--solver", solver, limit=limit)
    results = [json.loads(line[7:]) for line in measured.output.splitlines() if line.startswith("RESULT")]
    print(f"{name}, {solver}: {measured}", *(results[0] if results else ()), flush=True)
    return measured, bool(results) and results[0][1] is not None


def compare(cases, name, patience):
    ours, _ = timed(cases, name, "gridhedge")
    if name in SECTORS and SECTORS[name][2]:
        seconds, gigabytes = SECTORS[name][2:]
        verdict(f"at most {seconds} s and {gigabytes} GB", ours.seconds <= seconds and ours.gigabytes <= gigabytes)
    if not patience:
        return
    best = patience * ours.seconds
    for peer in PEERS:
        measured, solved = timed(cases, name, peer, best)
        best = min(best, measured.seconds) if solved else best
    if best > _MOSTLY_START_UP:
        verdict(f"no slower than the peer, which takes {best / ours.seconds:.1f} times as long", ours.seconds <= best)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path, help="the folder that holds the benchmark cases")
    parser.add_argument("--only", nargs="+", choices=[*SAVED, *SECTORS], default=[*SAVED, *SECTORS])
    parser.add_argument("--patience", type=float, default=30, help="cut a peer off at this many times our time")
    parser.add_argument("--solver", choices=["gridhedge", *PEERS], help="solve once in this process")
    args = parser.parse_args()
    if not args.solver:
        timed(args.cases.resolve(), "products", "gridhedge")
    for chosen in args.only:
        if args.solver:
            solve(args.cases.resolve(), chosen, args.solver)
        else:
            compare(args.cases.resolve(), chosen, args.patience)
