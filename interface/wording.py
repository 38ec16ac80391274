"""The few lines that close a command."""

from __future__ import annotations

from collections.abc import Mapping
from math import isfinite
from typing import TYPE_CHECKING, Any

from gridhedge.progress import percent

if TYPE_CHECKING:
    from gridhedge.evaluation import Evaluation
    from gridhedge.results import Result

ENDINGS = {
    "converged": "Converged",
    "time_limit": "Stopped at the time limit",
    "iteration_limit": "Stopped at the iteration limit",
    "stalled": "Stalled short of the gap",
    "interrupted": "Interrupted",
}


def amount(value: float, currency: str | None = None) -> str:
    digits = f"{value:,.0f}" if abs(value) >= 1e6 else f"{value:.3g}" if 1e-4 < abs(value) < 1 else f"{value:,.2f}"
    return f"{digits} {currency}" if currency else digits


def _estimate(value: float, half_width: float | None, currency: str | None) -> str:
    return amount(value, currency) + (f" +/- {amount(half_width, currency)} (sampled, 95%)" if half_width else "")


def result_notes(summary: Mapping[str, Any]) -> list[str]:
    """The notes that are about the result, and so open the closing lines. The others were shown as they arose."""
    count = sum(name in summary for name in ("unserved", "both_ways")) + (summary["objective"] is None)
    return [f"Note: {note}" for note in summary.get("notes", [])[:count]]


def describe_run(result: Result) -> str:
    summary, currency = result.summary, result.summary.get("currency")
    count = summary["iterations"]
    lines = [
        *result_notes(summary),
        f"{ENDINGS[result.status]} after {count} iteration{'s' * (count != 1)} and {summary['seconds']:.1f} s",
        *_bounds(summary, currency),
    ]
    for name, cost in summary.get("operating_costs", {}).items():
        lines.append(f"  {name + ' operation':<18}{amount(cost, currency)}" + " (simulated)" * (name == "market"))
    totals = result.plan.groupby("technology", sort=False)[["built", "retired"]].sum()
    least = min(0.5, 1e-4 * result.plan.capacity.max())
    for column, own in totals.items():
        if len(own := own[own > least].sort_values(ascending=False)):
            sizes = (f"{name} {size:{',.0f' if size >= 10 else '.2g'}}" for name, size in own[:8].items())
            lines.append(f"  MW {column:<15}{', '.join(sizes)}" + ", ..." * (len(own) > 8))
    return "\n".join([*lines, *_prices(result), *_co2_prices(result), f"Results are in {result.folder}"])


def _bounds(summary: Mapping[str, Any], currency: str | None) -> list[str]:
    sampled = summary["bound"] == "statistical"
    kind = f"statistical: top of the 95% interval over {summary['samples']:,} paths" if sampled else "proven"
    below, kind = ("heuristic", "heuristic") if summary["bound"] == "heuristic" else ("proven", kind)
    lower = f"{amount(summary['lower_bound'], currency)} ({below})" if isfinite(summary["lower_bound"]) else "none yet"
    if summary["objective"] is None:
        return ["  cost of the plan  not known", f"  lower bound       {lower}"]
    return [
        f"  cost of the plan  {_estimate(summary['objective'], summary.get('half_width'), currency)}",
        f"  lower bound       {lower}",
        f"  upper bound       {amount(summary['upper_bound'], currency)} ({kind})",
        f"  gap               {percent(summary['gap'])}",
    ]


def _prices(result: Result) -> list[str]:
    """A line only where they are not exact planning prices."""
    prices = result.summary.get("prices")
    if not prices or (prices["kind"] == "planning" and prices["exact"]):
        return []
    kind, error = ("estimated" if prices["kind"] == "planning" else prices["kind"]), prices["profit_error"]
    missed = f"; new assets miss a profit of zero by {error:.2%} of their cost" if error is not None else ""
    return [f"  prices            {kind}{missed}"]


def _co2_prices(result: Result) -> list[str]:
    """The expected price of each cap that binds, in the last year in which it does."""
    table = result.shadow_prices
    if table.empty:
        return []
    estimated = [] if result.summary["prices"]["exact"] else ["estimated"]
    label = " ".join([*estimated, *["short-run"] * (result.summary["prices"]["kind"] == "short-run")])
    caps = table[(table.kind == "co2") & (table.side == "max") & (table.shadow_price > 0)]
    expected = (caps.shadow_price * caps.probability).groupby([caps.name, caps.year]).sum()
    return [
        f"  price of CO2 cap  {amount(price)} {caps.unit.iloc[0]} in {year}"
        + f" on {name}" * bool(name)
        + f" ({label})" * bool(label)
        for (name, year), price in expected.groupby(level=0).tail(1).items()
    ]


def describe_evaluation(evaluation: Evaluation) -> str:
    summary, currency = evaluation.summary, evaluation.summary.get("currency")
    how = f"{summary['samples']:,} sampled futures" if "samples" in summary else "every future, exactly"
    how = how.removesuffix(", exactly") + " of a simulated market" if summary["bound"] == "heuristic" else how
    lines = [f"Evaluated over {how}" + f" ({ENDINGS[summary['status']].lower()})" * (summary["status"] != "converged")]
    for number, plan in enumerate(summary["plans"]):
        lines += [plan["plan"], *_plan_lines(plan, currency, first=number == 0)]
    for name, value in summary.get("value_of_information", {}).items():
        if name in ("stochastic_solution", "perfect_information"):
            lines.append(f"Value of {'the ' * (name[0] == 's')}{name.replace('_', ' ')}: {_range(value, currency)}")
    return "\n".join([*result_notes(summary), *lines, f"Results are in {evaluation.folder}"])


def _plan_lines(plan: Mapping[str, Any], currency: str | None, *, first: bool) -> list[str]:
    sampled = " (sampled)" * (plan["distribution"] == "sampled")
    lines = [
        f"  mean cost         {_estimate(plan['objective'], plan['half_width'], currency)}",
        f"  worst 5%          {amount(plan['worst_5_percent'], currency)}{sampled}",
        f"  a year, expected  {plan['unserved_energy']:,.0f} MWh unserved, {plan['loss_of_load_hours']:,.1f} h of lost"
        f" load, {plan['emissions']:,.0f} t CO2" + " (sampled)" * bool(plan["half_width"]),
    ]
    difference = _estimate(plan["difference"], plan["difference_half_width"], currency)
    return lines + [f"  against the first {difference}"] * (not first)


def _range(value: Mapping[str, Any], currency: str | None) -> str:
    if value["value"] == float("inf"):
        return "unbounded, since the plan for the mean breaks a limit in some scenario"
    middle, lower, upper = (amount(value[name], currency) for name in ("value", "lower", "upper"))
    return f"{middle} (from {lower} to {upper}, {value['bound']})"
