"""Each coupling beside the uncoupled run on Germany; and two iterations on its first year with the real AMIRIS."""

import os

from measure import arguments, gridhedge, verdict, warm_up

COUPLINGS = ("market", "robust", "weighted")

if __name__ == "__main__":
    args = arguments(__doc__, (*COUPLINGS, "amiris"))
    case, short = args.cases / "germany", ("--set", "years=[2020]", "--set", "scenarios=[mid]", "--coupling", "market")
    warm_up(case, *short, "--max-iterations", 2)
    if chosen := [name for name in COUPLINGS if name in args.only]:
        plain = gridhedge(case)
        print(f"uncoupled: {plain}")
    for name in chosen:
        coupled = gridhedge(case, "--coupling", name)
        print(f"{name}: {coupled}, operating costs {coupled.summary['operating_costs']}")
        ratio = coupled.seconds / plain.seconds
        verdict(f"converged in 3 times as long: {ratio:.2f}", coupled.summary["status"] == "converged" and ratio <= 3)
    if "amiris" in args.only and "AMIRIS_JAR" not in os.environ:
        print("amiris is skipped. It needs the program AMIRIS, whose jar AMIRIS_JAR must name.")
    elif "amiris" in args.only:
        for market in ("builtin", "amiris"):
            coupled = gridhedge(case, *short, "--max-iterations", 2, "--market", market)
            print(f"2020 alone, {market}: {coupled}, operating costs {coupled.summary['operating_costs']}", flush=True)
