"""The lines that close ``gridhedge run``."""

from __future__ import annotations

from collections.abc import Mapping
from math import isfinite
from typing import TYPE_CHECKING, Any

from gridhedge.cases.model.standards import STANDARDS
from gridhedge.progress import percent
from gridhedge.reliability.wording import standard_lines
from gridhedge.results.shadow_prices import co2_scopes
from gridhedge.results.wording import ENDINGS, amount, estimate, outage_lines, result_notes

if TYPE_CHECKING:
    from gridhedge.results.result import Result


def describe_run(result: Result) -> str:
    summary, currency = result.summary, result.summary.get("currency")
    count = summary["iterations"]
    lines = [
        *result_notes(summary),
        f"{ENDINGS[result.status]} after {count} iteration{'' if count == 1 else 's'} and {summary['seconds']:.1f} s",
        *(_bounds_by_year if "myopic" in summary else _bounds)(summary, currency),
    ]
    for name, cost in summary.get("operating_costs", {}).items():
        lines.append(
            f"  {name + ' operation':<18}{amount(cost, currency)}" + (" (simulated)" if name == "market" else "")
        )
    if summary.get("risk") and "expected_cost" in summary:
        lines.append(f"  expected cost     {amount(summary['expected_cost'], currency)} (without the weight of risk)")
    plan = result.plan
    if "future" in plan and (chances := summary.get("futures")):
        lines.append(f"  The MW are means over {len(chances)} futures.")
        plan = plan.assign(**{name: plan[name] * plan.future.map(chances) for name in ("built", "retired")})
    totals = plan.groupby("technology", sort=False)[["built", "retired"]].sum()
    least = min(0.5, 1e-4 * result.plan.capacity.max())
    for column, megawatts in totals.items():
        if len(megawatts := megawatts[megawatts > least].sort_values(ascending=False)):
            sizes = (f"{name} {size:{',.0f' if size >= 10 else '.2g'}}" for name, size in megawatts[:8].items())
            lines.append(f"  MW {column:<15}{', '.join(sizes)}" + (", ..." if len(megawatts) > 8 else ""))
    lines += [*standard_lines(summary), *_standard_prices(result)]
    return "\n".join(
        [*lines, *_prices(result), *_co2_prices(result), *outage_lines(summary), f"Results are in {result.folder}"]
    )


def _bounds(summary: Mapping[str, Any], currency: str | None) -> list[str]:
    sampled = summary["bound"] == "statistical"
    kind = f"statistical: top of the 95% interval over {summary['samples']:,} paths" if sampled else "proven"
    below, kind = (summary["bound"],) * 2 if summary["bound"] in ("heuristic", "sampled") else ("proven", kind)
    lower = f"{amount(summary['lower_bound'], currency)} ({below})" if isfinite(summary["lower_bound"]) else "none yet"
    if summary["objective"] is None:
        return ["  cost of the plan  not known", f"  lower bound       {lower}"]
    return [
        f"  cost of the plan  {estimate(summary['objective'], summary.get('half_width'), currency)}",
        f"  lower bound       {lower}",
        f"  upper bound       {amount(summary['upper_bound'], currency)} ({kind})",
        f"  gap               {percent(summary['gap'])}",
    ]


def _bounds_by_year(summary: Mapping[str, Any], currency: str | None) -> list[str]:
    return [
        f"  cost of the plan  {amount(summary['objective'], currency)} (myopic: a plan with foresight may cost less)",
        f"  largest gap       {percent(summary['gap'])} (proven for each year, given the years before it)",
    ]


def _prices(result: Result) -> list[str]:
    """A line on the kind of prices, unless they are exact planning prices."""
    prices = result.summary.get("prices")
    if not prices or (prices["kind"] == "planning" and prices["exact"]):
        return []
    kind, error = ("estimated" if prices["kind"] == "planning" else prices["kind"]), prices["profit_error"]
    missed = f"; new assets miss a profit of zero by {error:.2%} of their cost" if error is not None else ""
    return [f"  prices            {kind}{missed}"]


def _standard_prices(result: Result) -> list[str]:
    """The highest shadow price of each reliability standard that binds."""
    table = result.shadow_prices
    if table.empty:
        return []
    binding = table[table.kind.isin(list(STANDARDS)) & (table.shadow_price > 0)].sort_values("shadow_price")
    return [
        f"  price of standard {amount(row['shadow_price'])} {row['unit']} in {row['year']} on {row['name']} (sampled)"
        for row in binding.groupby("name").tail(1).to_dict("records")
    ]


def _co2_prices(result: Result) -> list[str]:
    """The expected price of each cap that binds, in the last year in which it does."""
    table = result.shadow_prices
    if table.empty:
        return []
    estimated = [] if result.summary["prices"]["exact"] else ["estimated"]
    short_run = ["short-run"] if result.summary["prices"]["kind"] == "short-run" else []
    label = " ".join([*estimated, *short_run])
    table = table.assign(name=co2_scopes(table, result.summary.get("co2_caps", {})))
    # A stage's share of a cap has no limit of its own, and its price only repeats the cap's.
    caps = table[table.name.notna() & table.limit.notna() & (table.side == "max") & (table.shadow_price > 0)]
    chance = caps.future.map(result.summary["futures"]).astype(float) if "future" in caps else 1
    expected = (caps.shadow_price * caps.probability.fillna(1) * chance).groupby([caps.name, caps.year]).sum()
    return [
        f"  price of CO2 cap  {amount(price)} {caps.unit.iloc[0]} in {year}"
        + (f" on {name}" if name else "")
        + (f" ({label})" if label else "")
        for (name, year), price in expected.groupby(level=0).tail(1).items()
    ]
