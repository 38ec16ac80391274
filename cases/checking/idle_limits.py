"""Notes on limits that no plan or dispatch could break."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf

from gridhedge.cases.model.asset_rows import Asset
from gridhedge.cases.model.burning import per_mwh
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.rows import Generator, Limit
from gridhedge.cases.problems import Findings, listed

_NOTHING = {
    "build": "nothing there can be built. Give a max_build, or limit the capacity",
    "retire": "nothing there can be retired. Set retire to any or whole",
    "capacity": "nothing there can be built or retired",
    "volume": "no link there has a length and can be built or retired",
    "co2": "no generator there burns a fuel with co2. Give that in fuels.csv",
    "energy": "no generator there can produce",
}
_UNITS = {"build": "MW", "retire": "MW", "capacity": "MW", "volume": "MW km", "co2": "tonnes", "energy": "MWh"}


def note_idle_limits(case: Case, findings: Findings) -> None:
    if not case.limits:
        return
    # Each asset as it stands in each year.
    histories = list(zip(*([row for _, row in case.at(year).assets()] for year in case.settings.years)))
    # A limit that is forecast has a row for each year, and has an effect if any of them has.
    by_row: dict[int, list[Limit]] = {}
    for limit in (limit for limit in case.limits if limit.is_bounded):
        by_row.setdefault(limit.row, []).append(limit)
    for yearly in by_row.values():
        limit = yearly[0]
        covered = [rows for rows in histories if limit.covers(rows[0].technology)]
        years = {count: row for row in yearly for count, year in enumerate(case.settings.years, 1) if row.applies(year)}
        ranges = [_range(case, limit, [rows[:count] for rows in covered], count - 1) for count in years]
        if not ranges:
            continue
        if any(least < row.min or most > row.max for row, (least, most) in zip(years.values(), ranges)):
            _note_idle_technologies(case, limit, covered, list(years), findings)
            continue
        least, most = min(bounds[0] for bounds in ranges), max(bounds[1] for bounds in ranges)
        reason = f"it can only be from {least:,.10g} to {most:,.10g} {_UNITS[limit.kind]} in any case"
        if all(bounds[0] == bounds[1] for bounds in ranges):
            reason = _NOTHING[limit.kind]
        subject = listed(limit.technology) if limit.technology else "all technologies"
        findings.note("limits.csv", f"the {limit.kind} limit on {subject} has no effect: {reason}.", limit.row)


def _note_idle_technologies(
    case: Case, limit: Limit, histories: Sequence[Sequence[Asset]], years: Sequence[int], findings: Findings
) -> None:
    """Note those of several named technologies that add nothing to a limit. ``years`` count from 1."""

    def adds_nothing(technology: str) -> bool:
        members = [rows for rows in histories if rows[0].technology == technology]
        return all(_range(case, limit, [rows[:count] for rows in members], count - 1) == (0, 0) for count in years)

    if len(limit.technology) > 1 and (idle := list(filter(adds_nothing, limit.technology))):
        message = f"the {limit.kind} limit counts nothing of {listed(idle)}: {_NOTHING[limit.kind]}."
        findings.note("limits.csv", message, limit.row, "technology")


def _range(case: Case, limit: Limit, histories: Sequence[Sequence[Asset]], position: int) -> tuple[float, float]:
    """Bounds on what a limit measures in a year, given the assets that it covers up to then."""
    if limit.kind == "build":
        return 0, sum(rows[-1].max_build for rows in histories)
    if limit.kind == "retire":
        return 0, sum(rows[-1].capacity for rows in histories if rows[-1].retire != "no")
    online = [(rows[-1], *_online(case.settings.years, rows)) for rows in histories]
    if limit.operating:
        sizes = {row.name: most for row, _, most in online if isinstance(row, Generator) and most}
        return _operating_range(case, limit, case.settings.years[position], sizes)
    counted = [(getattr(row, "length", 0) if limit.kind == "volume" else 1, *sizes) for row, *sizes in online]
    return sum(weight * least for weight, least, _ in counted), sum(
        weight * most for weight, _, most in counted if weight
    )


def _online(years: Sequence[int], rows: Sequence[Asset]) -> tuple[float, float]:
    now, year = rows[-1], years[len(rows) - 1]
    built = sum(row.max_build for built_in, row in zip(years, rows) if year - built_in < row.lifetime)
    return 0 if any(row.retire != "no" for row in rows) else now.capacity, min(now.capacity + built, now.max_capacity)


def _operating_range(case: Case, limit: Limit, year: int, sizes: dict[str, float]) -> tuple[float, float]:
    """Bounds on a year's output or emissions: every generator stands still, or runs at its peak all year."""
    settings, least, most = case.settings, 0.0, 0.0
    hours = 8760 * case.extremes(settings.step_weight)[1] if settings.annualise else inf
    for tables in dict.fromkeys(case.at(year, scenario.name) for scenario in case.scenarios_in(year)):
        amounts = []
        for row in (row for row in tables.generators if row.name in sizes):
            rate = per_mwh(case, tables, row)[1] if limit.kind == "co2" else 1
            if rate := rate * row.availability * case.extremes(row.profile or 1)[1]:
                amounts.append(rate * sizes[row.name] * hours)
        for market in (row for row in tables.markets if limit.kind == "co2" and limit.covers(row.technology)):
            if rate := market.co2 * case.extremes(market.max_buy)[1]:
                amounts.append(rate * hours)
        least = min(least, sum(amount for amount in amounts if amount < 0))
        most = max(most, sum(amount for amount in amounts if amount > 0))
    return least, most
