"""The study of Kaya et al. on any case: four strategies over several seeds, and every plan out of sample.

    python benchmarks/study.py CASE --out DIR [--seeds N] [--samples N] [--set KEY=YAML ...]

It writes study.csv, a row for each plan and kind of operation, and study.html, the figure. The runs are a sweep in
DIR/sweep, so a second call does only those that are missing.
"""

import argparse
from pathlib import Path

import pandas as pd
import plotly.express as px

import gridhedge
from gridhedge.cases.parsing.yamls import load_yaml
from gridhedge.cli.arguments import add_case

STRATEGIES = ("none", "market", "robust", "weighted")
OPERATIONS = {"optimal": "optimal operation", "market": "simulated market"}


def study(case, out, seeds, samples, overrides):
    shared = {"overrides": overrides, "progress": True}
    runs = gridhedge.sweep(case, {"coupling": STRATEGIES, "seed": range(seeds)}, out=out / "sweep", **shared).table
    if runs.objective.isna().any():
        raise SystemExit(f"Some runs have no plan. See {out / 'sweep' / 'sweep.csv'}.")
    plans, parts = [out / "sweep" / folder for folder in runs.folder], []
    # A seed that no run had, so the futures, outages and forecast errors are new to every plan.
    shared |= {"seed": seeds, "samples": samples, "overwrite": True}
    for operation, label in OPERATIONS.items():
        tested = gridhedge.evaluate(case, plans, operation=operation, out=out / operation, **shared).comparison
        figures = tested[["objective", "half_width", "difference", "difference_half_width", "bound"]]
        parts.append(pd.concat([runs[["coupling", "seed", "status", "seconds"]], figures], axis=1))
        parts[-1]["operation"] = label
    return pd.concat(parts, ignore_index=True)


def figure(table):
    labels = {"difference": "cost above the uncoupled plan (bars: 95%)"}
    how = {"error_y": "difference_half_width", "facet_col": "operation", "hover_data": ["seed", "objective", "bound"]}
    return px.scatter(table, "coupling", "difference", color="coupling", labels=labels, template="simple_white", **how)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_case(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument("--seeds", type=int, default=3, metavar="N")
    parser.add_argument("--samples", type=int, metavar="N", help="futures to test in, where they cannot all be")
    args = parser.parse_args()
    overrides = {key: load_yaml(text) for key, text in args.overrides}
    table = study(args.case, args.out, args.seeds, args.samples, overrides)
    table.to_csv(args.out / "study.csv", index=False)
    figure(table).write_html(args.out / "study.html")
    costs = table.pivot_table("objective", "coupling", "operation", aggfunc=["mean", "std"], sort=False)
    print("Expected cost, over the seeds:", costs.to_string(float_format="{:,.0f}".format), sep="\n")
