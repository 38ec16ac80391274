"""Checks on rows as they stand in each year and scenario, after their changes."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache
from math import inf
from typing import Any

from gridhedge.cases.model.added_columns import Extension, as_pieces_see
from gridhedge.cases.model.asset_rows import Asset
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import ANY_SIGN, columns_of, is_number
from gridhedge.cases.model.market_columns import conduct_faults
from gridhedge.cases.model.pieces.base import ONE_WAY, Faults
from gridhedge.cases.model.pieces.registry import checks_of
from gridhedge.cases.model.rows import CHANGING_TABLES, TABLES, Demand, Link, Storage
from gridhedge.cases.model.seasons import months_in
from gridhedge.cases.model.settings import FILE, Settings
from gridhedge.cases.model.tables import Tables
from gridhedge.cases.problems import Findings, nearest, unknown

_MEASURED = re.compile(r"[-+]?[.,]?\d[\d.,]* ?[^\d_.,].*")
_SEPARATE_ENERGY = [h for h in columns_of(Storage) if h.startswith("energy_") or h.endswith("_duration")]


def check_states(
    case: Case, unreadable: Collection[str], findings: Findings, extensions: Sequence[Extension] = ()
) -> None:
    known = {t: {row.name for row in getattr(case, t)} for t in ("nodes", "fuels") if t not in unreadable}
    series = {name: set(array.column.values) for name, array in case.series.items()}
    states: list[tuple[int | None, str | None, str, Tables]] = [
        (year, scenario.name, scenario.series, tables) for year, scenario, tables in case.states()
    ]
    # Without usable years or scenarios, the rows are still worth checking as they stand.
    states = states or [(None, None, file, case) for file in series or [""]]
    checked: set[object] = set()
    for year, scenario, file, tables in states:
        if (tables, file) in checked:
            continue
        checked.add((tables, file))
        for table in CHANGING_TABLES:
            for base, row in zip(getattr(case, table), getattr(tables, table)):
                faults = []
                if id(row) not in checked:
                    faults += [*_references(row, known), *_row_faults(row, base, case)]
                    shown = as_pieces_see(row)
                    faults += [fault for extension in extensions for fault in extension.check(table, shown)]
                if (id(row), file) not in checked and file in series:
                    faults += _series_faults(row, case, file, series[file], checked, findings)
                checked |= {id(row), (id(row), file)}
                for header, message in faults:
                    place, number, column = blame(case, table, row, header, year, scenario)
                    findings.add(place, message, number, column)
    _check_over_years(case, findings)
    _check_stages(case, findings)
    _check_step_weight(case, findings)


@cache
def _series_ranges(kind: type) -> dict[str, tuple[float, float]]:
    """The columns of a row class that may name a series, and what its steps may hold."""
    ranges = {header: column.series_range for header, column in columns_of(kind).items() if column.series_range}
    # A series is converted for its first use, and these two take the most units.
    return {header: ranges[header] for header in ("profile", "inflow") if header in ranges} | ranges


def series_named(row: Any) -> Iterator[tuple[str, str]]:
    """Each column of a row that names a series, and that name."""
    columns = columns_of(type(row))
    for header in _series_ranges(row.__class__):
        cell = getattr(row, columns[header].attribute)
        if isinstance(cell, str | tuple):
            yield from (
                (header, name) for name in ((cell,) if isinstance(cell, str) else cell) if isinstance(name, str)
            )


def series_uses(settings: Settings, tables: Mapping[str, Any]) -> dict[str, str]:
    """Each series column that a case names, and the first of the case's columns or keys that does."""
    uses: list[tuple[str, Any]] = [("step_weight", settings.step_weight), ("period_length", settings.period_length)]
    uses += [use for table in CHANGING_TABLES for row in tables[table] for use in series_named(row)]
    uses += [("season", policy.season) for policy in tables["policies"] if not months_in(policy.season or "")]
    kinds = [next(map(type, tables[table]), TABLES[table]) for table in CHANGING_TABLES]
    headers = {header for kind in kinds for header in _series_ranges(kind)}
    uses += [(c.header, c.value) for c in tables["changes"] if c.header in headers and not is_number(c.value)]
    return {name: header for header, name in reversed(uses) if name and isinstance(name, str)}


def blame(
    case: Case, table: str, row: Any, header: str, year: int | None, scenario: str | None
) -> tuple[str, int, str]:
    """The file, row and column of the change that set a cell, or else of the cell itself."""
    for change in reversed(case.changes_at(year, scenario) if year is not None else []):
        if (change.table, change.name, change.header) == (table, row.name, header):
            return change.file, change.row, change.header_for("value")
    return f"{table}.csv", row.row, header


def _references(row: Any, known: dict[str, set[str]]) -> Faults:
    for header, column in columns_of(type(row)).items():
        table = {"node": "nodes", "from": "nodes", "to": "nodes", "fuel": "fuels"}.get(header, "")
        name = getattr(row, column.attribute)
        # An empty nodes.csv is reported once, not for every row that names a node.
        if name and table in known and name not in known[table] and (known[table] or table == "fuels"):
            yield header, unknown(table[:-1], name, sorted(known[table]))
    for name in getattr(row, "also_to", ()):
        if known.get("nodes") and name not in known["nodes"]:
            yield "also_to", unknown("node", name, sorted(known["nodes"]))


def _series_faults(
    row: Any, case: Case, file: str, columns: set[str], checked: set[object], findings: Findings
) -> Faults:
    for header, name in series_named(row):
        low, high = _series_ranges(row.__class__)[header]
        if name not in columns and _MEASURED.fullmatch(name) and not nearest(name, columns, cutoff=0.8):
            said = f"'{name}' is no column of series/{file}, nor a number in a unit that {header} can take."
            yield header, f"{said} Name a column, or give a plain number where one is allowed."
        elif name not in columns:
            yield header, unknown(f"column of series/{file}", name, sorted(columns))
        elif (low, high) != ANY_SIGN and (file, name, low, high) not in checked:
            checked.add((file, name, low, high))
            array = case.series[file]
            values = array.values[:, array.get_index("column").get_loc(name)]
            below = "negative" if low == 0 else f"below {low:g}"
            for outside, rule in (
                (values < low, f"cannot be {below}. Give {low:g} or more."),
                (values > high, f"cannot be above {high:g}. Give {high:g} or less."),
            ):
                if outside.any():
                    message = f"this is out of range in {outside.sum()} of its steps, since {header} {rule}"
                    findings.add(f"series/{file}", message, int(array.row[outside.argmax()]), name)


def _row_faults(row: Any, base: Any, case: Case) -> Faults:
    yield from conduct_faults(row)
    for checks in checks_of(row):
        yield from checks.faults(row, case)
    if isinstance(row, Asset) and row.retire == "early" and (row.lifetime < inf or row.closing_year is not None):
        yield "retire", "what may retire early has no fixed end. Clear its lifetime and closing_year, or write any."
    if isinstance(row, Asset) and row.lifetime == inf and case.settings.discount_rate <= 0:
        for header in ("investment_cost", "energy_investment_cost"):
            if getattr(row, header, 0) and case.settings.years:
                yield header, "without a lifetime or a discount rate this would be free. Give one of them."
    if isinstance(row, Storage):
        yield from _boundary_faults(row, case)
        yield from _efficiency_faults(row, case)
        yield from _storage_faults(row, base)
    if isinstance(row, Link):
        yield from _link_faults(row, base)
    if isinstance(row, Demand) and row.curve != "fixed":
        for header in ("reference_price", "elasticity"):
            if getattr(row, header) is None:
                yield header, f"a {row.curve} demand curve needs this cell. Fill it in."
        if isinstance(row.value, str):
            yield "value", "only a fixed demand may take its value from a series. Give a number."
        elif (case.settings.value_of_lost_load if row.value is None else row.value) <= 0:
            yield "value", "this is the highest price on the curve. Give a number above 0."


def _boundary_faults(row: Storage, case: Case) -> Faults:
    if row.boundary == "carry" and case.settings.period_length:
        yield "boundary", "storage cannot be carried through representative periods. Write seasonal or cyclic."
    if row.boundary == "seasonal" and not case.settings.period_length:
        yield (
            "boundary",
            "seasonal storage is chained through periods. Give period_length in case.yaml, or write cyclic.",
        )
    if row.boundary.startswith("planned") and case.settings.period_length:
        yield "boundary", "a planned level cannot pass through representative periods. Write seasonal or cyclic."


def _efficiency_faults(row: Storage, case: Case) -> Faults:
    for header in ("charge_efficiency", "discharge_efficiency"):
        cell = getattr(row, header)
        if isinstance(cell, str) and any(
            cell in series.column and not series.sel(column=cell).all() for series in case.series.values()
        ):
            yield header, f"'{cell}' is 0 in some steps. Give more than 0, and use availability to stop the storage."


def _storage_faults(row: Storage, base: Storage) -> Faults:
    if (row.duration is None) != (base.duration is None):
        yield "duration", "a change cannot add or remove a duration. Give one in storage.csv too, or none."
    elif row.duration is not None:
        for header in _SEPARATE_ENERGY:
            if getattr(row, header) != columns_of(Storage)[header].default:
                yield header, "with a duration, MWh follow the MW. Clear this cell or the duration."
    if row.duration is not None and not row.power_limit:
        yield "power_limit", "with a duration, MWh follow the MW. Clear this cell, or give energy_capacity instead."
    if row.min_duration > row.max_duration:
        yield "min_duration", f"this is above max_duration, {row.max_duration:g}. Lower it."


def _link_faults(row: Link, base: Link) -> Faults:
    if row.source and row.source == row.target:
        yield "to", "the link starts and ends at the same node. Name another."
    if (row.susceptance is None) != (base.susceptance is None):
        yield (
            "susceptance",
            "a change cannot add or remove a susceptance. Give one in links.csv too, or none.",
        )
    elif row.susceptance is not None and (row.efficiency != 1 or not row.both_ways):
        yield "susceptance", "DC flow needs a lossless two-way link. Clear this, or efficiency and both_ways."
    if row.both_ways and isinstance(row.efficiency, str):
        yield "efficiency", f"'{row.efficiency}' is not a number. Give one or, for a series, set both_ways to no."
    elif row.both_ways and row.efficiency > 1:
        yield "efficiency", "above 1, a two-way link makes energy from nothing. Set both_ways to no."
    for header in ("min_flow", "also_to"):
        if row.both_ways and getattr(row, header):
            yield header, ONE_WAY
    if len(row.also_to) != len(row.also_efficiency):
        yield "also_efficiency", f"give one entry for each of the {len(row.also_to)} nodes in also_to, joined by |."


def _check_stages(case: Case, findings: Findings) -> None:
    """Refuse what could make a stage infeasible from some level that it inherits, since SDDP may try any."""
    settings, carried = case.settings, [row for row in case.storage if row.boundary == "carry"]
    if not carried or len(settings.years) * settings.stages_per_year <= 1:
        return
    if settings.strict:
        message = f"this cannot hold while '{carried[0].name}' is carried from stage to stage. Set it to false."
        findings.add(FILE, message, column="strict")
    for row in (row for row in carried if row.spill != "any"):
        findings.add("storage.csv", "storage that is carried must be free to spill. Clear this.", row.row, "spill")


def _check_step_weight(case: Case, findings: Findings) -> None:
    name = case.settings.step_weight
    for file, series in case.series.items() if isinstance(name, str) else ():
        columns = series.get_index("column")
        if name not in columns:
            findings.add(FILE, unknown(f"column of series/{file}", str(name), sorted(columns)), column="step_weight")
        elif (idle := series.values[:, columns.get_loc(name)] <= 0).any():
            message = "a step's weight must be above 0. Raise it, or remove the step."
            findings.add(f"series/{file}", message, int(series.row[idle.argmax()]), str(name))


def _check_over_years(case: Case, findings: Findings) -> None:
    for states in zip(*(case.at(year).assets() for year in case.settings.years)):
        table, asset = states[0]
        if len({row.retire == "early" for _, row in states}) > 1:
            findings.add(f"{table}.csv", "this is 'early' in some years only. Keep to it in all.", asset.row, "retire")
        if {row.retire for _, row in states} >= {"any", "whole"}:
            message = "this is 'any' in one year and 'whole' in another. Keep to one of them, and 'no'."
            findings.add(f"{table}.csv", message, asset.row, "retire")
    strategic = case.settings.strategic
    owners = {generator.owner for generator in case.generators if generator.owner}
    if strategic and strategic.owner and strategic.owner not in owners:
        findings.add(FILE, unknown("owner", strategic.owner, sorted(owners)), column="strategic.owner")
