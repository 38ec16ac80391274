"""Ramps, policies and commitment on hourly cases."""

from made_up.catalogue import is_made_up
from measure import gridhedge, overlaps, run_parts, verdict
from sources import case_folder, outside_data
from variants import in_whole_units, with_ramps, with_unit_sizes


def genx(cases, folder):
    ours = gridhedge(case_folder(cases, "three-zones", folder))
    print(f"three zones: {ours}")
    verdict("in at most 60 s", ours.converged_in(60))
    verdict("encloses 9,762.44 million", overlaps(ours, 9_762.435e6, 9_762.445e6))


def germany(cases, folder):
    plain, ramped = gridhedge(cases / "germany"), gridhedge(with_ramps(cases / "germany", folder / "case"))
    print(f"germany: {plain}\nwith ramps and a margin: {ramped}")
    verdict(f"at most 3 times as long: {ramped.seconds / plain.seconds:.1f}", ramped.seconds <= 3 * plain.seconds)


def rts(cases, folder):
    linear = gridhedge(cases / "rts-73-committed", "--gap", 0.002)
    print(f"rts-73-committed: {linear}", flush=True)
    verdict("in at most 20 minutes", linear.converged_in(1200))


def whole_units(cases, folder):
    """The plan of rts-73 is completed to whole units, and then dispatched in them."""
    rts_gmlc = None if is_made_up(cases) else outside_data(cases, "rts-gmlc", "the units of RTS-GMLC")
    gridhedge(cases / "rts-73", out=folder / "linear")
    case = with_unit_sizes(cases / "rts-73-committed", rts_gmlc, folder / "case")
    plan = in_whole_units(folder / "linear" / "plan.csv", case, folder / "whole.csv")
    whole = gridhedge(case, "--plan", plan, "--set", "commitment=whole", "--gap", 0.01, command="evaluate")
    print(f"in whole units: {whole}")
    verdict("to 1% in at most 45 minutes", whole.seconds <= 2700 and whole.summary["gap"] <= 0.01)


if __name__ == "__main__":
    run_parts(__doc__, {part.__name__: part for part in (genx, germany, rts, whole_units)})
