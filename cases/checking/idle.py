"""Notes on rows and cells that can have no effect in any year or scenario."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from math import inf
from typing import Any

from gridhedge.cases.checking.companions import lone_cells
from gridhedge.cases.checking.idle_changes import note_idle_changes
from gridhedge.cases.model.asset_rows import Asset
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.pieces.commitment import is_committed
from gridhedge.cases.model.rows import ASSET_TABLES, Demand, Generator, Storage
from gridhedge.cases.model.settings import FILE
from gridhedge.cases.model.tables import Tables
from gridhedge.cases.problems import Findings, listed

Idle = Iterator[tuple[str, str]]
"""Columns, each with what is to be said of the row's name."""

# More rows than this with the same note share one.
_SINGLY = 5


def note_idle(case: Case, findings: Findings) -> None:
    states = case.distinct_tables()
    served = _nodes_with_use(case, states)
    for table in ("demands", *ASSET_TABLES):
        alike: dict[tuple[str, str], list[Any]] = {}
        for base, *rows in zip(getattr(case, table), *(getattr(tables, table) for tables in states)):
            rows = list({id(row): row for row in rows}.values())
            for idle in _demand(case, rows) if table == "demands" else _asset(case, base, rows, served):
                alike.setdefault(idle, []).append(base)
        for by_year in zip(*(getattr(case.at(year), table) for year in case.settings.years if table != "demands")):
            for idle in _vintages(case, by_year):
                alike.setdefault(idle, []).append(by_year[0])
        note_alike(f"{table}.csv", alike, findings)
    _note_fuels(case, states, findings)
    note_idle_changes(case, findings)
    _note_startup_shares(case, states, findings)


def note_alike(file: str, alike: Mapping[tuple[str, str], Sequence[Any]], findings: Findings) -> None:
    """Note the rows of which each thing is to be said, by column. Many rows share one note."""
    for (header, said), rows in alike.items():
        if len(rows) > _SINGLY:
            others = f" The same holds for {listed(row.name for row in rows[1:])}."
            findings.note(file, f"'{rows[0].name}' {said}{others}", rows[0].row, header)
        else:
            for row in rows:
                findings.note(file, f"'{row.name}' {said}", row.row, header)


def ever(rows: Sequence[Any], *headers: str) -> bool:
    """Whether any of these cells is filled, and not 0, in any state of a row."""
    return any(getattr(row, header, None) for row in rows for header in headers)


def _asset(case: Case, base: Asset, rows: Sequence[Any], served: set[str]) -> Idle:
    sizing = [*_sizing(rows, ""), *(_sizing(rows, "energy_") if isinstance(base, Storage) else ())]
    sizing = list(_opening(case, base, rows)) or sizing
    sizing += _closing(case, base, rows)
    yield from sizing
    if not ever(rows, "capacity", "max_build") and getattr(base, "power_limit", True):
        if getattr(base, "susceptance", None) and case.settings.unbuilt_lines == "tied":
            said = "has no capacity, yet holds both its ends at one angle, since unbuilt_lines is tied."
            yield "capacity", f"{said} Give capacity or max_build, or delete the row."
        elif not sizing:
            yield "capacity", "has no capacity and cannot be built, so it has no effect. Give capacity or max_build."
        return
    if (node := getattr(base, "node", None) or getattr(base, "source", None)) not in served:
        said = f"has no effect, since no link leads from '{node}' to a demand. Check the links and their directions."
        yield "node" if hasattr(base, "node") else "from", said
    for header in ("availability", "profile"):
        cells: list[Any] = [getattr(row, header, None) for row in rows]
        if None in cells or any(case.extremes(cell)[1] for cell in cells):
            continue
        if not any(base.name in term.asset for term in case.constraints):
            yield header, f"can give nothing, since its {header} is always 0."
    yield from lone_cells(case, rows)
    if isinstance(base, Generator):
        yield from _generator(rows)
    if isinstance(base, Storage):
        yield from _storage(rows)


def _sizing(rows: Sequence[Any], part: str) -> Idle:
    capacity, max_build, max_capacity = (part + header for header in ("capacity", "max_build", "max_capacity"))
    building = [row for row in rows if getattr(row, max_build)]
    costs = [header for header in (f"{part}investment_cost", f"{part}annual_cost") if ever(rows, header)]
    aged = any(row.capacity and row.lifetime < inf and row.closing_year is None for row in rows)
    if not building and costs:
        existing = f" What exists pays only {part}fixed_cost." if ever(rows, capacity) else ""
        yield max_build, f"has an {costs[0]} but cannot be built. Give a {max_build}, which may be inf.{existing}"
    elif not part and aged and not ever(rows, "max_build", "energy_max_build"):
        yield "lifetime", "does not age, since a lifetime holds only for what is built. Give a closing_year."
    if not part and ever(rows, "lead_time") and not ever(rows, "max_build", "energy_max_build"):
        yield "lead_time", "has a lead_time but cannot be built. Give a max_build."
    if not building:
        return
    retirable = any(row.retire != "no" for row in rows)
    rooms = [getattr(row, max_capacity) - (0 if retirable else getattr(row, capacity)) for row in building]
    units = [getattr(row, f"{part}unit_size") or 0 for row in building]
    if all(unit > getattr(row, max_build) for unit, row in zip(units, building)):
        yield f"{part}unit_size", f"has a {part}unit_size above {max_build}, so nothing can be built."
    elif all(room <= 0 or room < unit * (1 - 1e-9) for room, unit in zip(rooms, units)):
        yield max_capacity, f"cannot be built, since {max_capacity} leaves no room. It counts what exists too."


def _opening(case: Case, base: Asset, rows: Sequence[Any]) -> Idle:
    years, builds = case.settings.years, ever([base, *rows], "max_build", "energy_max_build")
    for header in ("first_year", "first_build_year"):
        year = getattr(base, header)
        if year is not None and year > years[-1]:
            yield header, f"has its {header} after {years[-1]}, the last modelled year, so it never comes."
    if base.first_build_year is not None and not builds:
        yield "first_build_year", "has a first_build_year but cannot be built. Give a max_build."
    if base.first_year is None or not years[0] < base.first_year <= years[-1] or not base.capacity:
        return
    following = min(year for year in years if year >= base.first_year)
    if base.closing_year is not None and base.closing_year <= following:
        yield "first_year", f"is closed by {following}, so its capacity counts in no modelled year."
    elif builds and base.first_build_year is None:
        said = f"lacks its capacity too before {following}."
        yield "first_year", f"{said} If only the builds have to wait, give the year as first_build_year."
    elif following != base.first_year:
        said = f"opens only in {following}, since no year from {base.first_year} is modelled before that."
        yield "first_year", f"{said} Model {base.first_year}, or give a modelled year."


def _closing(case: Case, base: Asset, rows: Sequence[Any]) -> Idle:
    years, exists = case.settings.years, ever([base, *rows], "capacity", "energy_capacity")
    if not exists and any(row.retire not in ("no", "early") for row in rows):
        yield "retire", "has no existing capacity to retire, and what is built is retired only under early."
    if base.closing_year is None:
        return
    if not exists:
        yield "closing_year", "has no existing capacity to close. What is built closes at the end of its lifetime."
    elif base.closing_year <= years[0]:
        yield "closing_year", f"is already closed in {years[0]}, the first modelled year."
    elif years[-1] < base.closing_year <= case.settings.last_year:
        yield "closing_year", f"stays open to the end, since {years[-1]} stands for all later years. Model a later one."
    elif base.closing_year < years[-1] and base.closing_year not in years:
        following = min(year for year in years if year > base.closing_year)
        said = f"stays open until {following}, since no year from {base.closing_year} is modelled before that."
        yield "closing_year", f"{said} Model {base.closing_year}, or give a modelled year."


def _vintages(case: Case, rows: Sequence[Asset]) -> Idle:
    """Cells that a planner may wrongly take to belong to each vintage. ``rows`` are by year."""
    years, base = case.settings.years, rows[0]
    early = [year for year, row in zip(years, rows) if row.max_build and year - row.lead_time < years[0]]
    if early:
        said = f"can be online in {early[0]} despite its lead_time, as if it had been ordered before {years[0]}."
        yield "lead_time", f"{said} If it was not, give the year in which it can be ready as first_build_year."
    whole = is_committed(base) and (getattr(base, "commitment", None) or case.settings.commitment) == "whole"
    commits_units = whole and not getattr(base, "commitment_size", None)
    for header in ("efficiency", "unit_size") if commits_units else ("efficiency",):
        for (year, before), (later, after) in pairwise(zip(years, rows)) if header not in base.kept_columns else ():
            lasts = before.max_build and later - year < before.lifetime
            if lasts and after.max_build and getattr(before, header, None) != getattr(after, header, None):
                said = f"has another {header} in {later}, which then also holds for what was built before."
                yield header, f"{said} To let each build keep its own, set vintages to yes."
                break


def _generator(rows: Sequence[Generator]) -> Idle:
    if ever(rows, "min_load") and not any(map(is_committed, rows)):
        yield "min_load", "has a min_load, which has no effect without a startup_cost. For a floor use must_run."
    if any(row.efficiency != 1 for row in rows) and not ever(rows, "fuel"):
        yield "efficiency", "burns no fuel, so its efficiency has no effect. Name a fuel, or clear this."
    if ever(rows, "efficiency_degradation") and not ever(rows, "fuel"):
        yield "efficiency_degradation", "has no fuel of its own, so this has no effect. For its output use degradation."


def _storage(rows: Sequence[Storage]) -> Idle:
    if ever(rows, "initial_level") and rows[0].boundary in ("cyclic", "seasonal", "planned_cycle"):
        yield "initial_level", "has an initial_level, which has no effect unless boundary is carry, planned or reset."
    if ever(rows, "base_level") and rows[0].boundary == "cyclic" and not ever(rows, "standing_loss", "fixed_level"):
        yield "base_level", "is cyclic and has no standing_loss or fixed_level, so its base_level has no effect."
    if not ever(rows, "duration", "energy_capacity", "energy_max_build"):
        yield "duration", "holds nothing without a duration, energy_capacity or energy_max_build."
    if any(row.inflow_scale != 1 for row in rows) and not ever(rows, "inflow"):
        yield "inflow_scale", "has no inflow to scale. Name a series column as its inflow."
    starts = ever(rows, "initial_level", "base_level") and rows[0].boundary != "cyclic"
    if not starts and not ever(rows, "charge_ratio", "inflow", "inflow_per_mw"):
        yield "charge_ratio", "can never be filled, since it neither charges nor has an inflow."


def _demand(case: Case, rows: Sequence[Demand]) -> Idle:
    if rows[0].agent == "export" and any(row.value is not None for row in rows):
        yield (
            "agent",
            "is a sale only in a simulated market. In a plan it is load, so what is not sold counts as lost, and "
            "policies cover it. To plan with a sale, state it in markets.csv.",
        )
    if all(row.curve == "fixed" for row in rows) and ever(rows, "elasticity", "reference_price"):
        yield "curve", "is fixed, so elasticity and reference_price have no effect. Name a curve, such as linear."


def _nodes_with_use(case: Case, states: Sequence[Tables]) -> set[str]:
    """The nodes from which links lead to a demand, a sale, or a link or storage that may be paid to take energy."""
    feeders: dict[str, set[str]] = {}
    served = {row.node for row in case.demands}
    served |= {row.node for tables in states for row in tables.markets if row.max_sell}
    for link in {id(link): link for tables in states for link in tables.links}.values():
        ends = {link.source, link.target, *link.also_to}
        any_way = link.both_ways or link.also_to or case.extremes(link.min_flow)[0] < 0
        for node in ends if any_way else [link.target]:
            feeders.setdefault(node, set()).update(ends)
        if case.extremes(link.variable_cost)[0] < 0:
            served |= ends
    for row in (row for tables in states for row in tables.storage):
        paid = min(case.extremes(row.charge_cost)[0], case.extremes(row.variable_cost)[0]) < 0
        if paid or row.fixed_level or row.min_level:
            served.add(row.node)
    waiting = list(served)
    while waiting:
        new = feeders.get(waiting.pop(), set()) - served
        served |= new
        waiting += new
    return served if case.demands else {node.name for node in case.nodes}


def _note_fuels(case: Case, states: Sequence[Tables], findings: Findings) -> None:
    burnt = {row.fuel for tables in states for row in tables.generators} | {row.fuel for row in case.cofiring}
    contracted = {fuel.name for tables in states for fuel in tables.fuels if fuel.take_or_pay}
    for fuel in (fuel for fuel in case.fuels if fuel.name not in burnt):
        outcome = "all its take_or_pay is paid for nothing" if fuel.name in contracted else "it has no effect"
        message = f"no generator burns '{fuel.name}', so {outcome}. Name it as a generator's fuel."
        findings.note("fuels.csv", message, fuel.row, "name")
    emits = any(fuel.co2 and fuel.name in burnt for tables in states for fuel in tables.fuels)
    emits |= any(market.co2 for tables in states for market in tables.markets)
    if not emits and any(tables.settings.co2_price for tables in states):
        message = "co2_price has no effect, since no generator burns a fuel with co2. Give that in fuels.csv."
        findings.note(FILE, message, column="co2_price")


def _note_startup_shares(case: Case, states: Sequence[Tables], findings: Findings) -> None:
    starting = {row.name for tables in states for row in tables.generators if row.startup_fuel}
    for row in (row for row in case.cofiring if row.name not in starting):
        for header, default in (("min_startup_share", 0), ("max_startup_share", 1)):
            if getattr(row, header) != default:
                message = f"'{row.name}' has no startup_fuel, so this has no effect. Give it one in generators.csv."
                findings.note("cofiring.csv", message, row.row, header)
