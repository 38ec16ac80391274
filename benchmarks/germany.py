"""Ten hourly years of Germany in three scenarios, beside PyPSA on one year and one scenario."""

from measure import arguments, gridhedge, peer, verdict, warm_up

if __name__ == "__main__":
    args = arguments(__doc__, ("peer", "cuts"))
    case = args.cases / "germany"
    warm_up(case, "--set", "resolution=6", "--gap", 0.01)
    ours = gridhedge(case)
    print(f"gridhedge, 30 years of hours: {ours}", flush=True)
    verdict(
        "converged on the banded solver",
        (ours.summary["status"], ours.summary["settings"]["operator"]) == ("converged", "banded"),
    )
    verdict("in at most 25 s and 4 GB", ours.seconds <= 25 and ours.gigabytes <= 4)
    if "peer" in args.only:
        theirs = peer(case, 2029, "mid")
        print(f"PyPSA, 1 year of hours: {theirs}")
        verdict(
            f"at most 3 times PyPSA's time: {ours.seconds / theirs.seconds:.2f}",
            ours.seconds <= 3 * theirs.seconds,
        )
    if "cuts" in args.only:
        print(f"gridhedge --start none: {gridhedge(case, '--start', 'none')}")
