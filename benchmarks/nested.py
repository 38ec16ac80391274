"""SDDP beside nested Benders on Germany cut to 3, 4 and 5 years, as in table 1 of Kaya et al.

The Newton start leaves either method little to do, so they are also run without it.
"""

from measure import arguments, gridhedge, warm_up

PARTS = {f"{start}-{count}": (start, count) for start in ("newton", "none") for count in (3, 4, 5)}

if __name__ == "__main__":
    args = arguments(__doc__, tuple(PARTS))
    warm_up()
    for start, count in (PARTS[name] for name in args.only):
        for method in ("sddp", "nested"):
            years = f"years={list(range(2020, 2020 + count))}"
            options = ("--set", years, "--multistage", method, "--start", start, "--time-limit", 600)
            print(f"{count} years, start {start}, {method}: {gridhedge(args.cases / 'germany', *options)}", flush=True)
