"""The keys of ``case.yaml`` as a sheet: a key in each row, and its value or the entries of its list beside it."""

from __future__ import annotations

import re
from typing import Any

from ruamel.yaml import YAMLError

from gridhedge.cases.model.columns import columns_of
from gridhedge.cases.model.settings import FILE, LISTS, MAPPINGS, Settings
from gridhedge.cases.parsing.numerals import Notation, Stored
from gridhedge.cases.parsing.settings_file import Keys
from gridhedge.cases.parsing.sheets import folded, is_remark
from gridhedge.cases.parsing.units import UNITS, split_header
from gridhedge.cases.parsing.workbooks import Tab
from gridhedge.cases.parsing.yamls import load_yaml
from gridhedge.cases.problems import Findings, InputError

_HEADERS = ("key", "keys", "setting", "settings", "parameter", "option")
_KEYS = {
    *columns_of(Settings),
    *(f"{outer}.{key}" for outer, mapping in MAPPINGS.items() for key in columns_of(mapping[0])),
}


def sheet_keys(tab: Tab, findings: Findings) -> Keys | None:
    try:
        cells = tab.workbook.cells(tab.title)
    except InputError as error:
        findings.add(FILE, str(error))
        return None
    rows = {number: row for number, row in enumerate(cells.rows, 1) if any(row)}
    left = min((next(place for place, cell in enumerate(row) if cell) for row in rows.values()), default=0)
    header = next((n for n, row in rows.items() if folded(row[left]) in _HEADERS and any(row[left + 1 :])), 0)
    if any(number < header for number in rows):
        findings.note(FILE, "this is taken as the header. The rows above it are not read.", header)
    titles = dict(enumerate(map(folded, rows.get(header, ()))))
    units = next((place for place, title in titles.items() if title in ("unit", "units")), None)
    keys = Keys({}, {})
    for number, row in rows.items():
        if number <= header or row[left].startswith("#"):
            continue
        places = [p for p in range(left + 1, len(row)) if row[p] and p != units and not is_remark(titles.get(p, ""))]
        name, unit = (row[left], "") if folded(row[left]) in _KEYS else split_header(row[left].rstrip(":"))
        key = folded(name)
        unit = unit or (row[units] if units is not None and units < len(row) and key in UNITS else "")
        try:
            for fault in filter(None, (cells.faults.get((number, place)) for place in places)):
                raise ValueError(fault)
            if not key:
                raise ValueError("this row has no key. Give one, or put a list's entries side by side in one row.")
            if key in keys.rows:
                raise ValueError(f"row {keys.rows[key]} already gives this key. Keep one.")
            keys.rows[key] = number
            _put(keys.written, key, _value(key, [row[place] for place in places], unit))
        except ValueError as error:
            findings.add(FILE, str(error), number, key or None)
    return keys


def _value(key: str, cells: list[str], unit: str) -> Any:
    if len(cells) == 1 and cells[0][0] in "[{" and (key in LISTS or key in MAPPINGS):
        try:
            return load_yaml(cells[0])
        except YAMLError:
            raise ValueError(f"'{cells[0]}' is not a valid list. Give each entry a cell of its own.") from None
    if key in LISTS and cells:
        marks = r"[\s,;|]+" if key == "years" else r"\s*(?:[;|]|, )\s*"
        return list(map(str, cells)) if len(cells) > 1 else re.split(marks, cells[0])
    if len(cells) > 1:
        raise ValueError("needs a single value. To keep remarks beside it, head their column 'notes'.")
    cell = cells[0] if cells else ""
    if key in UNITS and not isinstance(cell, Stored):
        cell = Notation.of([cell], ",", None).plain(cell)
    return f"{cell} {unit}" if cell[-1:].isdigit() and unit.strip("-") else str(cell)


def _put(written: dict[str, Any], key: str, value: Any) -> None:
    outer, _, inner = key.partition(".")
    if outer not in MAPPINGS or not inner:
        written[key] = value
    elif isinstance(written.setdefault(outer, {}), dict):
        written[outer][inner] = value
    else:
        raise ValueError(f"another row gives all of {outer}. Remove that one.")
