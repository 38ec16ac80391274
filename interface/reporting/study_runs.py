"""The runs of a study: what they took, how they converged and what they plan. Table 2 and figure 3 of Kaya et al."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridhedge.reporting import charts, solving
from gridhedge.reporting.colours import Palette
from gridhedge.reporting.parts import POWER, Cells, Chart, Exhibit, Figure, Swatch, Table, aligned, spoken, unit
from gridhedge.reporting.source import Source, Stack, by_year, column, figure, grouped
from gridhedge.reporting.study import COLOURS, NAMES

_MOST_SEEDS, _MOST_POINTS = 10, 200
_LABELS = {"statistical": "sampled", "heuristic": "simulated, heuristic"}
_STATISTICS = ("min", "mean", "std", "max")


def _runs_by_seed(source: Source) -> dict[str, dict[str, Source]]:
    """By seed and coupling, the runs whose folders are still there. A seed that repeats the first is left out."""
    by_seed: dict[str, dict[str, Source]] = {}
    seen: set[str] = set()
    for seed, rows in list(grouped(source.table("runs"), "seed").items())[:_MOST_SEEDS]:
        kept = [row for row in rows if row["plan"] and (source.folder / row["folder"] / "summary.json").is_file()]
        if not seen.issuperset(row["folder"] for row in kept):
            by_seed[f"Seed {seed}"] = {row["coupling"]: Source(source.folder / row["folder"]) for row in kept}
        seen.update(row["folder"] for row in kept)
    return by_seed


def performance(source: Source, palette: Palette) -> Iterator[Exhibit]:
    cells: list[Cells] = []
    for name, rows in grouped(source.table("performance"), "figure").items():
        scale, units = unit([column(rows, "max")], source.money.units) if name == "objective" else (1, "")
        write = aligned(column(rows, "max") / scale, 7 if name == "objective" else 3)
        for row in rows:
            values = (figure(row[statistic]) / scale for statistic in _STATISTICS)
            cells.append(
                [
                    charts.with_unit(name.capitalize(), units) if row is rows[0] else "",
                    Swatch(NAMES[row["coupling"]], COLOURS[row["coupling"]]),
                    ", ".join(_LABELS.get(bound, bound) for bound in row["bound"].split(", ")),
                    *(write(value) if np.isfinite(value) else "" for value in values),
                ]
            )
    caption = (
        "Each coupling minimises another cost, so their objectives do not say which plan is best. A coupling that "
        "begins by solving without the market counts that time and those iterations. Runs may share the workers, "
        "so the seconds are rough."
    )
    header = ("Figure", "Coupling", "Basis", "Least", "Mean", "Standard deviation", "Most")
    yield Table("Performance over the seeds", header, cells, caption, labels=3)


def convergence(source: Source, palette: Palette) -> Iterator[Exhibit]:
    views = {seed: _bounds(source, runs) for seed, runs in _runs_by_seed(source).items()}
    caption = (
        "A solid line is the cost of the best plan so far, and a dotted one the lower bound. Under a coupling both "
        "are heuristic. Early bounds may lie outside the chart."
    )
    yield Figure("Bounds by iteration", views, caption, "simulated, heuristic", wide=True)


def _bounds(source: Source, runs: dict[str, Source]) -> Chart | None:
    runs = {coupling: run for coupling, run in runs.items() if run.summary["objective"] is not None}
    runs = {coupling: run for coupling, run in runs.items() if run.has("iterations/iteration")}
    if not runs:
        return None
    finals = [run.summary[name] for run in runs.values() for name in ("lower_bound", "upper_bound")]
    finals = [bound for bound in finals if bound is not None]
    (scale, name), traces = unit(finals, source.money.units), []
    # The uncoupled run comes last, so that it is drawn over the couplings that begin with it.
    for rank, (coupling, run) in reversed(list(enumerate(runs.items()))):
        # The final plan is priced after the last iteration, so the summary has the last word.
        iterations = np.append(run.array("iterations/iteration"), run.summary["iterations"])
        last_of_each = np.flatnonzero(np.diff(iterations, append=np.inf))
        shown = last_of_each[charts.spaced(len(last_of_each), _MOST_POINTS)]
        for bound, dash in (("upper_bound", "solid"), ("lower_bound", "dot")):
            values = np.append(run.array(f"iterations/{bound}"), figure(run.summary[bound]))[shown] / scale
            style = {"dash": dash, "mode": "lines+markers"}
            trace = charts.line(NAMES[coupling], iterations[shown], values, COLOURS[coupling], significant=8, **style)
            trace["marker"]["size"] = 6 if len(shown) < 40 else 3
            traces.append(trace | {"legendgroup": coupling, "legendrank": rank, "showlegend": dash == "solid"})
    room = max(np.ptp(finals), 1e-4 * abs(max(finals)), 1e-9)
    span = charts.numbers(np.array([min(finals) - room, max(finals) + room]) / scale, 8)
    most = max(run.summary["iterations"] for run in runs.values())
    x = {"title": "iteration", **({"dtick": 1} if most <= 12 else {})}
    return charts.chart(traces, x, {"title": charts.with_unit("objective", name), "range": span}, showlegend=True)


def _capacities(run: Source) -> Stack:
    rows = [row for row in run.table("plan") if row["table"] != "links"]
    return by_year(rows, run.years, "technology", "capacity")


def portfolios(source: Source, palette: Palette) -> Iterator[Exhibit]:
    """The plans are often much alike, so a second figure shows only how they differ."""
    whole: dict[str, Chart | None] = {}
    changes: dict[str, Chart | None] = {}
    future = None
    for seed, runs in _runs_by_seed(source).items():
        stacks = {coupling: _capacities(run) for coupling, run in runs.items()}
        for coupling, run in runs.items():
            view, stack, future = f"{NAMES[coupling].capitalize()}, {seed.lower()}", stacks[coupling], run.future()
            whole[view] = charts.bars(run.years, charts.layers(stack, palette), POWER)
            if coupling != "none" and (uncoupled := stacks.get("none")):
                nothing = np.zeros(len(run.years))
                more = {name: stack.get(name, nothing) - uncoupled.get(name, nothing) for name in uncoupled | stack}
                changes[view] = charts.bars(run.years, charts.layers(more, palette), POWER)
    caption = "Generators and storage" + (f", in the future '{future}'." if future else ".")
    yield Figure("Capacity by year", whole, caption)
    yield Figure("Capacity against no coupling", changes, f"{caption} A plan that does not differ is not listed.")


def every_run(source: Source, palette: Palette) -> Iterator[Exhibit]:
    cells = [
        [
            NAMES[row["coupling"]],
            spoken(row["status"]) + (f": {row['error']}" if row["error"] else ""),
            _LABELS.get(row["bound"], row["bound"]),
            row["folder"],
            row["seed"],
            source.money(figure(row["objective"]), float(row["half_width"] or 0)),
        ]
        for row in source.table("runs")
    ]
    header = ("Coupling", "Status", "Basis", "Folder", "Seed", "Objective")
    yield Table("Every run", header, cells, "Each folder has a report of its own.", labels=4, folded=True)


OUTLINE = {"The plans": [portfolios], "The runs": [performance, convergence, every_run, solving.settings]}
