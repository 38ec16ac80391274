"""23 hourly years of Texas with demand curves, then lines, then start-ups; and the general LP route beside each."""

from measure import arguments, gridhedge, overlaps, verdict, warm_up

# The gap, and the seconds that are the target and the aim.
CASES = {"core": (1e-6, 30, 10), "lines": (1e-5, 300, 60), "startup": (1e-4, 1800, 300)}
WINDOW = (242_998.5e6, 242_999.3e6)
FIRST_YEAR, YEARS, LP_SECONDS = 2020, (1, 2, 4, 8, 23), 300

if __name__ == "__main__":
    args = arguments(__doc__, (*CASES, "lp"))
    for name in (name for name in CASES if name in args.only):
        case, (gap, target, aim) = args.cases / f"texas-{name}", CASES[name]
        warm_up(case, "--set", f"years=[{FIRST_YEAR}]", "--gap", 0.1)
        ours = gridhedge(case, "--gap", gap)
        print(f"texas-{name}: {ours}")
        verdict(
            f"converged in {target} s (aim: {aim} s)", ours.summary["status"] == "converged" and ours.seconds <= target
        )
        verdict("under 8 GB", ours.gigabytes < 8)
        if name == "core":
            verdict("the bounds overlap the known window", overlaps(ours, *WINDOW))
        for count in YEARS if "lp" in args.only else ():
            years = f"years={list(range(FIRST_YEAR, FIRST_YEAR + count))}"
            general = gridhedge(case, "--gap", gap, "--set", years, "--operator", "banded", limit=LP_SECONDS)
            print(f"  as LPs, {count} of 23 years: {general}", flush=True)
            # Twice the years would take at least twice as long.
            if not general.finished or general.seconds > LP_SECONDS / 2:
                break
