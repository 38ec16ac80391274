"""Ramps, policies and commitment on hourly cases."""

import tempfile
from pathlib import Path

from measure import arguments, gridhedge, measure, overlaps, verdict, warm_up
from variants import in_whole_units, with_ramps, with_unit_sizes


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
    linear = gridhedge(cases / "rts-73-committed", "--gap", 0.002)
    print(f"rts-73-committed: {linear}", flush=True)
    verdict("in at most 20 minutes", linear.seconds <= 1200 and linear.summary["status"] == "converged")


def whole_units(cases, data, folder):
    """The plan of rts-73 is completed to whole units, and then dispatched in them."""
    gridhedge(cases / "rts-73", out=folder / "linear")
    case = with_unit_sizes(cases / "rts-73-committed", data / "rts-gmlc", folder / "case")
    plan = in_whole_units(folder / "linear" / "plan.csv", case, folder / "whole.csv")
    whole = gridhedge(case, "--plan", plan, "--set", "commitment=whole", "--gap", 0.01, command="evaluate")
    print(f"in whole units: {whole}")
    verdict("to 1% in at most 45 minutes", whole.seconds <= 2700 and whole.summary["gap"] <= 0.01)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (genx, germany, rts, whole_units)}
    args = arguments(__doc__, tuple(parts))
    warm_up()
    for name in args.only:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](args.cases, args.cases.resolve().parent / "data", Path(folder))
