"""SDDP beside nested Benders on Germany cut to 3, 4 and 5 years, as in table 1 of Kaya et al.

Both begin with the Newton start. At the default gap it leaves SDDP nothing to do, so a tighter one is tried too.
"""

from measure import arguments, gridhedge, warm_up

GAPS = {"default": 1e-3, "tight": 2e-4}

if __name__ == "__main__":
    given = arguments(__doc__, tuple(GAPS))
    warm_up()
    print("| Years | Paths | Gap sought | Method | Iterations | Seconds | Gap |\n|---|---|---|---|---|---|---|")
    for gap in (GAPS[name] for name in given.only):
        for count in (3, 4, 5):
            for method in ("sddp", "nested"):
                years = f"years={list(range(2020, 2020 + count))}"
                options = ("--set", years, "--multistage", method, "--gap", gap, "--time-limit", 600)
                measured = gridhedge(given.cases / "germany", *options)
                figures = f"{measured.summary['iterations']} | {measured.seconds:.0f} | {measured.summary['gap']:.3%}"
                print(f"| {count} | {3**count} | {gap:.2%} | `{method}` | {figures} |", flush=True)
