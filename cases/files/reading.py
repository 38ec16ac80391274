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
from gridhedge.cases.checking.spare_cells import note_spare_cells
from gridhedge.cases.checking.totals import futures_without_total, note_totals
from gridhedge.cases.files.energy_columns import with_energy_as_power
from gridhedge.cases.files.forecasts import with_forecasts_as_changes
from gridhedge.cases.files.overrides import replace_cells, replaced_settings, with_final_overrides
from gridhedge.cases.files.seasons import with_credits_by_margin, with_season_columns
from gridhedge.cases.files.sources import Book, Folder, open_source
from gridhedge.cases.model.added_columns import Extension, row_classes, taken_over
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import columns_of
from gridhedge.cases.model.rows import LATER_TABLES, TABLES, Scenario
from gridhedge.cases.model.settings import Settings
from gridhedge.cases.parsing.forecasts import read_forecasts
from gridhedge.cases.parsing.quantities import check_currencies
from gridhedge.cases.parsing.settings_file import as_yaml_text, read_settings
from gridhedge.cases.parsing.sheets import folded, read_sheet
from gridhedge.cases.parsing.tables import read_table
from gridhedge.cases.problems import CaseError, Findings, Problem, nearest
from gridhedge.cases.series.reading import read_series

if TYPE_CHECKING:
    import xarray as xr


def read_case(
    folder: str | PathLike[str], overrides: Mapping[str, object] | None = None, extensions: Sequence[Extension] = ()
) -> Case:
    """Read and check a case, which is a folder or a workbook, or raise ``CaseError`` with all of its problems.

    ``overrides`` replaces keys of ``case.yaml`` and cells named ``table.name.column``, and with ``@all`` after
    them also their changes. A value such as ``*1.2`` scales them. ``extensions`` add columns and checks.
    """
    source, findings = open_source(Path(folder)), Findings()
    try:
        case = _read(
            source, {key: as_yaml_text(value) for key, value in (overrides or {}).items()}, extensions, findings
        )
        findings.raise_any()
        case = with_energy_as_power(case, findings)
    except CaseError as error:
        raise CaseError(problem.relabelled(source.labels) for problem in error.problems) from None
    return replace(case, notes=tuple(note.relabelled(source.labels) for note in findings.notes))


def _read(
    source: Folder | Book, overrides: Mapping[str, Any], extensions: Sequence[Extension], findings: Findings
) -> Case:
    settings = read_settings(source.keys(findings), replaced_settings(overrides), source.name, findings)
    if settings.unbuilt_lines is None and source.imported:
        # Imports did not always write this key, and PyPSA's lines tie angles whatever their size.
        settings = replace(settings, unbuilt_lines="tied")

    tables: dict[str, Any] = dict.fromkeys(TABLES, ())
    unreadable, classes = set[str](), row_classes(extensions)
    for table, place in source.tables.items():
        if table in LATER_TABLES and _is_users_own(table, place, settings):
            message = f"has no column {LATER_TABLES[table][0]}, so it is taken as your own file, and not read."
            findings.note(f"{table}.csv", message)
            if isinstance(source, Book):
                source.release(table)
        elif table == "forecasts":
            # This is the last table, and its rows could only be misjudged while another is unreadable.
            tables[table] = () if unreadable else read_forecasts(place, tables, settings, findings)
        elif (rows := read_table(place, f"{table}.csv", classes[table], settings, findings)) is None:
            unreadable.add(table)
        else:
            tables[table] = rows
        for header in taken_over(table, classes[table]):
            said = f"a piece reads {header}, so gridhedge's own column of that name has no effect."
            findings.note(f"{table}.csv", f"{said} To use both, rename the piece's.", column=header)
    tables["futures"] = futures_without_total(tables, findings)
    note_totals(tables, findings)
    replace_cells(tables, overrides, findings)

    if not tables["scenarios"] and "scenarios" not in unreadable and (lone := source.lone_series(findings)):
        tables["scenarios"] = (Scenario(name="base", series=lone),)
    _refuse_too_many(tables["scenarios"], settings)
    if len(tables["futures"]) > ceilings.SCENARIOS:
        raise CaseError([Problem("futures.csv", ceilings.beyond(ceilings.SCENARIOS, "futures", "Keep fewer"))])
    tables["scenarios"], series = _read_all_series(source, tables, settings, findings)
    source.check_unread([scenario.series for scenario in tables["scenarios"]], findings)
    check_currencies(settings.currency, findings)
    case = with_forecasts_as_changes(Case(settings=settings, series=series, **tables), findings)
    case = with_final_overrides(case, overrides, findings)
    case = with_credits_by_margin(with_season_columns(case, findings))
    check_case(case, unreadable, findings, extensions)
    if not findings.failed and not source.imported:
        note_spare_cells(case, findings)
    return case


def _is_users_own(table: str, place: Any, settings: Settings) -> bool:
    """Whether a file with a table's name holds something else, as in a case that is older than that table."""
    sheet = read_sheet(
        place, f"{table}.csv", Findings(), columns_of(TABLES[table]), ceilings.TABLE_BYTES, settings.encoding
    )
    headers = [folded(header) for header in sheet.header] if sheet else []
    first, *others = LATER_TABLES[table]
    if table == "markets" and {"name", "node"} <= set(headers) <= columns_of(TABLES[table]).keys():
        # Its limits may all come from changes or forecasts.
        return False
    return bool(headers) and not nearest(first, headers, cutoff=0.7) and not set(others) & set(headers)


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
            series[name] = file_series = read_series(place, f"series/{name}", used, settings, findings)
            if (values := values + (0 if file_series is None else file_series.size)) > ceilings.SERIES_VALUES:
                remedy = "Keep fewer scenarios, or fewer columns"
                raise CaseError([Problem("series/", ceilings.beyond(ceilings.SERIES_VALUES, "values", remedy))])
    return tuple(scenarios), {name: file_series for name, file_series in series.items() if file_series is not None}
