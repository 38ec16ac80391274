"""PyPSA with HiGHS beside gridhedge, both at their defaults, on the networks in data/pypsa beside the cases.

A *command* is timed from outside. *Solving* is PyPSA's optimize() and our run(), in a process that has loaded its
libraries: from the network in memory to its solution, and from the case's files to the written results.
"""

import json
import tempfile
from pathlib import Path

from measure import gridhedge, measure, parser, verdict, warm_up
from sources import outside_data

NETWORKS = ("ac-dc-meshed", "storage-hvdc", "model-energy", "stochastic-network", "scigrid-de")
THREE_TIMES = ("model-energy", "stochastic-network")
THEIRS = """
import sys, time, pypsa
network = pypsa.Network(sys.argv[1])
began = time.perf_counter()
network.optimize(solver_name="highs")
print([time.perf_counter() - began, float(network.objective)])
"""
OURS = """
import sys, time, gridhedge, gridhedge.planning.running
began = time.perf_counter()
result = gridhedge.run(sys.argv[1], out=sys.argv[2])
print([time.perf_counter() - began, result.objective])
"""
IMPORT = """
import sys, gridhedge
print([gridhedge.import_case("pypsa", sys.argv[1], out=sys.argv[2]).attrs["objective_constant"]])
"""


def script(text, *script_args):
    """The command's seconds, and the numbers that it printed."""
    measured = measure("-c", text, *script_args)
    printed = next(line for line in reversed(measured.output.splitlines()) if line.startswith("["))
    return measured.seconds, *json.loads(printed)


def compare(name, file, folder):
    _, constant = script(IMPORT, file, folder / "case")
    warm_up(folder / "case", "--gap", 0.1)
    their_command, their_solving, objective = script(THEIRS, file)
    ours, (_, our_solving, _) = gridhedge(folder / "case", workers=None), script(OURS, folder / "case", folder / "out")
    whole, cost = gridhedge(folder / "case", "--method", "monolith"), objective + constant
    print(f"{name}: PyPSA {their_command:.1f} s, solving {their_solving:.1f} s, objective {objective:.9e}")
    print(f"  gridhedge {ours}, solving {our_solving:.1f} s; start {ours.summary['settings']['start']}")
    error, slack = abs(whole.summary["objective"] / cost - 1), 1e-7 * abs(cost)
    verdict(f"the monolith meets PyPSA to 1e-6: {error:.0e}, in {whole.seconds:.1f} s", error <= 1e-6)
    enclosed = ours.summary["lower_bound"] - slack <= cost <= ours.summary["upper_bound"] + slack
    verdict("Benders converges around it", enclosed and ours.summary["status"] == "converged")
    verdict("at most 1.5 times PyPSA's command and 5 s", ours.seconds <= 1.5 * their_command + 5)
    if name in THREE_TIMES:
        verdict(f"solving is 3 times as fast: {their_solving / our_solving:.1f}", their_solving >= 3 * our_solving)


if __name__ == "__main__":
    args = parser(__doc__, NETWORKS).parse_args()
    examples = outside_data(args.cases, "pypsa", "PyPSA's example networks")
    for name in args.only:
        with tempfile.TemporaryDirectory() as folder:
            compare(name, examples / name / f"{name}.nc", Path(folder))
