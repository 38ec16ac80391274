"""The networks of PyPSA's tests and the cases of GenX's, in the folder data beside the cases, against their optima."""

import csv
import json
import logging
import tempfile
from collections import Counter
from pathlib import Path

from measure import arguments, verdict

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


def networks(data):
    with (data / "pypsa-corpus" / "index.csv").open() as file:
        for row in csv.DictReader(file):
            yield data / "pypsa-corpus" / row["file"], float(row["total"]), json.loads(row["kwargs"])


def genx_cases(data):
    for folder in sorted((data / "genx" / "tests").iterdir()):
        expected = json.loads((folder / "expected.json").read_text())
        yield folder, expected.get("own_lp", expected["objective"]), {}


if __name__ == "__main__":
    given = arguments(__doc__, ("pypsa", "genx"))
    logging.disable(logging.WARNING)
    for kind in given.only:
        models = list((networks if kind == "pypsa" else genx_cases)(given.cases.resolve().parent / "data"))
        counts = Counter(own for model in models for own in outcomes(kind, *model))
        print(f"{kind}, of {len(models)}: {dict(counts)}")
        right = min(counts["monolith right"], counts["benders right"])
        verdict("enough are right", right >= len(models) * (0.95 if kind == "pypsa" else 1))
        verdict("none is wrong", right + counts["refused"] == len(models))
