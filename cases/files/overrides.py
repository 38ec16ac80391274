"""What ``--set`` does to the cells of a case's tables, and to the changes that would replace them again."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import SHARE, Column, Named, columns_of, format_cell
from gridhedge.cases.model.rows import TABLES, Change, Policy
from gridhedge.cases.model.scaling import Scaler, number_type
from gridhedge.cases.model.selection import names_fitting
from gridhedge.cases.model.settings import MAPPINGS, Settings
from gridhedge.cases.parsing.factors import factor_of, share_remark
from gridhedge.cases.parsing.quantities import POINT, Quantity
from gridhedge.cases.parsing.settings_file import is_null
from gridhedge.cases.parsing.units import UNITS
from gridhedge.cases.problems import Findings, unknown

EVERYWHERE = "@all"
"""After a key, this makes its value hold in every year, scenario and future."""


class _Target(NamedTuple):
    """The cells that a key names. For a key of ``case.yaml``, the table is ``case`` and the one name is empty."""

    table: str
    names: frozenset[str]
    header: str
    column: Column | None

    def is_changed_by(self, change: Change) -> bool:
        return (change.table, change.header) == (self.table, self.header) and change.name in self.names


def is_setting(key: str) -> bool:
    """Whether it is a key of ``case.yaml``, and not a cell."""
    return "." not in key or key.partition(".")[0] in MAPPINGS


def replaced_settings(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of ``case.yaml`` that are given a new value, and not only scaled."""
    keys = ((key.removesuffix(EVERYWHERE), value) for key, value in overrides.items() if is_setting(key))
    return {key: value for key, value in keys if not _is_relative(_target({}, key), value)}


def stacked(overrides: Mapping[str, Any], further: Mapping[str, Any]) -> dict[str, Any]:
    """Two sets of overrides as one. A further value replaces that of its key, but a relative one scales it."""
    joint = dict(overrides)
    for key, value in further.items():
        plain = key.removesuffix(EVERYWHERE)
        if key in overrides and isinstance(value, str) and _reads_as_factor(value, plain.rpartition(".")[2]):
            # A relative value means the same with the suffix and without it.
            key = plain if key != plain else key + EVERYWHERE
        joint[key] = value
    return joint


def replace_cells(tables: dict[str, Any], overrides: Mapping[str, Any], findings: Findings) -> None:
    """Put new values into the tables, and remove or note the changes that would replace them.

    The keys of ``case.yaml`` have been set by now, so only their changes are left to see to.
    """
    for key, value in overrides.items():
        place = f"--set {key}"
        try:
            if _is_relative(target := _target(tables, key), value):
                continue
        except ValueError as error:
            findings.add(place, str(error))
            continue
        is_share = isinstance(value, str) and target.column and target.column.unit == SHARE
        remark = share_remark(value, target.header) if is_share else ""
        try:
            if target.table != "case":
                tables[target.table] = _with_value(tables[target.table], target, value, place, findings)
        except ValueError as error:
            findings.add(place, f"{error} {remark}".strip())
            continue
        if remark:
            findings.note(place, remark)
        if target.table == "policies" and _is_forecast(tables, target):
            findings.note(place, "forecasts.csv still changes this value. To move it in all years, give a factor.")
        tables["changes"] = _unmasked(tables["changes"], key, target, "changes.csv", findings)


def _is_forecast(tables: Mapping[str, Any], target: _Target) -> bool:
    forecasts = (row for row in tables["forecasts"] if (row.table, row.header) == (target.table, target.header))
    return any(row.name in target.names for forecast in forecasts for row in forecast.chosen(tables[target.table]))


def with_final_overrides(case: Case, overrides: Mapping[str, Any], findings: Findings) -> Case:
    """Do what has to wait for the forecasts: remove or note those of new values, and then apply the relative ones."""
    sound = {key: value for key, value in overrides.items() if not findings.has(f"--set {key}", None)}
    targets = {key: _target(vars(case), key, known=True) for key in sound}
    relative = {key: value for key, value in sound.items() if _is_relative(targets[key], value)}
    for key in (key for key in sound if key not in relative):
        case = replace(case, changes=_unmasked(case.changes, key, targets[key], "forecasts.csv", findings))
    for key, text in relative.items():
        try:
            case = _scaled(case, targets[key], text, f"--set {key}", findings)
        except ValueError as error:
            findings.add(f"--set {key}", str(error))
    return case


def _target(tables: Mapping[str, Any], key: str, *, known: bool = False) -> _Target:
    """Raises ``ValueError`` for an unknown cell. An unknown key of ``case.yaml`` is reported where that is read."""
    key = key.removesuffix(EVERYWHERE)
    table, _, rest = key.partition(".")
    if is_setting(key):
        column = columns_of(MAPPINGS[table][0] if rest else Settings).get(rest or key)
        return _Target("case", frozenset([""]), key, column)
    name, _, header = rest.rpartition(".")
    named = [table for table, kind in TABLES.items() if issubclass(kind, Named | Policy)]
    if not name:
        raise ValueError("expected a key of case.yaml, or table.name.column.")
    if table not in named:
        raise ValueError(unknown("table", table, named))
    names = [row.name for row in tables[table]]
    if not (fitting := names_fitting(name, names)) and not known:
        raise ValueError(unknown(f"name in {table}.csv", name, names))
    columns = columns_of(next(map(type, tables[table]), TABLES[table]))
    if header not in columns:
        raise ValueError(unknown("column", header, columns))
    return _Target(table, frozenset(fitting), header, columns[header])


def _reads_as_factor(text: str, header: str) -> bool:
    try:
        return factor_of(text, UNITS.get(header)) is not None
    except ValueError:
        return True


def _is_relative(target: _Target, value: Any) -> bool:
    column = target.column
    is_scalable = column is not None and (number_type(column) is float or column.series_range is not None)
    return is_scalable and isinstance(value, str) and _reads_as_factor(value, target.header.rpartition(".")[2])


def _with_value(rows: tuple[Any, ...], target: _Target, value: Any, place: str, findings: Findings) -> tuple[Any, ...]:
    column, header = target.column, target.header
    assert column
    if isinstance(value, list | dict) or (is_null(value) and column.required):
        raise ValueError("needs a single value.")

    def cell(row: Any) -> Any:
        if is_null(value):
            return column.default
        if not (unit := column.unit_by_kind[row.kind] if column.unit_by_kind else UNITS.get(header)):
            return column.parse(value)
        number, currency = Quantity(header, unit).read(value, POINT)
        findings.saw_currency(currency, place, None, header)
        return column.parse(number)

    return tuple(replace(row, **{column.attribute: cell(row)}) if row.name in target.names else row for row in rows)


def _unmasked(
    changes: tuple[Change, ...], key: str, target: _Target, file: str, findings: Findings
) -> tuple[Change, ...]:
    """The changes that remain beside a new value. Those of one file that still replace it get a note."""
    if key.endswith(EVERYWHERE):
        return tuple(change for change in changes if not target.is_changed_by(change))
    if masking := sorted({change.row for change in changes if change.file == file and target.is_changed_by(change)}):
        rows = ", ".join(map(str, masking[:5])) + (", ..." if len(masking) > 5 else "")
        message = (
            f"{file} still {'replaces' if file == 'changes.csv' else 'changes'} this value where its rows apply "
            f"({rows}). To set it in all years, scenarios and futures, write {key}{EVERYWHERE}."
        )
        findings.note(f"--set {key}", message)
    return changes


def _scaled(case: Case, target: _Target, text: str, place: str, findings: Findings) -> Case:
    """The case with some cells and all their changes multiplied. Raises ``ValueError``."""
    column, scaler, moved = target.column, Scaler(case.series), set[bool]()
    assert column
    factor = factor_of(text, column.unit) or 0.0
    names_a_series = column.series_range and any(text in series.get_index("column") for series in case.series.values())
    if names_a_series and target.table != "case":
        rows: Any = _with_value(getattr(case, target.table), target, text, place, findings)
        return replace(case, **{target.table: rows})

    def scaled(cell: Any, where: str = "") -> Any:
        product = scaler.scaled(cell, factor)
        moved.add(product != cell)
        try:
            for entry in product if isinstance(product, tuple) else [product]:
                if entry != cell and isinstance(entry, float):
                    column.parse(format_cell(entry))
        except ValueError as error:
            raise ValueError(f"with this factor{where}, {str(error).partition(' If it is in percent')[0]}") from None
        return product

    def scaled_row(row: Any) -> Any:
        return replace(row, **{column.attribute: scaled(getattr(row, column.attribute))})

    def scaled_change(change: Change) -> Change:
        try:
            cell = change.parsed(column)
        except ValueError:
            # The checks report it as the user wrote it.
            return change
        return replace(change, value=format_cell(scaled(cell, f" on row {change.row} of {change.file}")))

    parts: dict[str, Any] = {"changes": tuple(scaled_change(c) if target.is_changed_by(c) else c for c in case.changes)}
    outer, nested, _ = target.header.partition(".")
    if target.table != "case":
        rows = getattr(case, target.table)
        parts[target.table] = tuple(scaled_row(row) if row.name in target.names else row for row in rows)
    elif not nested:
        parts["settings"] = scaled_row(case.settings)
    elif mapping := getattr(case.settings, outer):
        parts["settings"] = replace(case.settings, **{outer: scaled_row(mapping)})
    if factor != 1 and not any(moved):
        findings.note(place, f"this has no effect, since {target.header} is empty, 0 or without limit. Give a value.")
    return replace(case, series=scaler.series(), **parts)
