"""Keeps a name from being taken for a formula when a CSV file is opened in a spreadsheet."""

from __future__ import annotations

import re

from gridhedge.cases.model.columns import is_number

# Where the list separator is a semicolon or a tab, a spreadsheet starts a new cell after those too.
_START = r"(^|[;\t\r\n])"
_FORMULA = r"""(?=(?:['"]|[^\S\t\r\n])*[=+\-@])"""
_BARE = re.compile(_START + _FORMULA)
_MARKED = re.compile(_START + "'" + _FORMULA)


def as_text(cell: str) -> str:
    """The cell with an apostrophe before whatever would start a formula. Numbers stay as they are."""
    return cell if is_number(cell) else _BARE.sub(r"\1'", cell)


def as_typed(cell: str) -> str:
    """The inverse of ``as_text``."""
    return _MARKED.sub(r"\1", cell) if "'" in cell else cell
