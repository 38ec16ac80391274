"""Four countries with hydrogen over 1, 4 and 16 hourly weather years, beside PyPSA on half of one."""

from measure import arguments, gridhedge, overlaps, peer, verdict, warm_up

if __name__ == "__main__":
    args = arguments(__doc__, ("one", "peer", "four", "sixteen"))
    case = args.cases / "four-countries"
    warm_up()
    if {"one", "peer"} & set(args.only):
        one = gridhedge(case, "--set", "scenarios=[w2010]")
        print(f"1 weather year to 0.1%: {one}")
        verdict("in at most 2 minutes", one.converged_in(120))
        verdict("overlaps the known window", overlaps(one, 1_142_200e6, 1_142_620e6))
    if "peer" in args.only:
        print(f"PyPSA, 2040 alone: {peer(case, 2040, 'w2010', limit=10 * one.seconds)}", flush=True)
    if "four" in args.only:
        for years in ("w2010", "w2002,w2006,w2010,w2014"):
            measured = gridhedge(case, "--gap", 0.002, "--set", f"scenarios=[{years}]")
            print(f"{years} to 0.2%: {measured}, {measured.newton_steps} Newton steps", flush=True)
    if "sixteen" in args.only:
        every = gridhedge(case, "--gap", 0.002)
        print(f"16 weather years to 0.2%: {every}, {every.newton_steps} Newton steps")
        verdict("in at most 25 minutes", every.converged_in(1500))
        verdict("in at most 10 GB", every.gigabytes <= 10)
        verdict("overlaps the known window", overlaps(every, 1_121_600e6, 1_122_770e6))
