"""Detailed operation on hourly cases, each beside the same case without it."""

import json
import tempfile
from pathlib import Path

import pandas as pd
from measure import arguments, gridhedge, measure, overlaps, verdict, warm_up
from variants import in_whole_units, with_commitment, with_ramps


def genx(cases, data, folder):
    measure("-m", "gridhedge", "import", "genx", data / "genx" / "1_three_zones", "--hourly", "--out", folder / "case")
    print(f"1_three_zones: {(ours := gridhedge(folder / 'case'))}")
    verdict("in at most 60 s", ours.seconds <= 60 and ours.summary["status"] == "converged")
    verdict("encloses 9,762.44 million", overlaps(ours, 9_762.435e6, 9_762.445e6))


def germany(cases, data, folder):
    plain, ramped = gridhedge(cases / "germany"), gridhedge(with_ramps(cases / "germany", folder / "case"))
    print(f"germany: {plain}\nwith ramps and a margin: {ramped}")
    verdict(f"at most 3 times as long: {ramped.seconds / plain.seconds:.1f}", ramped.seconds <= 3 * plain.seconds)


def rts(cases, data, folder):
    plain = gridhedge(cases / "rts-73", "--gap", 0.002)
    case = with_commitment(cases / "rts-73", data / "rts-gmlc", folder / "case")
    committed = gridhedge(case, "--gap", 0.002, limit=4 * plain.seconds)
    print(f"rts-73: {plain}\nwith linear commitment: {committed}")
    verdict("at most 4 times as long", committed.finished)


def whole(cases, data, folder, hours=168):
    """The plan of the case without commitment, rounded up to whole units and dispatched over its first hours."""
    case = with_commitment(cases / "rts-73", data / "rts-gmlc", folder / "case")
    for path in (case / "series").iterdir():
        pd.read_csv(path).head(hours).to_csv(path, index=False)
    measure("-m", "gridhedge", "run", cases / "rts-73", "--gap", 0.002, "--out", folder / "plan")
    options = (
        "--plan",
        in_whole_units(folder / "plan" / "plan.csv", case, folder / "whole.csv"),
        "--set",
        "commitment=whole",
        "--gap",
        0.01,
        "--out",
        folder / "out",
    )
    measured = measure("-m", "gridhedge", "evaluate", case, *options, "--workers", 2)
    measured.summary = json.loads((folder / "out" / "summary.json").read_text())
    print(f"{hours} hours in whole units: {measured}")
    verdict("a year would take at most 30 minutes", measured.seconds * 8760 / hours <= 1800)
    verdict("a gap of at most 1%", measured.summary["gap"] <= 0.01)


if __name__ == "__main__":
    parts = {own.__name__: own for own in (genx, germany, rts, whole)}
    given = arguments(__doc__, tuple(parts))
    warm_up()
    for name in given.only:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](given.cases, given.cases.resolve().parent / "data", Path(folder))
