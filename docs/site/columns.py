"""Writes the manual's tables of columns from their declarations. Run it with ``make columns``.

The tables stand in the pages themselves, so that they read as well on GitHub as on the site. A page asks for one with

    <!-- columns: generators -->
    <!-- /columns -->

The name of a table gives the columns that its row class declares, and ``name``. The name of a class, such as ``Asset``
or ``RampColumns``, gives those that it declares, with the tables that take them.
"""

from __future__ import annotations

import inspect
import re
from math import inf
from pathlib import Path

from gridhedge.cases.model.columns import SHARE, Column, Named, columns_of, format_cell
from gridhedge.cases.model.market_columns import MarketSettings
from gridhedge.cases.model.rows import CHANGING_TABLES, TABLES

DOCS = Path(__file__).parents[1]
MARKED = re.compile(r"^<!-- columns: (\w+) -->$.*?^<!-- /columns -->$", re.S | re.M)

_CLASSES = {base.__name__: base for kind in (*TABLES.values(), MarketSettings) for base in kind.__mro__}
_UNIT_WORDS = {SHARE: "share", "h": "hours", "t": "tonnes", "degree": "degrees"}
_DIVISOR_WORDS = {"h": "hour", "t": "tonne"}
_VARIES = {"never": [], "by year": ["year"], "by scenario": ["year", "scenario"]}


def columns_named(name: str) -> dict[str, Column]:
    """The columns that a marker asks for, by header."""
    kind = _class_named(name)
    declared = [*inspect.get_annotations(kind), *(inspect.get_annotations(Named) if name in TABLES else ())]
    return {header: column for header, column in columns_of(kind).items() if column.attribute in declared}


def tables_named(name: str) -> list[str]:
    """The tables that take the columns which a marker asks for."""
    return [table for table, kind in TABLES.items() if issubclass(kind, _class_named(name))]


def _class_named(name: str) -> type:
    if name not in TABLES and name not in _CLASSES:
        raise SystemExit(f"A page asks for the columns of '{name}', which is neither a table nor a class of columns.")
    return TABLES.get(name) or _CLASSES[name]


def table(name: str) -> str:
    """The Markdown that stands between the two lines of a marker. Parts that are empty in every row are left out."""
    columns, tables = columns_named(name), tables_named(name)
    changing = not tables or any(table in CHANGING_TABLES for table in tables)
    cells = {
        "Column" if tables else "Key": [f"`{header}`" for header in columns],
        "Unit": [_unit(column) for column in columns.values()],
        "Default": [_default(column) for column in columns.values()],
        "May vary by": [_varies(column, changing) for column in columns.values()],
        "Meaning": [column.meaning.replace("`|`", "<code>&#124;</code>") for column in columns.values()],
    }
    cells = {heading: texts for heading, texts in cells.items() if any(texts)}
    rows = [f"| {' | '.join(row)} |" for row in (cells, *zip(*cells.values()))]
    rows.insert(1, "|" + "---|" * len(cells))
    return "\n".join([*_introduction(name, tables, columns), *rows])


def _introduction(name: str, tables: list[str], columns: dict[str, Column]) -> list[str]:
    sentences = []
    if name not in TABLES:
        *others, last = [f"`{table}.csv`" for table in tables] or ["`case.yaml`"]
        subject = "These keys go" if not tables else "These columns go" if len(columns) > 1 else "This column goes"
        sentences.append(f"{subject} in {', '.join(others)} or {last}." if others else f"{subject} in {last}.")
    if any(column.series_range for column in columns.values()):
        sentences.append("A cell that may vary by step can name a column of the series.")
    return [" ".join(sentences), ""] if sentences else []


def _unit(column: Column) -> str:
    if column.unit_by_kind:
        return "by `kind`"
    if column.unit_text or not column.unit:
        return column.unit_text
    unit, *divisors = column.unit.split("/")
    if unit == SHARE and column.period:
        divisors.append(column.period)
    per = " and ".join(_DIVISOR_WORDS.get(divisor, divisor) for divisor in divisors)
    return _UNIT_WORDS.get(unit, unit) + (f" per {per}" if per else "")


def _default(column: Column) -> str:
    if column.required:
        return "required"
    if column.default_text:
        return column.default_text
    if column.default in (inf, -inf):
        return "no limit"
    text = format_cell(column.default)
    if not text:
        return "none"
    return f"`{text}`" if isinstance(column.default, str | bool) else text


def _varies(column: Column, changing: bool) -> str:
    by_step = ["step"] if column.series_range else []
    return ", ".join(by_step + (_VARIES[column.varies] if changing else []))


def with_tables(page: str) -> str:
    """The text of a page, with a fresh table at each marker."""
    return MARKED.sub(lambda marker: f"<!-- columns: {marker[1]} -->\n\n{table(marker[1])}\n\n<!-- /columns -->", page)


def main() -> None:
    for path in sorted(DOCS.rglob("*.md")):
        page = path.read_text(encoding="utf-8")
        if (fresh := with_tables(page)) != page:
            path.write_text(fresh, encoding="utf-8")
            print(f"Rewrote {path.relative_to(DOCS.parent)}")


if __name__ == "__main__":
    main()
