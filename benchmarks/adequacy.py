"""Sampled lost load: 100,000 years of one area beside assetra, a congested grid to 5%, and a plan to a standard.

assetra needs an older xarray than gridhedge. Install it in an environment of its own, and name that one's Python in
ASSETRA_PYTHON.
"""

import os
import subprocess
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from measure import arguments, gridhedge, verdict

from gridhedge import adequacy
from gridhedge.cases.files.reading import read_case
from gridhedge.cases.files.writing import write_case

YEARS, PEER_YEARS, HOURS_LOST, UNSERVED = 100_000, 1000, 3.0, 2e-5
# The real grid loses those hours at about this share of its load, and they grow with about this power of it.
FIRST_SCALE, ELASTICITY, MOST_TRIALS = 0.76, 20, 12
# The size in MW, the outage rate and the hours of repair of RTS-GMLC's units, by technology and the largest first.
UNITS = {
    "coal": [(350, 0.08, 100), (155, 0.04, 40), (76, 0.02, 40)],
    "ccgt": [(355, 0.033, 33)],
    "ocgt": [(55, 0.031, 31)],
    "oil": [(20, 0.1, 50), (12, 0.02, 60)],
    "nuclear": [(400, 0.12, 150)],
    "hydro": [(50, 0.01, 20)],
}
# The means of its lines.
LINES = {"outage_rate": 0.00068, "repair_hours": 17.0}


def with_outages(plant):
    """In the largest units that divide its MW, or else in the largest that fit."""
    if not (kinds := UNITS.get(plant.technology)):
        return plant
    fitting = [kind for kind in kinds if kind[0] <= plant.capacity] or kinds
    size, rate, repair = next((kind for kind in fitting if plant.capacity % kind[0] == 0), fitting[0])
    return replace(plant, block_size=float(size), outage_rate=rate, repair_hours=float(repair), availability=1.0)


def stressed_grid(source, folder):
    """Write the case with outages, and with its load raised until about three hours a year are lost."""
    case = read_case(source)
    links = tuple(replace(link, **LINES) for link in case.links)
    case = replace(case, generators=tuple(map(with_outages, case.generators)), links=links)
    low, high, scale = 0.0, np.inf, FIRST_SCALE
    for trial in range(MOST_TRIALS):
        demands = tuple(replace(demand, scale=demand.scale * scale) for demand in case.demands)
        write_case(replace(case, demands=demands), written := folder / f"grid-{trial}")
        # A few samples show whether the load is far off, and those of a heavy load are slow.
        for samples in (10, 400):
            result = adequacy(written, samples=samples, workers=0, out=folder / f"trial-{trial}-{samples}")
            if not 0.1 < (ratio := result.adequacy.lolh.iloc[-1] / HOURS_LOST) < 10:
                break
        if abs(ratio - 1) < 0.2 or trial == MOST_TRIALS - 1:
            break
        low, high = (scale, high) if ratio < 1 else (low, scale)
        scale *= float(np.clip(max(ratio, 1e-3) ** (-1 / ELASTICITY), 0.85, 1.15))
        scale = scale if low < scale < high else (low + high) / 2
    return written, scale


def describe(measured):
    year = measured.summary["years"][0]
    lost = ", ".join(f"{name} {year[name]:.4g} ± {year[f'{name}_half_width']:.2g}" for name in ("lolh", "eue"))
    return f"{measured.seconds:.1f} s, {measured.gigabytes:.1f} GB, {year['samples']:,} samples, {lost}"


def one_area(cases):
    case = cases / "adequacy" / "one-area"
    case = case if case.is_dir() else Path(__file__).parents[1] / "tests" / "data" / "adequacy" / "one-area"
    gridhedge(case, "--samples", 10, command="adequacy", workers=0)
    ours = gridhedge(case, "--samples", YEARS, command="adequacy")
    print(f"one-area: {describe(ours)}")
    verdict("in 20 s (aim: 8 s)", ours.seconds <= 20)
    if not (python := os.environ.get("ASSETRA_PYTHON")):
        print("assetra is not timed, since ASSETRA_PYTHON is not set.")
        return
    began = time.monotonic()
    command = [python, Path(__file__).with_name("adequacy_peer.py"), case, str(PEER_YEARS)]
    said = subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()
    seconds = time.monotonic() - began
    ratio = YEARS / ours.seconds / (PEER_YEARS / seconds)
    print(f"assetra: {seconds:.1f} s, {PEER_YEARS:,} samples, {said}")
    verdict(f"20 times its rate ({ratio:.0f} times)", ratio >= 20)


def grid(cases):
    with tempfile.TemporaryDirectory() as folder:
        case, scale = stressed_grid(cases / "rts-73", Path(folder))
        ours = gridhedge(case, command="adequacy")
    print(f"rts-73 with {scale:.3f} times its load: {describe(ours)}")
    verdict("to 5% in 3 min (aim: 1 min)", ours.summary["status"] == "converged" and ours.seconds <= 180)


def margin_and_standard(source, folder):
    """Write the case twice with derated outages: with its reserve margin, and with a standard in its place."""
    case = read_case(source)
    # Its availabilities stand for the outages, which would otherwise count twice.
    generators = tuple(replace(row, availability=1.0) if row.outage_rate else row for row in case.generators)
    case = replace(case, generators=generators, settings=replace(case.settings, outages="derate"))
    standard = {"kind": "unserved_energy", "target": UNSERVED}
    policies = tuple(replace(row, **standard) if row.kind == "reserve_margin" else row for row in case.policies)
    write_case(case, folder / "margin")
    write_case(replace(case, policies=policies), folder / "standard")
    return folder / "margin", folder / "standard"


def utility(cases):
    with tempfile.TemporaryDirectory() as folder:
        margin, standard = (
            gridhedge(case, "--gap", 0.005) for case in margin_and_standard(cases / "utility", Path(folder))
        )
    print(f"utility with its margin: {margin}")
    print(f"utility with {100 * UNSERVED:g}% of unserved energy: {standard}")
    is_met, ratio = all(year["met"] for year in standard.summary["standards"]), standard.seconds / margin.seconds
    verdict(f"in 4 times as long (aim: twice; {ratio:.1f} times)", is_met and standard.converged_in(4 * margin.seconds))


if __name__ == "__main__":
    parts = {"one-area": one_area, "rts-73": grid, "utility": utility}
    args = arguments(__doc__, tuple(parts))
    for name in args.only:
        parts[name](args.cases)
