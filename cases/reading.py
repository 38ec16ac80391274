"""Read a case folder, gathering every problem before failing."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any

from gridhedge.cases import ceilings
from gridhedge.cases.checks import check_case
from gridhedge.cases.columns import columns_of, is_number
from gridhedge.cases.consistency import NAME_SERIES, series_named
from gridhedge.cases.model import Case
from gridhedge.cases.problems import CaseError, Findings, Problem, nearest, unknown
from gridhedge.cases.rows import TABLES, Named, Scenario
from gridhedge.cases.series import FORMATS, read_series, series_files
from gridhedge.cases.settings import FILE, Settings, as_yaml_text, is_null, read_settings
from gridhedge.cases.tables import read_table
from gridhedge.cases.text import read_text

if TYPE_CHECKING:
    import xarray as xr

_LOOK_LIKE_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")


def read_case(folder: str | PathLike[str], overrides: Mapping[str, object] | None = None) -> Case:
    """Read and check a case, or raise ``CaseError`` with all of its problems.

    ``overrides`` replaces keys of ``case.yaml`` and cells named ``table.name.column``.
    """
    folder = Path(folder)
    settings_file = _find(folder, FILE)
    if not settings_file.is_file():
        reason = f"holds no {FILE}" if folder.is_dir() else "is not a folder"
        raise CaseError([Problem(str(folder), f"{reason}. Name the folder that holds the case's {FILE}.")])
    findings = Findings()
    given = {key: as_yaml_text(value) for key, value in (overrides or {}).items()}
    text = read_text(settings_file, FILE, findings, ceilings.YAML_BYTES)
    keys = {key: value for key, value in given.items() if "." not in key}
    settings = Settings(years=())
    if text is not None:
        settings = read_settings(text, keys, folder.resolve().name, findings)

    if settings.unbuilt_lines is None and (folder / "import-notes.txt").is_file():
        # Imports did not always write this key, and PyPSA's lines tie angles whatever their size.
        settings = replace(settings, unbuilt_lines="tied")

    _check_file_names(folder, findings)
    tables: dict[str, Any] = dict.fromkeys(TABLES, ())
    unreadable = set()
    for table, kind in TABLES.items():
        path = _find(folder, f"{table}.csv")
        if path.exists():
            if (rows := read_table(path, f"{table}.csv", kind, settings, findings)) is None:
                unreadable.add(table)
            tables[table] = rows or ()
    for key in given.keys() - keys.keys():
        _override_cell(tables, key, given[key], findings)

    if not tables["scenarios"] and "scenarios" not in unreadable:
        tables["scenarios"] = _lone_scenario(series_files(_find(folder, "series")), findings)
    _refuse_too_many(tables["scenarios"], settings)
    series = _read_all_series(_find(folder, "series"), tables, settings, findings)
    case = Case(settings=settings, series=series, **tables)
    check_case(case, unreadable, findings)
    findings.raise_any()
    return replace(case, notes=findings.notes)


def _find(folder: Path, name: str) -> Path:
    """Windows and macOS take any letter case in a file's name, so a case made there may have any."""

    def plain(text: str) -> str:
        return unicodedata.normalize("NFC", text).casefold()

    try:
        if not (folder / name).exists():
            alike = [path for path in folder.iterdir() if plain(path.name) == plain(name)]
            return alike[0] if len(alike) == 1 else folder / name
    except OSError:
        return folder / "no such file"
    return folder / name


def _check_file_names(folder: Path, findings: Findings) -> None:
    known = {table: _find(folder, f"{table}.csv") for table in TABLES}
    read = {path.resolve() for path in known.values()}
    for path in sorted(folder.iterdir()):
        if path.resolve() in read or path.name[0] in ".~" or path.suffix.lower() not in _LOOK_LIKE_TABLES:
            continue
        meant = nearest(path.name.partition(".")[0], TABLES, cutoff=0.8)
        if meant and not known[meant].exists() and not (path.suffix == ".txt" and path.name.split(".")[0] != meant):
            findings.add(path.name, f"this file would not be read. Did you mean '{meant}.csv'? Save it as that.")
        elif path.suffix.lower() != ".txt":
            findings.note(path.name, "this file is not part of the format and is not read.")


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
    folder: Path, tables: Mapping[str, Any], settings: Settings, findings: Findings
) -> dict[str, xr.DataArray]:
    cells = [settings.step_weight]
    cells += [name for t in TABLES if t != "changes" for row in tables[t] for _, name in series_named(row)]
    cells += [c.value for c in tables["changes"] if c.header in NAME_SERIES and not is_number(c.value)]
    used = {cell for cell in cells if cell and isinstance(cell, str)}
    kept = None if settings.scenarios is None else set(settings.scenarios)
    series: dict[str, xr.DataArray | None] = {}
    values = 0
    for scenario in tables["scenarios"]:
        name = scenario.series
        if not name or name in series:
            continue
        if PureWindowsPath(name).anchor or ".." in PureWindowsPath(name).parts:
            findings.add(
                "scenarios.csv", f"'{name}' is outside series/. Copy or link it there.", scenario.row, "series"
            )
        elif not (path := _find(folder, name)).exists():
            message = unknown("file in series/", name, series_files(folder))
            findings.add("scenarios.csv", message, scenario.row, "series")
        elif kept is None or scenario.name in kept:
            series[name] = own = read_series(path, f"series/{name}", used, settings, findings)
            if (values := values + (0 if own is None else own.size)) > ceilings.SERIES_VALUES:
                remedy = "Keep fewer scenarios, or fewer columns"
                raise CaseError([Problem("series/", ceilings.beyond(ceilings.SERIES_VALUES, "values", remedy))])
    return {name: own for name, own in series.items() if own is not None}


def _lone_scenario(files: list[str], findings: Findings) -> tuple[Scenario, ...]:
    if len(files) == 1:
        return (Scenario(name="base", series=files[0]),)
    if files:
        findings.add("series/", f"holds {len(files)} files. Keep one, or name them in scenarios.csv.")
    else:
        findings.add("series/", f"holds no file of the types {', '.join(FORMATS)}. Add one, with a row a step.")
    return ()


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
        columns = columns_of(TABLES[table])
        if header not in columns:
            raise ValueError(unknown("column", header, columns))
        if isinstance(value, list | dict) or (is_null(value) and columns[header].required):
            raise ValueError("needs a single value.")
        cell = columns[header].default if is_null(value) else columns[header].parse(value)
    except ValueError as error:
        findings.add(f"--set {key}", str(error))
        return
    new = {columns[header].attribute: cell}
    tables[table] = tuple(replace(row, **new) if row.name == name else row for row in tables[table])
    for change in tables["changes"]:
        if (change.table, change.name, change.header) == (table, name, header):
            findings.note(f"--set {key}", "changes.csv still replaces this cell where its rows apply.")
