"""The lines that close ``gridhedge evaluate``."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridhedge.evaluation.results import Evaluation
from gridhedge.reliability.wording import standard_lines
from gridhedge.results.wording import ENDINGS, amount, estimate, outage_lines, result_notes


def describe_evaluation(evaluation: Evaluation) -> str:
    summary, currency = evaluation.summary, evaluation.summary.get("currency")
    how = f"{summary['samples']:,} sampled paths" if "samples" in summary else "every path, exactly"
    how = how.removesuffix(", exactly") + " of a simulated market" if summary["bound"] == "heuristic" else how
    ending = "" if summary["status"] == "converged" else f" ({ENDINGS[summary['status']].lower()})"
    lines = [f"Evaluated over {how}{ending}"]
    for number, plan in enumerate(summary["plans"]):
        lines += [plan["plan"], *_plan_lines(plan, currency, first=number == 0, undrawn="outages" in summary)]
        lines += standard_lines(plan)
    lines += _by_future(evaluation)
    for name, value in summary.get("value_of_information", {}).items():
        if name in ("stochastic_solution", "perfect_information"):
            article = "the " if name == "stochastic_solution" else ""
            lines.append(f"Value of {article}{name.replace('_', ' ')}: {_range(value, currency)}")
    return "\n".join([*result_notes(summary), *lines, *outage_lines(summary), f"Results are in {evaluation.folder}"])


def _by_future(evaluation: Evaluation) -> list[str]:
    """The cost and the regret of each plan in each future, as a table."""
    table, currency = evaluation.regret, evaluation.summary.get("currency")
    if table.empty:
        return []
    several, basis = len(evaluation.summary["plans"]) > 1, table.basis.iloc[0]
    shown = table[["future", "plan", "cost", "regret"] if several else ["future", "cost"]]
    shown = shown.iloc[table.future.factorize()[0].argsort(kind="stable")]
    title = f"Cost{' and regret' if several else ''} by future" + (f", in {currency}" if currency else "")
    title += "" if basis == "exact" else f" ({basis})"
    text = shown.to_string(index=False, float_format=lambda money: amount(money) if money else "0")
    return [title, *(f"  {line}" for line in text.splitlines())]


def _plan_lines(plan: Mapping[str, Any], currency: str | None, *, first: bool, undrawn: bool) -> list[str]:
    sampled = " (sampled)" if plan["distribution"] == "sampled" else ""
    lines = [
        f"  mean cost         {estimate(plan['objective'], plan['half_width'], currency)}",
        f"  worst 5%          {amount(plan['worst_5_percent'], currency)}{sampled}",
        f"  a year, expected  {plan['unserved_energy']:,.0f} MWh unserved, {plan['loss_of_load_hours']:,.1f} h of lost"
        f" load{' without drawn outages' if undrawn else ''}, {plan['emissions']:,.0f} t CO2"
        + (" (sampled)" if plan["half_width"] else ""),
    ]
    if "worst_paths" in plan:
        lines[0] = f"  cost with risk    {amount(plan['objective'], currency)}"
        lines[1:1] = [
            f"  {name:<18}{amount(plan[key], currency)}{sampled}"
            for name, key in (("mean cost", "expected_cost"), ("mean of the tail", "worst_paths"))
        ]
    if plan.get("best_fixed_cost") == float("inf"):
        lines.append("  adapting          is needed: no one plan keeps the limits of all futures")
    elif "value_of_adapting" in plan:
        worth, low, high = (amount(plan[f"value_of_adapting{end}"], currency) for end in ("", "_lower", "_upper"))
        lines.append(f"  adapting saves    {worth} (from {low} to {high}) against the best fixed plan")
    difference = estimate(plan["difference"], plan["difference_half_width"], currency)
    return lines if first else [*lines, f"  against the first {difference}"]


def _range(value: Mapping[str, Any], currency: str | None) -> str:
    if value["value"] == float("inf"):
        return "unbounded, since the plan for the mean breaks a limit in some scenario or future"
    middle, lower, upper = (amount(value[name], currency) for name in ("value", "lower", "upper"))
    basis = "sampled, at 95% confidence" if value["bound"] == "statistical" else value["bound"]
    return f"{middle} (from {lower} to {upper}, {basis})"
