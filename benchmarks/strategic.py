"""The strategic investor: price regimes beside the MPEC, and a rolling horizon on the 73 buses of rts-73.

The MPEC is cut off early, to keep the benchmark short. two-bus and six-bus are the bundled examples.
"""

import tempfile
from pathlib import Path

from measure import Measured, gridhedge, parser, verdict, with_cases
from variants import for_investor

from gridhedge import example


def strategic(case: Path, mode: str, *options: object) -> Measured:
    measured = gridhedge(case, "--mode", mode, *options, command="strategic")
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


def two_bus(examples: Path) -> None:
    case = examples / "two-bus"
    verdict("RA proven to 0.01% in 35 s", proven(strategic(case, "RA", "--gap", 1e-4), 1e-4, 35))
    profit = ordered(strategic(case, "all", "--gap", 1e-4))
    known = abs(profit["PF"] - 2729.89e6) < 5e3 and profit["RA"] >= 2224.48e6 and profit["ST"] >= 2203.42e6
    verdict("PF is 2,729.89 million, RA at least 2,224.48 and ST at least 2,203.42", known)


def six_bus(examples: Path) -> None:
    case = examples / "six-bus"
    verdict("RA proven to 0.1% in 5 min", proven(strategic(case, "RA"), 1e-3, 300))
    verdict("RH in 2 min", strategic(case, "RH").seconds <= 120)
    ordered(strategic(case, "all"))


def mpec(examples: Path) -> None:
    strategic(examples / "two-bus", "RA", "--method", "mpec", "--gap", 1e-4, "--time-limit", 35)
    strategic(examples / "six-bus", "RA", "--method", "mpec", "--time-limit", 90)
    strategic(examples / "six-bus", "RH", "--method", "mpec", "--gap", 1e-4, "--time-limit", 35)


def rts(cases: Path, scratch: Path) -> None:
    by_sites = {sites: for_investor(cases / "rts-73", scratch / f"rts-{sites}-sites", sites) for sites in (2, 4, 6)}
    for case in by_sites.values():
        strategic(case, "RH", "--time-limit", 120)
    strategic(by_sites[4], "RA", "--time-limit", 60)
    strategic(by_sites[2], "RH", "--method", "mpec", "--time-limit", 45)


if __name__ == "__main__":
    on_examples = {"two-bus": two_bus, "six-bus": six_bus, "mpec": mpec}
    args = parser(__doc__, (*on_examples, "rts")).parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in ("two-bus", "six-bus"):
            example(name, out=Path(folder, name))
        # This compiles the kernels, which happens once after installation.
        gridhedge(Path(folder, "two-bus"), "--mode", "RA", command="strategic", workers=0)
        for name in args.only:
            if name in on_examples:
                on_examples[name](Path(folder))
        if "rts" in args.only:
            rts(with_cases(args).cases, Path(folder))
