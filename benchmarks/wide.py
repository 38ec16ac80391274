"""Wide networks to a proven 0.1%, beside PyPSA with HiGHS's interior-point solver HiPO.

HiPO needs highspy-extras at exactly highspy's version. To keep those apart from gridhedge's own, install the pair in a
folder with pip's --target, and name that folder in the environment variable HIPO_PATH.
"""

import os
import tempfile
from pathlib import Path

from measure import arguments, gridhedge, measure, overlaps, verdict, warm_up

# The most seconds, and the window that is known to hold the optimum.
CASES = {
    "europe-12": (150, (155_874e6, 155_978e6)),
    "rts-73": (900, None),
    "europe-36": (1800, (135_242e6, float("inf"))),
}
REAL = ("elec_s_129", "elec_s_311", "base_s_6", "base_s_20", "france_50", "base_s_5")
PEER = """
import sys
sys.path[:0] = sys.argv[3:]
import pypsa
network = pypsa.Network(sys.argv[1])
options = {"solver": "hipo", "run_crossover": "off"} if sys.argv[2] == "hipo" else {}
print(network.optimize(solver_name="highs", **options), "total", network.objective + network.objective_constant)
"""


def pypsa(file, solver, ours):
    """Cut off at five times our time, or an hour."""
    folders = [own for own in [os.environ.get("HIPO_PATH")] if own and solver == "hipo"]
    found = measure("-u", "-c", PEER, file, solver, *folders, limit=min(5 * ours.seconds, 3600))
    if solver == "hipo" and found.finished and "HiPO" not in found.output:
        raise SystemExit(f"HiGHS did not run HiPO.\n{__doc__}")
    print(f"  PyPSA with {solver}: {found}; last line: {found.output.strip().splitlines()[-1]}", flush=True)
    return found


def plan(case, *options, workers=2):
    ours = gridhedge(case, *options, workers=workers)
    print(f"{case.name} {' '.join(options)}: {ours}, {ours.output.count(' newton ')} Newton steps", flush=True)
    return ours


def wide(case, folder):
    most, window = CASES[case.name]
    ours = plan(case)
    verdict(f"converged in at most {most} s", ours.seconds <= most and ours.summary["status"] == "converged")
    verdict("in at most 12 GB", ours.gigabytes <= 12)
    if window:
        verdict("overlaps the known window", overlaps(ours, *window))
    measure("-m", "gridhedge", "export", "pypsa", case, "--out", folder / "network.nc")
    pypsa(folder / "network.nc", "hipo", ours)


def real(file, folder):
    measure("-m", "gridhedge", "import", "pypsa", file, "--out", folder / file.stem)
    ours = plan(folder / file.stem)
    theirs = min(pypsa(file, solver, ours).seconds for solver in ("defaults", "hipo"))
    if theirs > 10:
        verdict(f"at most PyPSA's time: {ours.seconds / theirs:.2f} of it", ours.seconds <= theirs)


def scaling(case):
    runs = [plan(case, "--set", f"resolution={hours}") for hours in (10, 3)] + [plan(case)]
    ratio = plan(case, workers=1).seconds / runs[-1].seconds
    verdict(f"two workers are 1.6 times as quick as one: {ratio:.2f}", ratio >= 1.6)


if __name__ == "__main__":
    given = arguments(__doc__, (*CASES, "scaling", *REAL))
    warm_up(given.cases / "europe-12", "--set", "resolution=6", "--gap", 0.01)
    for name in given.only:
        with tempfile.TemporaryDirectory() as folder:
            if name in CASES:
                wide(given.cases / name, Path(folder))
            elif name in REAL:
                real(given.cases.resolve().parent / "data" / "pypsa-real" / f"{name}.nc", Path(folder))
            else:
                scaling(given.cases / "europe-12")
