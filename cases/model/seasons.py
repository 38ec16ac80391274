"""Reads the months that a policy's ``season`` names."""

from __future__ import annotations

import re

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)


def months_in(season: str) -> set[int] | None:
    """The months from 1 to 12 in a text such as ``jun-sep`` or ``11-2|7``, or None if it is no such text."""
    months: set[int] = set()
    for span in season.split("|"):
        ends = [_month(end.strip().lower()) for end in re.split(r"[-\u2013]", span)]
        if len(ends) > 2 or not all(ends):
            return None
        months |= {(ends[0] - 1 + later) % 12 + 1 for later in range((ends[-1] - ends[0]) % 12 + 1)}
    return months


def _month(text: str) -> int:
    """Its number, or 0 if the text names none."""
    for number, name in enumerate(_MONTHS, 1):
        if text.removeprefix("0") == str(number) or (len(text) >= 3 and name.startswith(text)):
            return number
    return 0
