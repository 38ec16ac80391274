"""How sure a result is, and how it was reached."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gridhedge.reporting import charts, myopic
from gridhedge.reporting.colours import BLUE, INK, MUTED, ORANGE, Palette
from gridhedge.reporting.parts import (
    Card,
    Exhibit,
    Figure,
    Table,
    at_least,
    counted,
    digits,
    percent,
    spoken,
    unit,
    within,
)
from gridhedge.reporting.source import Source, figure

_ENDINGS = {
    "time_limit": "stopped at its time limit",
    "iteration_limit": "stopped at its iteration limit",
    "stalled": "stalled",
    "interrupted": "was interrupted",
}


def basis(summary: Mapping[str, Any]) -> str:
    """The label of a result's figures, unless they are exact."""
    if is_simulated(summary):
        sampled = any(summary.get(key) for key in ("half_width", "samples", "market_samples", "optimal_half_width"))
        return "simulated, sampled" if sampled else "simulated"
    return {"statistical": "sampled", "sampled": "sampled", "heuristic": "heuristic"}.get(summary.get("bound", ""), "")


def simulation_label(summary: Mapping[str, Any]) -> str:
    """The label of figures that are drawn from the stored operation, which no sampling of a plan's cost touches."""
    return basis(summary) if is_simulated(summary) else ""


def price_label(summary: Mapping[str, Any]) -> str:
    """The label of the stored prices."""
    prices = summary.get("prices") or {}
    is_estimate = prices.get("kind") == "planning" and not prices.get("exact", True)
    return simulation_label(summary) or ("estimated" if is_estimate else "")


def shadow_price_label(summary: Mapping[str, Any]) -> str:
    """The label of shadow prices. Short-run ones are what loosening a limit saves with the plan as it is."""
    prices = summary.get("prices") or {}
    labels = [
        "estimated" if not prices.get("exact", True) else "",
        "short-run" if prices.get("kind") == "short-run" else "",
    ]
    return ", ".join(filter(None, [basis(summary), *labels]))


def is_simulated(summary: Mapping[str, Any]) -> bool:
    settings = summary.get("settings", {})
    return (
        summary.get("command") == "simulate"
        or settings.get("operation") == "market"
        or settings.get("coupling") not in (None, "none")
    )


def without_outages(summary: Mapping[str, Any]) -> str:
    """The words that follow a figure of lost load, if the case has outage rates and the dispatch drew no outages."""
    return {"ignored": " if no plant fails", "derated": " with derated plant"}.get(summary.get("outages", ""), "")


def warnings(summary: Mapping[str, Any]) -> list[str]:
    sentences = []
    if ending := _ENDINGS.get(summary.get("status", "")):
        search = "The search in some mode" if summary.get("mode") == "all" else "The search"
        sentences.append(f"{search} {ending} before it reached the gap that was asked for. This is the best it found.")
        if summary.get("advice") in summary.get("solver_notes", ()):
            sentences[-1] += " The section 'How it was solved' says why."
    if "error" in summary:
        sentences.append(f"A solve failed: {summary['error']}")
    return sentences


def certainty(source: Source) -> Card:
    summary = source.summary
    if "myopic" in summary:
        return myopic.certainty(source)
    lower, gap, bound = summary.get("lower_bound"), summary.get("gap"), summary.get("bound")
    floor = f"It is proven that no plan costs less than {at_least(lower, source.money.units)}."
    if lower is not None and bound == "proven" and summary.get("objective") is None:
        return Card("How sure", "Not known", f"{floor} This plan may cost much more.")
    if gap is None or lower is None:
        return Card("How sure", "No bound yet", "The search ended before it could say how good this plan is.")
    if bound == "statistical":
        text = f"At 95% confidence, from {counted(summary.get('samples', 0), 'sampled path')}. {floor}"
        return Card("How sure", within(gap), text, "sampled")
    if bound == "sampled":
        text = "This holds for the outages that were drawn for the reliability standard. Other draws give another cost."
        return Card("How sure", within(gap), text, "sampled")
    if bound == "proven":
        value = "Proven optimal" if gap < 1e-8 else within(gap)
        return Card("How sure", value, floor if gap < 1e-8 else f"A better plan could save at most that. {floor}")
    text = f"The search's own gap is {percent(gap)}, but a better plan may exist beyond it."
    return Card("How sure", "Not proven", text, "heuristic")


def notes(source: Source, palette: Palette) -> Iterator[Exhibit]:
    remarks = [[note] for note in source.summary.get("solver_notes", ())]
    yield Table("Notes of the solver", ("Note",), remarks, folded=len(remarks) > 6)


def convergence(source: Source, palette: Palette) -> Iterator[Exhibit]:
    if "myopic" in source.summary:
        yield from myopic.years(source, palette)
        return
    if not source.has("iterations/seconds") or not (count := len(source.array("iterations/seconds"))):
        return
    shown, label = charts.spaced(count, 600), basis(source.summary)
    # The final plan is priced after the last iteration, so the summary gives one more point.
    seconds, lower, upper, estimate, gap = (
        np.append(source.array(f"iterations/{name}")[shown], figure(source.summary.get(name)))
        for name in ("seconds", "lower_bound", "upper_bound", "estimate", "gap")
    )
    scale, name = unit([source.summary["objective"]], source.money.units)
    style: dict[str, Any] = {"significant": 7, "shape": "hv", "mode": "lines+markers"}
    proven = f" ({source.summary['bound']})" if source.summary["bound"] in ("heuristic", "sampled") else " (proven)"
    traces = [
        charts.line(f"Best plan ({label or 'proven'})", seconds, upper / scale, ORANGE, **style),
        charts.line(f"Lower bound{proven}", seconds, lower / scale, BLUE, **style),
    ]
    if (np.isfinite(estimate) & (estimate != upper)).any():
        estimate = np.where(estimate == upper, np.nan, estimate)
        traces.append(charts.line("Estimate (proves nothing)", seconds, estimate / scale, MUTED, dash="dot", **style))
    for trace in traces:
        trace["marker"]["size"] = 5 if len(shown) < 60 else 3
    # With few points, the best plan would hide behind a lower bound that has reached it.
    traces[0]["marker"]["size"] *= 2
    # The first bounds can be many times the last, and would flatten the rest.
    final, known = source.summary["objective"], np.concatenate([lower, upper, estimate])
    distances = np.abs(known[np.isfinite(known)] - final)
    reach = max(min(np.quantile(distances, 0.8), 0.25 * abs(final)) if len(distances) else 0, 2e-3 * abs(final), 1e-9)
    reach = np.nanmax([reach, final - lower[-1], upper[-1] - final])
    span = charts.numbers(np.array([final - 1.2 * reach, final + 1.2 * reach]) / scale, 7)
    caption = "The least possible cost lies between the best plan and the lower bound."
    if source.summary["bound"] == "heuristic":
        caption = "This lower bound steers the search, and proves nothing."
    bounds = charts.chart(traces, "seconds", {"title": f"{name} in all".strip(), "range": span})
    yield Figure("Bounds", {"": bounds}, caption, label)
    if (np.isfinite(gap) & (gap > 0)).sum() > 2:
        traces = [charts.line("Gap", seconds, np.where(gap > 0, 100 * gap, np.nan), INK, shape="hv")]
        if target := source.summary.get("settings", {}).get("gap"):
            traces.append(charts.line("Asked for", seconds[[0, -1]], [100 * target] * 2, MUTED, dash="dash"))
        axis = {"title": "gap", "type": "log", "dtick": 1, "ticksuffix": "%"}
        yield Figure("Gap", {"": charts.chart(traces, "seconds", axis)}, "The distance between the bounds.", label)


def settings(source: Source, palette: Palette) -> Iterator[Exhibit]:
    summary = source.summary
    rows: list[tuple[str, Any]] = [
        (name, summary[name]) for name in ("status", "bound", "iterations", "seconds") if name in summary
    ]
    rows += [
        (name, digits(summary[name], 10)) for name in ("objective", "lower_bound", "upper_bound") if name in summary
    ]
    rows += [(f"setting: {k}", v) for k, v in summary.get("settings", {}).items() if v not in (None, {}, [])]
    rows += [("versions", ", ".join(f"{name} {version}" for name, version in summary.get("versions", {}).items()))]
    cells = [
        (spoken(name), value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
        for name, value in rows
    ]
    yield Table("Exact figures, settings and versions", ("Entry", "Value"), cells, labels=2, folded=True)
