"""The few lines that close a command."""

from __future__ import annotations

from collections.abc import Mapping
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


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e6 else f"{value:,.2f}"


def _estimate(value: float, half_width: float | None) -> str:
    return amount(value) + (f" +/- {amount(half_width)} (sampled, 95%)" if half_width else "")


def describe_run(result: Result) -> str:
    summary = result.summary
    sampled = summary["bound"] == "statistical"
    kind = f"statistical: top of the 95% interval over {summary['samples']:,} paths" if sampled else "proven"
    below, kind = ("heuristic", "heuristic") if summary["bound"] == "heuristic" else ("proven", kind)
    count = summary["iterations"]
    lines = [
        f"{ENDINGS[result.status]} after {count} iteration{'s' * (count != 1)} and {summary['seconds']:.1f} s",
        f"  cost of the plan  {_estimate(summary['objective'], summary.get('half_width'))}",
        f"  lower bound       {amount(summary['lower_bound'])} ({below})",
        f"  upper bound       {amount(summary['upper_bound'])} ({kind})",
        f"  gap               {percent(summary['gap'])}",
    ]
    for name, cost in summary.get("operating_costs", {}).items():
        lines.append(f"  {name + ' operation':<18}{amount(cost)}" + " (simulated)" * (name == "market"))
    totals = result.plan.groupby("technology", sort=False)[["built", "retired"]].sum()
    for column, own in totals.items():
        if len(own := own[own >= 0.5].sort_values(ascending=False)):
            listed = ", ".join(f"{name} {size:,.0f}" for name, size in own[:8].items()) + ", ..." * (len(own) > 8)
            lines.append(f"  MW {column:<15}{listed}")
    return "\n".join([*lines, f"Results are in {result.folder}"])


def describe_evaluation(evaluation: Evaluation) -> str:
    summary = evaluation.summary
    how = f"{summary['samples']:,} sampled futures" if "samples" in summary else "every future, exactly"
    how = how.removesuffix(", exactly") + " of a simulated market" if summary["bound"] == "heuristic" else how
    lines = [f"Evaluated over {how}" + f" ({ENDINGS[summary['status']].lower()})" * (summary["status"] != "converged")]
    for number, plan in enumerate(summary["plans"]):
        lines += [plan["plan"], *_plan_lines(plan, first=number == 0)]
    for name, value in summary.get("value_of_information", {}).items():
        if name in ("stochastic_solution", "perfect_information"):
            lines.append(f"Value of {'the ' * (name[0] == 's')}{name.replace('_', ' ')}: {_range(value)}")
    return "\n".join([*lines, f"Results are in {evaluation.folder}"])


def _plan_lines(plan: Mapping[str, Any], *, first: bool) -> list[str]:
    sampled = " (sampled)" * (plan["distribution"] == "sampled")
    lines = [
        f"  mean cost         {_estimate(plan['objective'], plan['half_width'])}",
        f"  worst 5%          {amount(plan['worst_5_percent'])}{sampled}",
        f"  a year, expected  {plan['unserved_energy']:,.0f} MWh unserved, {plan['loss_of_load_hours']:,.1f} h of lost"
        f" load, {plan['emissions']:,.0f} t CO2" + " (sampled)" * bool(plan["half_width"]),
    ]
    return lines + [f"  against the first {_estimate(plan['difference'], plan['difference_half_width'])}"] * (not first)


def _range(value: Mapping[str, Any]) -> str:
    if value["value"] == float("inf"):
        return "unbounded, since the plan for the mean breaks a limit in some scenario"
    return f"{amount(value['value'])} (from {amount(value['lower'])} to {amount(value['upper'])}, {value['bound']})"
