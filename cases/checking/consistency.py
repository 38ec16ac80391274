"""Checks on rows as they stand in each year and scenario, after their changes."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache
from math import inf
from typing import Any

from gridhedge.cases.checking.operation import operating_faults
from gridhedge.cases.model.added_columns import Extension, as_pieces_see
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import columns_of, is_number
from gridhedge.cases.model.market_columns import SERIES_COLUMNS, conduct_faults
from gridhedge.cases.model.rows import ASSET_TABLES, Asset, Demand, Link, Storage
from gridhedge.cases.model.settings import FILE, Settings
from gridhedge.cases.model.tables import Tables
from gridhedge.cases.problems import Findings, nearest, unknown

Faults = Iterator[tuple[str, str]]

_TABLES = ("fuels", "demands", *ASSET_TABLES)
# The columns that may name a series, and what its steps may hold.
_RANGES = {
    **dict.fromkeys(("variable_cost", "charge_cost", "price", "value", *SERIES_COLUMNS), (-inf, inf)),
    **dict.fromkeys(("fixed_level", "min_flow", "also_efficiency"), (-inf, inf)),
    **dict.fromkeys(("profile", "inflow", "self_schedule"), (0, inf)),
    **dict.fromkeys(("availability", "charge_ratio", "max_level", "efficiency"), (0, inf)),
    **dict.fromkeys(("must_run", "min_level"), (0, 1)),
}
NAME_SERIES = tuple(_RANGES)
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
        for table in _TABLES:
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


def _series_ranges(row: Any) -> dict[str, tuple[float, float]]:
    return _ranges_of_class(row.__class__)


@cache
def _ranges_of_class(kind: type) -> dict[str, tuple[float, float]]:
    added = {header: own.series_range for header, own in columns_of(kind).items() if own.series_range}
    return (dict.fromkeys(_RANGES, (-inf, inf)) if issubclass(kind, Demand) else _RANGES) | added


def series_named(row: Any) -> Iterator[tuple[str, str]]:
    """Each column of a row that names a series, and that name."""
    columns = columns_of(type(row))
    for header in _series_ranges(row):
        cell = getattr(row, columns[header].attribute) if header in columns else None
        if isinstance(cell, str | tuple):
            yield from (
                (header, name) for name in ((cell,) if isinstance(cell, str) else cell) if isinstance(name, str)
            )


def series_uses(settings: Settings, tables: Mapping[str, Any]) -> dict[str, str]:
    """Each series column that a case names, and the first of the case's columns or keys that does."""
    uses: list[tuple[str, Any]] = [("step_weight", settings.step_weight), ("period_length", settings.period_length)]
    uses += [use for table in _TABLES for row in tables[table] for use in series_named(row)]
    headers = {
        *NAME_SERIES,
        *(own for table in _TABLES for row in tables[table][:1] for own in _series_ranges(row)),
    }
    uses += [(c.header, c.value) for c in tables["changes"] if c.header in headers and not is_number(c.value)]
    return {name: header for header, name in reversed(uses) if name and isinstance(name, str)}


def blame(
    case: Case, table: str, row: Any, header: str, year: int | None, scenario: str | None
) -> tuple[str, int, str]:
    """The file, row and column of the change that set a cell, or else of the cell itself."""
    for change in reversed(case.changes_at(year, scenario) if year is not None else []):
        if (change.table, change.name, change.header) == (table, row.name, header):
            return "changes.csv", change.row, "value"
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
        low, high = _series_ranges(row)[header]
        if name not in columns and _MEASURED.fullmatch(name) and not nearest(name, columns, cutoff=0.8):
            said = f"'{name}' is no column of series/{file}, nor a number in a unit that {header} can take."
            yield header, f"{said} Name a column, or give a plain number where one is allowed."
        elif name not in columns:
            yield header, unknown(f"column of series/{file}", name, sorted(columns))
        elif (low, high) != (-inf, inf) and (file, name, low, high) not in checked:
            checked.add((file, name, low, high))
            array = case.series[file]
            values = array.values[:, array.get_index("column").get_loc(name)]
            if header not in _RANGES:
                if (outside := (values < low) | (values > high)).any():
                    message = f"{outside.sum()} steps are out of range. Give {header} from {low:g} to {high:g}."
                    findings.add(f"series/{file}", message, int(array.row[outside.argmax()]), name)
            elif (negative := values < 0).any():
                message = f"a {header} cannot be negative, and {negative.sum()} of its steps are. Give 0 or more."
                findings.add(f"series/{file}", message, int(array.row[negative.argmax()]), name)
            elif (above := values > high).any():
                message = f"a {header} is a share, and {above.sum()} of its steps are above 1. Give 1 or less."
                findings.add(f"series/{file}", message, int(array.row[above.argmax()]), name)


def _row_faults(row: Any, base: Any, case: Case) -> Faults:
    yield from conduct_faults(row)
    yield from operating_faults(row, case)
    if isinstance(row, Asset) and row.lifetime == inf and case.settings.discount_rate <= 0:
        for header in ("investment_cost", "energy_investment_cost"):
            if getattr(row, header, 0) and case.settings.years:
                yield header, "without a lifetime or a discount rate this would be free. Give one of them."
    if isinstance(row, Storage):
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
            yield header, "this needs a link with one direction. Set both_ways to no."
    if len(row.also_to) != len(row.also_efficiency):
        yield "also_efficiency", f"give one entry for each of the {len(row.also_to)} nodes in also_to, joined by |."


def _check_stages(case: Case, findings: Findings) -> None:
    """SDDP needs every stage to be feasible from any level that it inherits."""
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
        if len({own.retire == "early" for _, own in states}) > 1:
            findings.add(f"{table}.csv", "this is 'early' in some years only. Keep to it in all.", asset.row, "retire")
        if {own.retire for _, own in states} >= {"any", "whole"}:
            message = "this is 'any' in one year and 'whole' in another. Keep to one of them, and 'no'."
            findings.add(f"{table}.csv", message, asset.row, "retire")
    strategic = case.settings.strategic
    owners = {generator.owner for generator in case.generators if generator.owner}
    if strategic and strategic.owner and strategic.owner not in owners:
        findings.add(FILE, unknown("owner", strategic.owner, sorted(owners)), column="strategic.owner")
