"""SDDP beside nested Benders on Germany cut to 3, 4 and 5 years, as in table 1 of Kaya et al.

Both begin with the Newton start. At the default gap it leaves SDDP nothing to do, so a tighter one is tried too.
"""

from measure import arguments, gridhedge, warm_up

GAPS, YEARS = {"default": 1e-3, "tight": 2e-4}, (3, 4, 5)
PARTS = {f"{name}-{count}": (gap, count) for name, gap in GAPS.items() for count in YEARS}

if __name__ == "__main__":
    given = arguments(__doc__, tuple(PARTS))
    warm_up()
    for gap, count in (PARTS[name] for name in given.only):
        for method in ("sddp", "nested"):
            years = f"years={list(range(2020, 2020 + count))}"
            options = ("--set", years, "--multistage", method, "--gap", gap, "--time-limit", 600)
            print(f"{count} years to {gap:.2%}, {method}: {gridhedge(given.cases / 'germany', *options)}", flush=True)
