"""Where the parts of a case are: in the files of a folder, or in the sheets of one workbook.

Checks know each part by its name in a plain folder, such as ``generators.csv``. ``labels`` gives the user's own names.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from gridhedge.cases import ceilings
from gridhedge.cases.model.rows import LATER_TABLES, TABLES
from gridhedge.cases.model.settings import FILE
from gridhedge.cases.parsing.settings_file import Keys, yaml_keys
from gridhedge.cases.parsing.settings_sheet import sheet_keys
from gridhedge.cases.parsing.sheets import folded, is_remark
from gridhedge.cases.parsing.text import as_seen, read_text
from gridhedge.cases.parsing.workbooks import OTHER_WORKBOOKS, WORKBOOKS, Tab, Workbook
from gridhedge.cases.problems import CaseError, Findings, InputError, Problem, nearest, unknown
from gridhedge.cases.series.reading import FORMATS, series_files

_LOOK_LIKE_TABLES = (".csv", ".tsv", ".txt", *WORKBOOKS, *OTHER_WORKBOOKS)
_SERIES_SHEET = re.compile(r"series(?:$|[\s_.-]+)", re.IGNORECASE)


def open_source(path: Path) -> Folder | Book:
    # A name may start with ~ and yet be no user's home.
    with suppress(RuntimeError):
        path = path if path.exists() else path.expanduser()
    if path.suffix.lower() in (*WORKBOOKS, *OTHER_WORKBOOKS) and path.is_file():
        try:
            return Book(path)
        except InputError as error:
            raise CaseError([Problem(str(path), str(error))]) from None
    if _find(path, FILE).is_file():
        return Folder(path)
    reason = f"holds no {FILE}" if path.is_dir() else "is neither a folder nor a workbook"
    raise CaseError([Problem(str(path), f"{reason}. Name the folder that holds the case's {FILE}, or its .xlsx file.")])


class Folder:
    def __init__(self, path: Path) -> None:
        self.name, self._path, self._series = path.resolve().name, path, _find(path, "series")
        self.imported = (path / "import-notes.txt").is_file()
        candidates = {table: [_find(path, table + suffix) for suffix in (".csv", *WORKBOOKS)] for table in TABLES}
        self.tables = {
            table: file for table, paths in candidates.items() if (file := next(filter(Path.exists, paths), None))
        }
        self.labels = {
            f"{table}.csv": file.name for table, file in self.tables.items() if file.suffix.lower() != ".csv"
        }

    def keys(self, findings: Findings) -> Keys | None:
        text = read_text(_find(self._path, FILE), FILE, findings, ceilings.YAML_BYTES)
        return None if text is None else yaml_keys(text, findings)

    def lone_series(self, findings: Findings) -> str | None:
        files = series_files(self._series)
        if len(others := [name for name in files if not name.lower().endswith(WORKBOOKS)]) == 1:
            for name in (name for name in files if name not in others):
                findings.note(f"series/{name}", f"this workbook is not read, since {others[0]} is there.")
            return others[0]
        if len(files) == 1:
            return files[0]
        if files:
            findings.add("series/", f"holds {len(files)} files. Keep one, or name them in scenarios.csv.")
        else:
            findings.add("series/", f"holds no file of the types {', '.join(FORMATS)}. Add one, with a row a step.")
        return None

    def series(self, name: str) -> tuple[str, Path]:
        """The name by which the case knows a series, and where it is. Raises ``ValueError`` if it is not there."""
        if PureWindowsPath(name).anchor or ".." in PureWindowsPath(name).parts:
            raise ValueError(f"'{name}' is outside series/. Copy or link it there.")
        if (path := _find(self._series, name)).exists():
            return name, path
        # A file that was saved again as a workbook keeps its name in scenarios.csv.
        if (path := _find(self._series, f"{series_stem(name)}.xlsx")).exists():
            self.labels[f"series/{name}"] = f"series/{path.name}"
            return name, path
        raise ValueError(unknown("file in series/", name, series_files(self._series)))

    def check_unread(self, series: Collection[str], findings: Findings) -> None:
        read = {path.resolve() for path in self.tables.values()}
        for path in sorted(self._path.iterdir()):
            if path.resolve() in read or path.name[0] in ".~" or path.suffix.lower() not in _LOOK_LIKE_TABLES:
                continue
            stem = path.name.partition(".")[0]
            meant = nearest(stem, TABLES, cutoff=0.8)
            if meant in LATER_TABLES and meant not in self.tables:
                # Cases from before this table may hold such a file, and must still run.
                findings.note(path.name, f"this file is not read. If it holds {meant}, save it as {meant}.csv.")
                continue
            if meant and meant not in self.tables and not (path.suffix == ".txt" and stem != meant):
                name = meant + (".xlsx" if path.suffix.lower() in (*WORKBOOKS, *OTHER_WORKBOOKS) else ".csv")
                findings.add(path.name, f"this file would not be read. Did you mean '{name}'? Save it as that.")
            elif meant == stem and path.suffix.lower() in WORKBOOKS:
                findings.note(path.name, f"this workbook is not read, since {self.tables[stem].name} is there.")
            elif path.suffix.lower() != ".txt":
                findings.note(path.name, "this file is not part of the format and is not read.")


class Book:
    """A case in one workbook. The sheet ``case`` holds the keys, one sheet each table, and ``series NAME`` a series."""

    imported = False

    def __init__(self, path: Path) -> None:
        self.name, self._file, self._workbook = path.stem, path.name, Workbook(path)
        self._free = {title: folded(series_stem(title)) for title in self._workbook.titles}
        self.labels = {"series/": self._file} | {f"{table}.csv": self._label(table) for table in TABLES}
        if (keys := self._take(FILE, "case", "case.yaml", "settings")) is None:
            raise InputError("has no sheet 'case'. Add it, with the columns key and value and a row for years.")
        self._keys, self._released = keys, list[str]()
        tabs = {table: self._take(f"{table}.csv", table) for table in TABLES}
        self.tables = {table: tab for table, tab in tabs.items() if tab and not self._workbook.is_empty(tab.title)}

    def keys(self, findings: Findings) -> Keys | None:
        return sheet_keys(self._keys, findings)

    def release(self, table: str) -> None:
        """Let a sheet that has a table's name, but holds something else, serve as a series."""
        self._released.append(title := self.tables[table].title)
        self._free[title] = table

    def lone_series(self, findings: Findings) -> str | None:
        titles = list(filter(_SERIES_SHEET.match, self._free)) or self._unread() or self._released
        if len(titles) == 1:
            return titles[0]
        if titles:
            message = f"any of the sheets {', '.join(titles)} may be the series. Name just one of them 'series'"
            findings.add("series/", f"{message}, or list them in a sheet 'scenarios'.")
        else:
            findings.add("series/", "has no sheet 'series'. Add it, with a row for each step.")
        return None

    def series(self, name: str) -> tuple[str, Tab]:
        """The name by which the case knows a series, and where it is. Raises ``ValueError`` if it is not there."""
        titles = [title for title in self._free if title == name]
        titles = titles or [title for title in self._free if folded(_bare(title)) == folded(_bare(name))]
        if not titles:
            raise ValueError(unknown("sheet of series", name, map(_bare, self._free)))
        if len(titles) > 1:
            raise ValueError(f"'{name}' may be the sheet '{titles[0]}' or '{titles[1]}'. Write its full name.")
        twins = sum(_bare(title) == _bare(titles[0]) for title in self._free) > 1
        file = f"{titles[0] if twins else _bare(titles[0])}.csv"
        self.labels[f"series/{file}"] = self._label(titles[0])
        return file, Tab(self._workbook, titles[0])

    def check_unread(self, series: Collection[str], findings: Findings) -> None:
        read = {self.labels.get(f"series/{name}") for name in series}
        for title in (title for title in self._unread() if self._label(title) not in read):
            if (meant := nearest(self._free[title], TABLES, cutoff=0.8)) and meant not in (*self.tables, *LATER_TABLES):
                findings.add(self._label(title), f"this sheet would not be read. Did you mean '{meant}'? Rename it.")
            else:
                findings.note(self._label(title), "this sheet is not read. Start its name with # if that is meant.")

    def _take(self, file: str, *names: str) -> Tab | None:
        titles = [title for title, name in self._free.items() if name in names]
        if len(titles) > 1:
            raise InputError(f"the sheets '{titles[0]}' and '{titles[1]}' are for the same table. Keep one.")
        for title in titles:
            del self._free[title]
            self.labels[file] = self._label(title)
        return Tab(self._workbook, titles[0]) if titles else None

    def _unread(self) -> list[str]:
        titles = (title for title in self._free if title not in self._released)
        return [title for title in titles if not is_remark(title) and not self._workbook.is_empty(title)]

    def _label(self, title: str) -> str:
        return f"{self._file}, sheet {title}"


def series_stem(name: str) -> str:
    return next((name[: -len(suffix)] for suffix in FORMATS if name.lower().endswith(suffix)), name)


def _bare(title: str) -> str:
    stem = series_stem(as_seen(title).strip())
    return stem[start.end() :] or stem if (start := _SERIES_SHEET.match(stem)) else stem


def _find(folder: Path, name: str) -> Path:
    """The path of a file in a folder, in any letter case, since a case made on Windows or macOS may have any."""

    def plain(text: str) -> str:
        return unicodedata.normalize("NFC", text).casefold()

    try:
        if not (folder / name).exists():
            alike = [path for path in folder.iterdir() if plain(path.name) == plain(name)]
            return alike[0] if len(alike) == 1 else folder / name
    except OSError:
        return folder / "no such file"
    return folder / name
