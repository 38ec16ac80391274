"""SDDP beside nested Benders on Germany cut to 3, 4 and 5 years, as in table 1 of Kaya et al."""

from measure import arguments, gridhedge, warm_up

if __name__ == "__main__":
    case = arguments(__doc__).cases / "germany"
    warm_up()
    print("| Years | Paths | Method | Iterations | Seconds | Gap |\n|---|---|---|---|---|---|")
    for count in (3, 4, 5):
        for method in ("sddp", "nested"):
            years = f"years={list(range(2020, 2020 + count))}"
            measured = gridhedge(case, "--set", years, "--multistage", method, "--time-limit", 600)
            figures = f"{measured.summary['iterations']} | {measured.seconds:.0f} | {measured.summary['gap']:.3%}"
            print(f"| {count} | {3**count} | `{method}` | {figures} |", flush=True)
