"""Wide networks to a proven 0.1%, beside PyPSA with HiGHS's interior-point solver HiPO, which needs highspy-extras."""

import tempfile
from pathlib import Path

from measure import arguments, gridhedge, measure, overlaps, verdict, warm_up

# The most seconds, and the window that is known to hold the real case's optimum.
CASES = {
    "europe-12": (50, (155_874e6, 155_978e6)),
    "rts-73": (900, None),
    "europe-36": (600, (146_348e6, 146_450e6)),
}
PEER = """
import sys
import pypsa
network = pypsa.Network(sys.argv[1])
options = {"solver": "hipo", "run_crossover": "off", "ipm_optimality_tolerance": 1e-3, "threads": 2}
print(network.optimize(solver_name="highs", io_api="direct", **options))
"""
# PyPSA is cut off at this many times our time.
_PATIENCE = 5


def plan(case, *options, workers=2):
    ours = gridhedge(case, *options, workers=workers)
    print(f"{case.name} {' '.join(options)}: {ours}, {ours.newton_steps} Newton steps", flush=True)
    return ours


def wide(case, with_peer):
    most, window = CASES[case.name]
    ours = plan(case)
    verdict(f"converged in at most {most} s", ours.converged_in(most))
    verdict("in at most 12 GB", ours.gigabytes <= 12)
    if window:
        verdict("overlaps the known window", overlaps(ours, *window))
    if with_peer:
        with tempfile.TemporaryDirectory() as folder:
            measure("-m", "gridhedge", "export", "pypsa", case, "--out", network := Path(folder, "network.nc"))
            theirs = measure("-u", "-c", PEER, network, limit=_PATIENCE * ours.seconds)
        print(f"  PyPSA with HiPO: {theirs}; last line: {theirs.output.strip().splitlines()[-1]}", flush=True)


def scaling(case):
    runs = [plan(case, "--set", f"resolution={hours}") for hours in (10, 3)] + [plan(case)]
    ratio = plan(case, workers=1).seconds / runs[-1].seconds
    verdict(f"two workers are 1.6 times as quick as one: {ratio:.2f}", ratio >= 1.6)


def town():
    """What any run takes, whatever its size."""
    with tempfile.TemporaryDirectory() as folder:
        measure("-m", "gridhedge", "example", "town", "--out", case := Path(folder, "town"))
        plan(case)
        verdict("in at most 4 s", plan(case).seconds <= 4)


if __name__ == "__main__":
    args = arguments(__doc__, (*CASES, "peer", "scaling", "town"))
    warm_up(args.cases / "europe-12", "--set", "resolution=6", "--gap", 0.01)
    for name in args.only:
        if name in CASES:
            wide(args.cases / name, "peer" in args.only)
    if "scaling" in args.only:
        scaling(args.cases / "europe-12")
    if "town" in args.only:
        town()
