"""23 hourly years of Texas with demand curves; then lines, start-ups, a battery and a cap; and the general LP route."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from measure import arguments, gridhedge, overlaps, verdict, warm_up

from gridhedge.cases.files.reading import read_case
from gridhedge.cases.files.writing import write_case
from gridhedge.cases.model.rows import Limit, Storage

# The gap, and the seconds that are the target and the aim.
CASES = {"core": (1e-6, 30, 10), "lines": (1e-5, 300, 60), "startup": (1e-4, 1800, 300)}
VARIANTS = dict.fromkeys(("battery", "cap", "battery-cap"), (5e-4, 600, 120))
WINDOW = (242_998.5e6, 242_999.3e6)
FIRST_YEAR, YEARS, LP_SECONDS = 2020, (1, 2, 4, 8, 23), 300
BATTERY = {"duration": 4.0, "charge_efficiency": 0.92, "discharge_efficiency": 0.92, "annual_cost": 45_000.0}
# The cap falls evenly between these shares of what the same year would emit without it.
FIRST_SHARE, LAST_SHARE = 0.95, 0.6


def uncapped_emissions(core: Path) -> pd.Series:
    with tempfile.TemporaryDirectory() as out:
        gridhedge(core, "--gap", 0.001, "--prices", "short-run", out=Path(out))
        return pd.read_csv(Path(out, "annual.csv")).groupby("year").emissions.max()


def write_variant(core: Path, name: str, emissions: pd.Series | None, folder: Path) -> Path:
    """The core case with a battery that can be built, a CO2 cap for each year, or both."""
    case = read_case(core)
    if "battery" in name:
        case = replace(case, storage=(Storage(name="battery", node=case.nodes[0].name, max_build=5000.0, **BATTERY),))
    if "cap" in name:
        tonnes = emissions * np.linspace(FIRST_SHARE, LAST_SHARE, len(emissions))
        caps = (Limit(kind="co2", year=int(year), max=float(round(most, -5))) for year, most in tonnes.items())
        case = replace(case, limits=(*case.limits, *caps))
    write_case(case, folder / name)
    return folder / name


def time_case(name: str, case: Path, *, beside_lp: bool) -> None:
    gap, target, aim = (CASES | VARIANTS)[name]
    warm_up(case, "--set", f"years=[{FIRST_YEAR}]", "--gap", 0.1)
    ours = gridhedge(case, "--gap", gap)
    print(f"texas-{name}: {ours}")
    proven = ours.summary["status"] == "converged" and ours.summary["bound"] == "proven"
    verdict(f"converged in {target} s (aim: {aim} s)", proven and ours.seconds <= target)
    verdict("under 8 GB", ours.gigabytes < 8)
    if name == "core":
        verdict("the bounds overlap the known window", overlaps(ours, *WINDOW))
    for count in YEARS if beside_lp else ():
        years = f"years={list(range(FIRST_YEAR, FIRST_YEAR + count))}"
        general = gridhedge(case, "--gap", gap, "--set", years, "--operator", "banded", limit=LP_SECONDS)
        print(f"  as LPs, {count} of 23 years: {general}", flush=True)
        # Twice the years would take at least twice as long.
        if not general.finished or general.seconds > LP_SECONDS / 2:
            break


if __name__ == "__main__":
    args = arguments(__doc__, (*CASES, *VARIANTS, "lp"))
    for name in (name for name in CASES if name in args.only):
        time_case(name, args.cases / f"texas-{name}", beside_lp="lp" in args.only)
    core, variants = args.cases / "texas-core", [name for name in VARIANTS if name in args.only]
    emissions = uncapped_emissions(core) if any("cap" in name for name in variants) else None
    with tempfile.TemporaryDirectory() as scratch:
        for name in variants:
            time_case(name, write_variant(core, name, emissions, Path(scratch)), beside_lp=False)
