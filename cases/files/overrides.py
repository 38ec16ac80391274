"""What ``--set`` does to the cells of a case's tables, and to the changes that would replace them again."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gridhedge.cases.files.override_keys import (
    EVERYWHERE,
    Target,
    is_relative,
    is_setting,
    reads_as_factor,
    stays_a_value,
    target_of,
)
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import SHARE, format_cell
from gridhedge.cases.model.forecast_rows import RULE_TABLES
from gridhedge.cases.model.rows import Change
from gridhedge.cases.model.scaling import Scaler
from gridhedge.cases.parsing.factors import factor_of, percent_as_factor, share_remark, unsigned_remedy
from gridhedge.cases.parsing.quantities import POINT, Quantity
from gridhedge.cases.parsing.settings_file import is_null
from gridhedge.cases.parsing.units import UNITS, is_heat_rate
from gridhedge.cases.problems import Findings


def replaced_settings(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of ``case.yaml`` that are given a new value, and not only scaled."""
    return {
        key.removesuffix(EVERYWHERE): value
        for key, value in overrides.items()
        if is_setting(key) and not is_relative(key, target_of({}, key), value)
    }


def stacked(overrides: Mapping[str, Any], further: Mapping[str, Any]) -> dict[str, Any]:
    """Two sets of overrides as one. A further value replaces that of its key, but a relative one scales it."""
    joint = dict(overrides)
    for key, value in further.items():
        if key in overrides and reads_as_factor(key, value):
            # A factor means the same with the suffix and without it, which a percentage of a share may not.
            key = key.removesuffix(EVERYWHERE) if key.endswith(EVERYWHERE) else key + EVERYWHERE
            value = f"*{format_cell(percent_as_factor(value))}" if stays_a_value(key, value) else value
        joint[key] = value
    return joint


def replace_cells(tables: dict[str, Any], overrides: Mapping[str, Any], findings: Findings) -> None:
    """Put new values into the tables, and remove or note the changes that would replace them.

    The keys of ``case.yaml`` have been set by now, so only their changes are left to see to.
    """
    for key, value in overrides.items():
        place = f"--set {key}"
        try:
            if is_relative(key, target := target_of(tables, key), value):
                continue
            if target.table != "case":
                tables[target.table] = _with_value(tables[target.table], target, value, place, findings)
        except ValueError as error:
            findings.add(place, str(error))
            continue
        if stays_a_value(key, value):
            said = f"{target.header} is a share, so {value} is taken as its value."
            findings.note(place, f"{said} To scale it, write *{percent_as_factor(value):g}.")
        if target.table in RULE_TABLES and not key.endswith(EVERYWHERE) and _is_forecast(tables, target):
            findings.note(
                place, f"forecasts.csv still changes this value. To set it in all years, write {key}{EVERYWHERE}."
            )
        tables["changes"] = _unmasked(tables["changes"], key, target, "changes.csv", findings)


def _is_forecast(tables: Mapping[str, Any], target: Target) -> bool:
    forecasts = (row for row in tables["forecasts"] if (row.table, row.header) == (target.table, target.header))
    return any(row.name in target.names for forecast in forecasts for row in forecast.chosen(tables[target.table]))


def with_final_overrides(case: Case, overrides: Mapping[str, Any], findings: Findings) -> Case:
    """Do what has to wait for the forecasts: remove or note those of new values, and then apply the relative ones."""
    sound = {key: value for key, value in overrides.items() if not findings.has(f"--set {key}", None)}
    targets = {key: target_of(vars(case), key, known=True) for key in sound}
    relative = {key: value for key, value in sound.items() if is_relative(key, targets[key], value)}
    for key, target in ((key, targets[key]) for key in sound if key not in relative):
        case = replace(case, changes=_unmasked(case.changes, key, target, "forecasts.csv", findings))
        if target.table in RULE_TABLES and key.endswith(EVERYWHERE):
            rows: Any = _with_value(getattr(case, target.table), target, sound[key], f"--set {key}", findings)
            case = replace(case, **{target.table: rows})
    for key, text in relative.items():
        try:
            case = _scaled(case, targets[key], text, f"--set {key}", findings)
        except ValueError as error:
            findings.add(f"--set {key}", str(error))
    return case


def _with_value(rows: tuple[Any, ...], target: Target, value: Any, place: str, findings: Findings) -> tuple[Any, ...]:
    column, header = target.column, target.header
    assert column
    if isinstance(value, list | dict) or (is_null(value) and column.required):
        raise ValueError("needs a single value.")
    if target.as_heat_rate and not is_null(value) and not is_heat_rate(value):
        raise ValueError("a heat rate needs its unit. Write it as in '7000 Btu/kWh'.")

    def cell(row: Any) -> Any:
        if is_null(value):
            return column.default
        if not (unit := column.unit_by_kind[row.kind] if column.unit_by_kind else UNITS.get(header)):
            return column.parse(value)
        if unit != SHARE and (remedy := unsigned_remedy(value)):
            raise ValueError(remedy)
        number, currency = Quantity(header, unit).read(value, POINT)
        findings.saw_currency(currency, place, None, header)
        return column.parse(number)

    return tuple(replace(row, **{column.attribute: cell(row)}) if row.name in target.names else row for row in rows)


def _unmasked(
    changes: tuple[Change, ...], key: str, target: Target, file: str, findings: Findings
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


def _units(case: Case, target: Target) -> set[str | None]:
    assert target.column
    if not (by_kind := target.column.unit_by_kind):
        return {target.column.unit}
    return {by_kind.get(row.kind) for row in getattr(case, target.table) if row.name in target.names}


def _scaled(case: Case, target: Target, text: str, place: str, findings: Findings) -> Case:
    """The case with some cells and all their changes multiplied. Raises ``ValueError``."""
    column, scaler, moved = target.column, Scaler(case.series), set[bool]()
    assert column
    factor = factor_of(text, inverse=target.as_heat_rate)
    names_a_series = column.series_range and any(text in series.get_index("column") for series in case.series.values())
    if names_a_series and target.table != "case":
        rows: Any = _with_value(getattr(case, target.table), target, text, place, findings)
        return replace(case, **{target.table: rows})

    if SHARE in _units(case, target) and not target.as_heat_rate and (remark := share_remark(text, target.header)):
        findings.note(place, remark)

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
