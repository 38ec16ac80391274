"""Read a case, gathering every problem before failing."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridhedge.cases import ceilings
from gridhedge.cases.checking.consistency import series_uses
from gridhedge.cases.checking.references import check_case
from gridhedge.cases.files.sources import Book, Folder, open_source
from gridhedge.cases.model.added_columns import Extension, row_classes
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import columns_of
from gridhedge.cases.model.rows import LATER_TABLES, TABLES, Named, Scenario
from gridhedge.cases.model.settings import MAPPINGS, Settings
from gridhedge.cases.parsing.quantities import POINT, Quantity, check_currencies
from gridhedge.cases.parsing.settings_file import as_yaml_text, is_null, read_settings
from gridhedge.cases.parsing.sheets import folded, read_sheet
from gridhedge.cases.parsing.tables import read_table
from gridhedge.cases.parsing.units import UNITS
from gridhedge.cases.problems import CaseError, Findings, Problem, nearest, unknown
from gridhedge.cases.series.reading import read_series

if TYPE_CHECKING:
    import xarray as xr


def read_case(
    folder: str | PathLike[str], overrides: Mapping[str, object] | None = None, extensions: Sequence[Extension] = ()
) -> Case:
    """Read and check a case, which is a folder or a workbook, or raise ``CaseError`` with all of its problems.

    ``overrides`` replaces keys of ``case.yaml`` and cells named ``table.name.column``. ``extensions`` add columns
    and checks.
    """
    source, findings = open_source(Path(folder)), Findings()
    try:
        case = _read(
            source, {key: as_yaml_text(value) for key, value in (overrides or {}).items()}, extensions, findings
        )
        findings.raise_any()
    except CaseError as error:
        raise CaseError(problem.relabelled(source.labels) for problem in error.problems) from None
    return replace(case, notes=tuple(note.relabelled(source.labels) for note in findings.notes))


def _read(source: Folder | Book, given: Mapping[str, Any], extensions: Sequence[Extension], findings: Findings) -> Case:
    keys = {key: value for key, value in given.items() if "." not in key or key.partition(".")[0] in MAPPINGS}
    settings = read_settings(source.keys(findings), keys, source.name, findings)
    if settings.unbuilt_lines is None and source.imported:
        # Imports did not always write this key, and PyPSA's lines tie angles whatever their size.
        settings = replace(settings, unbuilt_lines="tied")

    tables: dict[str, Any] = dict.fromkeys(TABLES, ())
    unreadable, classes = set(), row_classes(extensions)
    for table, place in source.tables.items():
        if table in LATER_TABLES and _is_users_own(table, place, settings):
            message = f"has no column {LATER_TABLES[table][0]}, so it is taken as your own file, and not read."
            findings.note(f"{table}.csv", message)
        elif (rows := read_table(place, f"{table}.csv", classes[table], settings, findings)) is None:
            unreadable.add(table)
        else:
            tables[table] = rows
    for key in given.keys() - keys.keys():
        _override_cell(tables, key, given[key], findings)

    if not tables["scenarios"] and "scenarios" not in unreadable and (lone := source.lone_series(findings)):
        tables["scenarios"] = (Scenario(name="base", series=lone),)
    _refuse_too_many(tables["scenarios"], settings)
    tables["scenarios"], series = _read_all_series(source, tables, settings, findings)
    source.check_unread([scenario.series for scenario in tables["scenarios"]], findings)
    check_currencies(settings.currency, findings)
    case = Case(settings=settings, series=series, **tables)
    check_case(case, unreadable, findings, extensions)
    return case


def _is_users_own(table: str, place: Any, settings: Settings) -> bool:
    """The table came later than the format, so a case may have a file of that name that means something else."""
    sheet = read_sheet(
        place, f"{table}.csv", Findings(), columns_of(TABLES[table]), ceilings.TABLE_BYTES, settings.encoding
    )
    headers = [folded(header) for header in sheet.header] if sheet else []
    first, *others = LATER_TABLES[table]
    return bool(headers) and not nearest(first, headers) and not set(others) & set(headers)


def _refuse_too_many(scenarios: tuple[Scenario, ...], settings: Settings) -> None:
    kept = None if settings.scenarios is None else set(settings.scenarios)
    draws = sum(len(settings.years) if s.year is None else 1 for s in scenarios if kept is None or s.name in kept)
    for count, ceiling, what in (
        (len({scenario.name for scenario in scenarios}), ceilings.SCENARIOS, "scenarios"),
        (draws * settings.stages_per_year, ceilings.SUBPROBLEMS, "subproblems (years x stages x scenarios)"),
    ):
        if count > ceiling:
            raise CaseError([Problem("scenarios.csv", ceilings.beyond(ceiling, what, "Keep fewer"))])


def _read_all_series(
    source: Folder | Book, tables: Mapping[str, Any], settings: Settings, findings: Findings
) -> tuple[tuple[Scenario, ...], dict[str, xr.DataArray]]:
    """The scenarios, with the names by which the case knows their series, and those series."""
    used = series_uses(settings, tables)
    kept = None if settings.scenarios is None else set(settings.scenarios)
    scenarios = list(tables["scenarios"])
    series: dict[str, xr.DataArray | None] = {}
    values = 0
    for number, scenario in enumerate(tables["scenarios"]):
        if not scenario.series:
            continue
        try:
            name, place = source.series(scenario.series)
        except ValueError as error:
            findings.add("scenarios.csv", str(error), scenario.row, "series")
            continue
        scenarios[number] = replace(scenario, series=name)
        if name not in series and (kept is None or scenario.name in kept):
            series[name] = own = read_series(place, f"series/{name}", used, settings, findings)
            if (values := values + (0 if own is None else own.size)) > ceilings.SERIES_VALUES:
                remedy = "Keep fewer scenarios, or fewer columns"
                raise CaseError([Problem("series/", ceilings.beyond(ceilings.SERIES_VALUES, "values", remedy))])
    return tuple(scenarios), {name: own for name, own in series.items() if own is not None}


def _override_cell(tables: dict[str, Any], key: str, value: Any, findings: Findings) -> None:
    table, _, rest = key.partition(".")
    name, _, header = rest.rpartition(".")
    named = [table for table, kind in TABLES.items() if issubclass(kind, Named)]
    try:
        if not name:
            raise ValueError("expected a key of case.yaml, or table.name.column.")
        if table not in named:
            raise ValueError(unknown("table", table, named))
        names = [row.name for row in tables[table]]
        if name not in names:
            raise ValueError(unknown(f"name in {table}.csv", name, names))
        columns = columns_of(type(tables[table][0]))
        if header not in columns:
            raise ValueError(unknown("column", header, columns))
        if isinstance(value, list | dict) or (is_null(value) and columns[header].required):
            raise ValueError("needs a single value.")
        if header in UNITS and not is_null(value):
            value, currency = Quantity(header, UNITS[header]).read(value, POINT)
            findings.saw_currency(currency, f"--set {key}", None, header)
        cell = columns[header].default if is_null(value) else columns[header].parse(value)
    except ValueError as error:
        findings.add(f"--set {key}", str(error))
        return
    new = {columns[header].attribute: cell}
    tables[table] = tuple(replace(row, **new) if row.name == name else row for row in tables[table])
    for change in tables["changes"]:
        if (change.table, change.name, change.header) == (table, name, header):
            findings.note(f"--set {key}", "changes.csv still replaces this cell where its rows apply.")
