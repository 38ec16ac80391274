"""The strategic investor: price regimes beside the MPEC, and a rolling horizon on the 73 buses of RTS-GMLC.

The MPEC is cut off early, to keep the benchmark short. RTS-GMLC is read from data/rts-gmlc beside the cases.
"""

import json
import tempfile
from pathlib import Path

from measure import Measured, arguments, measure, verdict
from rts import write_rts


def strategic(case: Path, mode: str, *options: object) -> Measured:
    with tempfile.TemporaryDirectory() as out:
        measured = measure("-m", "gridhedge", "strategic", case, "--mode", mode, "--workers", 2, "--out", out, *options)
        measured.summary = json.loads(Path(out, "summary.json").read_text())
    print(case.name, mode, *options, f"| {measured}", flush=True)
    for row in measured.summary.get("modes", ()):
        print(f"    {row['mode']} {row['profit'] / 1e6:,.2f} million, gap {row['gap']:.3%}, {row['seconds']:.0f} s")
    return measured


def proven(measured: Measured, gap: float, seconds: float) -> bool:
    return measured.summary["gap"] <= gap and measured.seconds <= seconds


def ordered(measured: Measured) -> dict[str, float]:
    profit = {row["mode"]: row["profit"] for row in measured.summary["modes"]}
    pairs = ("PF", "RA"), ("RA", "ST"), ("RA", "RH"), ("ST", "LP")
    verdict("PF >= RA >= ST, RA >= RH and ST >= LP", all(profit[a] >= profit[b] * (1 - 1e-9) for a, b in pairs))
    return profit


def two_bus(cases: Path) -> None:
    case = cases / "two-bus"
    verdict("RA proven to 0.01% in 35 s", proven(strategic(case, "RA", "--gap", 1e-4), 1e-4, 35))
    profit = ordered(strategic(case, "all", "--gap", 1e-4))
    known = abs(profit["PF"] - 2729.89e6) < 5e3 and profit["RA"] >= 2224.48e6 and profit["ST"] >= 2203.42e6
    verdict("PF is 2,729.89 million, RA at least 2,224.48 and ST at least 2,203.42", known)


def six_bus(cases: Path) -> None:
    case = cases / "six-bus"
    verdict("RA proven to 0.1% in 5 min", proven(strategic(case, "RA"), 1e-3, 300))
    verdict("RH in 2 min", strategic(case, "RH").seconds <= 120)
    ordered(strategic(case, "all"))


def mpec(cases: Path) -> None:
    strategic(cases / "two-bus", "RA", "--method", "mpec", "--gap", 1e-4, "--time-limit", 35)
    strategic(cases / "six-bus", "RA", "--method", "mpec", "--time-limit", 90)
    strategic(cases / "six-bus", "RH", "--method", "mpec", "--gap", 1e-4, "--time-limit", 35)


def rts(cases: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for sites in (2, 4, 6):
            case = write_rts(cases.resolve().parent / "data" / "rts-gmlc", Path(folder, f"rts-{sites}-sites"), sites)
            strategic(case, "RH", "--time-limit", 120)
        strategic(Path(folder, "rts-4-sites"), "RA", "--time-limit", 60)
        strategic(Path(folder, "rts-2-sites"), "RH", "--method", "mpec", "--time-limit", 45)


if __name__ == "__main__":
    parts = {part.__name__.replace("_", "-"): part for part in (two_bus, six_bus, mpec, rts)}
    args = arguments(__doc__, list(parts))
    print("Compiling the kernels, which happens once after installation:")
    strategic(args.cases / "small" / "strategic", "RA")
    for name in args.only:
        parts[name](args.cases)
