"""The networks of PyPSA's tests and the cases of GenX's, in the folder data beside the cases, against their optima."""

import csv
import json
import logging
import tempfile
from collections import Counter
from pathlib import Path

from measure import gridhedge as timed
from measure import parser, verdict
from sources import outside_data

import gridhedge


def outcomes(kind, source, cost, keywords):
    """Refused, or right or wrong under each method."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            gridhedge.import_case(kind, source, out=Path(folder, "case"), **keywords)
        except gridhedge.InputError as error:
            print(f"{source.name}: {error}", flush=True)
            yield "refused"
            return
        for method in ("monolith", "benders"):
            result = gridhedge.run(Path(folder, "case"), out=Path(folder, method), method=method, gap=1e-6, workers=0)
            right = abs(result.objective - cost) <= 1e-5 * max(abs(cost), 1e-3)
            if not right or result.status != "converged":
                print(f"{source.name}, {method}: {result.status} at {result.objective} for {cost}", flush=True)
            yield f"{method} {'right' if right else 'wrong'}"


def networks(cases):
    corpus = outside_data(cases, "pypsa-corpus", "the networks of PyPSA's tests")
    with (corpus / "index.csv").open() as file:
        for row in csv.DictReader(file):
            yield corpus / row["file"], float(row["total"]), json.loads(row["kwargs"])


def genx_cases(cases):
    for folder in sorted(outside_data(cases, "genx/tests", "the cases of GenX's tests").iterdir()):
        expected = json.loads((folder / "expected.json").read_text())
        yield folder, expected.get("own_lp", expected["objective"]), {}


def in_place(cases):
    """The same networks through ``optimize``, which solves PyPSA's own model."""
    models, right = list(networks(cases)), 0
    import pypsa

    for file, cost, keywords in models:
        network = pypsa.Network(file)
        gridhedge.optimize(network, gap=1e-6, workers=0, **keywords)
        total = network.objective + network.objective_constant
        right += (met := abs(total - cost) <= 1e-5 * max(abs(cost), 1e-3))
        if not met:
            print(f"{file.name}, optimize: {total} for {cost}", flush=True)
    verdict(f"optimize meets {right} of {len(models)} objectives", right == len(models))


def genx_examples(cases):
    """GenX's example systems, imported as they are published and timed."""
    systems = sorted(outside_data(cases, "genx", "GenX's examples").glob("*/settings"))
    converged = 0
    for system in (settings.parent for settings in systems):
        with tempfile.TemporaryDirectory() as folder:
            gridhedge.import_case("genx", system, out=Path(folder, "case"))
            run = timed(Path(folder, "case"))
        print(f"{system.name}: {run}", flush=True)
        converged += run.summary["status"] == "converged"
    verdict(f"{converged} of {len(systems)} converge", converged == len(systems))


if __name__ == "__main__":
    args = parser(__doc__, ("pypsa", "genx", "optimize", "examples")).parse_args()
    logging.disable(logging.WARNING)
    if "optimize" in args.only:
        in_place(args.cases)
    if "examples" in args.only:
        genx_examples(args.cases)
    for kind in (kind for kind in args.only if kind in ("pypsa", "genx")):
        models = list((networks if kind == "pypsa" else genx_cases)(args.cases))
        counts = Counter(outcome for model in models for outcome in outcomes(kind, *model))
        print(f"{kind}, of {len(models)}: {dict(counts)}")
        right = min(counts["monolith right"], counts["benders right"])
        verdict("enough are right", right >= len(models) * (0.95 if kind == "pypsa" else 1))
        verdict("none is wrong", right + counts["refused"] == len(models))
