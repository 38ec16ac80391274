"""The lines that close ``gridhedge strategic``."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from gridhedge.progress import percent
from gridhedge.results.wording import ENDINGS, amount

if TYPE_CHECKING:
    from gridhedge.investor.results import Strategy

_VALUES = {
    "foresight": "Value of foresight (PF - RA)",
    "abandonment": "Value of abandoning (RA - ST)",
    "short_horizon": "Price of a short horizon (RA - RH)",
}


def describe_strategy(result: Strategy) -> str:
    summary = result.summary
    ending = "Finished" if (summary["bound"], result.status) == ("heuristic", "converged") else ENDINGS[result.status]
    lines = _comparison(summary) if result.by_mode else _one_mode(result)
    return "\n".join([f"{ending} after {summary['seconds']:.1f} s", *lines, f"Results are in {result.folder}"])


def _one_mode(result: Strategy) -> Iterator[str]:
    summary, tree = result.summary, result.tree
    profit, welfare, capacity = summary["profit"], summary["welfare"], summary["capacity"]
    money = partial(amount, currency=summary.get("currency"))
    bounded = {"RH": ", for RA", "LP": ", for ST"}.get(summary["mode"], "")
    yield f"  expected profit   {money(result.objective)} ({summary['mode']}{', heuristic' if bounded else ''})"
    yield f"  upper bound       {money(summary['upper_bound'])} (proven{bounded})"
    yield f"  gap               {percent(summary['gap'])}"
    if bounded:
        yield "                    A rolling horizon does not try to close it, so it may stay above --gap."
    yield f"  over the paths    {money(profit['min'])} to {money(profit['max'])}"
    yield f"  new MW, expected  {_fleet(capacity['strategic'])}; {tree.probability @ tree.abandoned:,.0f} abandoned"
    if welfare["loss"] is not None:
        yield f"  a price taker's   {_fleet(capacity['price_taking'])}"
        yield f"  welfare           {money(welfare['strategic'])} ({money(welfare['loss'])} below a price taker's)"


def _fleet(sizes: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {size:,.0f}" for name, size in sizes.items() if size >= 0.5) or "none"


def _comparison(summary: Mapping[str, Any]) -> Iterator[str]:
    line = "  {:<5}{:>18}{:>15}{:>11}{:>16}{:>8}{:>11}{:>17}".format
    currency = summary.get("currency")
    if currency:
        yield f"  Money is in {currency}."
    yield line("mode", "expected profit", "against RA", "gap", "deviation", "new MW", "abandoned", "welfare lost")
    for row in summary["modes"]:
        gap = "heuristic" if row["bound"] == "heuristic" else percent(row["gap"])
        money = [f"{row[key]:,.0f}" for key in ("profit", "against_RA", "standard_deviation", "operating", "abandoned")]
        lost = "-" if row["welfare_loss"] is None else f"{row['welfare_loss']:,.0f}"
        yield line(row["mode"], *money[:2], gap, *money[2:], lost)
    for name, value in summary["values"].items():
        middle = f"{value['value']:,.0f} {currency or ''}".strip()
        yield f"{_VALUES[name]}: {middle} (from {value['lower']:,.0f} to {value['upper']:,.0f})"
