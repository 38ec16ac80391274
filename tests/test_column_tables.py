"""Each column declares what the manual and the readers need, and the manual's tables show what is declared."""

import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

from gridhedge.cases.model.columns import OF_TERMS, columns_of
from gridhedge.cases.model.rows import CHANGING_TABLES, TABLES
from gridhedge.cases.parsing.units import UNITS

DOCS = Path(__file__).parents[1] / "docs"
GENERATOR = SimpleNamespace(**runpy.run_path(str(DOCS / "site/columns.py")))
PAGES = {str(path.relative_to(DOCS)): path.read_text(encoding="utf-8") for path in sorted(DOCS.rglob("*.md"))}
COLUMNS = {(table, header): column for table, kind in TABLES.items() for header, column in columns_of(kind).items()}


def test_the_tables_in_the_manual_are_fresh():
    assert [name for name, page in PAGES.items() if GENERATOR.with_tables(page) != page] == [], "Run make columns."


def test_every_marker_is_closed_before_the_next():
    for name, page in PAGES.items():
        marks = re.findall(r"^<!-- (/?)columns", page, re.M)
        assert marks == ["", "/"] * (len(marks) // 2), name


def test_every_column_is_in_a_page():
    markers = [name for page in PAGES.values() for name in GENERATOR.MARKED.findall(page)]
    shown = set()
    for name in markers:
        shown |= {(table, header) for table in GENERATOR.tables_named(name) for header in GENERATOR.columns_named(name)}
    assert COLUMNS.keys() - shown == set()


def test_a_table_gives_units_defaults_and_what_may_vary():
    page = GENERATOR.with_tables("Before\n<!-- columns: fuels -->\nstale\n<!-- /columns -->\nAfter\n")
    assert "| `price` | money per MWh | 0 | step, year, scenario | The price" in page
    assert "| `co2` | tonnes per MWh | 0 | year, scenario |" in page
    assert page.startswith("Before\n") and page.endswith("After\n") and "stale" not in page
    assert "`generators.csv` or `storage.csv`" in GENERATOR.table("ReserveColumns")
    assert "May vary" not in GENERATOR.table("policies")
    with pytest.raises(SystemExit, match="'fules'"):
        GENERATOR.table("fules")


def test_every_column_has_a_meaning():
    assert [place for place, column in COLUMNS.items() if not column.meaning.endswith(".")] == []


def test_a_header_has_one_unit_in_all_tables():
    declared = {place: column.unit for place, column in COLUMNS.items() if column.unit not in (None, OF_TERMS)}
    assert declared == {(table, header): UNITS[header] for table, header in declared}


def test_a_column_that_takes_a_number_or_a_series_declares_the_range_of_its_steps():
    for (table, header), column in COLUMNS.items():
        try:
            takes_both = column.parse("1") in (1, (1,)) and column.parse("wind") in ("wind", ("wind",))
        except ValueError:
            continue
        assert not takes_both or (column.series_range and table in CHANGING_TABLES), (table, header)


def test_a_column_needs_only_columns_that_exist():
    assert {name for column in COLUMNS.values() for name in column.needs} <= {header for _, header in COLUMNS}
