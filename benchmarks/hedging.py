"""Futures, risk, transitions and near-optimal ranges, each beside the plain run, and two of them beside PyPSA."""

import json

from measure import gridhedge, measure, run_parts, verdict
from sources import outside_data
from variants import with_transitions

THEIR_RISK = """
import sys, pypsa
network = pypsa.Network(sys.argv[1])
network.set_risk_preference(alpha=0.8, omega=0.5)
network.optimize()
print("objective", network.objective + network.objective_constant)
"""
THEIR_RANGE = """
import sys, pypsa
network = pypsa.Network(sys.argv[1])
network.optimize()
network.model.solver_model = None
for sense, copy in (("min", network.copy()), ("max", network.copy())):
    copy.optimize.optimize_mga(weights={"Generator": {"p_nom": {"wind": 1}}}, sense=sense, slack=0.05)
    print("objective", copy.generators.p_nom_opt["wind"])
"""


def at_most(times, name, plain, hedged):
    print(f"{name}: {hedged}\n  without: {plain}")
    verdict(
        f"at most {times} times as long: {hedged.seconds / plain.seconds:.1f}", hedged.seconds <= times * plain.seconds
    )


def explored(case, folder, *options):
    measured = measure("-m", "gridhedge", "explore", case, "--out", folder / "ranges", *options)
    print((folder / "ranges" / "ranges.csv").read_text())
    verdict("every end is found", json.loads((folder / "ranges" / "summary.json").read_text())["status"] == "converged")
    return measured


def futures(cases, folder):
    at_most(5, "germany-futures", gridhedge(cases / "germany"), gridhedge(cases / "germany-futures", "--gap", 0.002))


def risk(cases, folder):
    plain = cases / "four-countries", "--set", "scenarios=[w2002,w2006,w2010,w2014]", "--gap", 0.002
    at_most(2, "risk", gridhedge(*plain), gridhedge(*plain, "--set", "risk={weight: 0.5, tail: 0.25}"))


def ranges(cases, folder):
    case, options = cases / "four-countries", ("--set", "scenarios=[w2010]")
    at_most(12, "explore", gridhedge(case, *options), explored(case, folder, *options, "--workers", 2))


def transitions(cases, folder):
    both = cases / "brazil", with_transitions(cases / "brazil", folder / "case")
    at_most(3, "20 iterations", *(gridhedge(case, "--max-iterations", 20, "--samples", 20) for case in both))


def pypsa(cases, folder):
    def beside(name, script):
        file = outside_data(cases, "pypsa", "PyPSA's example networks") / name / f"{name}.nc"
        measure("-m", "gridhedge", "import", "pypsa", file, "--out", folder / name)
        theirs = measure("-c", script, file)
        print(
            f"PyPSA on {name}: {theirs}", *(line for line in theirs.output.splitlines() if line.startswith("objective"))
        )
        return folder / name

    case = beside("stochastic-network", THEIR_RISK)
    print(f"  ours: {gridhedge(case, '--set', 'risk={weight: 0.5, tail: 0.2}', workers=None)}")
    print(f"  ours: {explored(beside('model-energy', THEIR_RANGE), folder, '--technology', 'wind')}")


if __name__ == "__main__":
    run_parts(__doc__, {part.__name__: part for part in (futures, risk, ranges, transitions, pypsa)})
