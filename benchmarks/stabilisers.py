"""Every stabiliser and refinement on four countries, two weather years, daily steps, to a gap of 0.5%."""

from measure import arguments, gridhedge, warm_up

from gridhedge.tasks.stabilisers.choice import STABILISERS

LIMIT = 30
COMMON = ("--set", "resolution=24", "--set", "scenarios=[w2003,w2010]", "--gap", 0.005, "--time-limit", LIMIT)
REFINEMENTS = [
    "--start newton",
    "--start none",
    "--no-valid-inequalities",
    "--idle-limit 0",
    "--idle-limit 5",
    *(f"--tolerance-schedule {name}" for name in ("exact", "linear", "exponential", "logarithmic")),
]

if __name__ == "__main__":
    args = arguments(__doc__, ("stabilisers", "refinements"))
    runs = [f"--stabiliser {name}" for name in STABILISERS] if "stabilisers" in args.only else []
    if "refinements" in args.only:
        runs += REFINEMENTS
    warm_up()
    print("| Options | Iterations | Seconds | Gap |\n|---|---|---|---|")
    for options in runs:
        measured = gridhedge(
            args.cases / "four-countries", *COMMON, "--idle-limit", 20, "--start", "reduced", *options.split()
        )
        summary, fell_back = measured.summary, " (fell back)" if "failed" in measured.output else ""
        print(
            f"| `{options}`{fell_back} | {summary['iterations']} | {measured.seconds:.0f}",
            f"| {summary['gap']:.2%} |",
            flush=True,
        )
