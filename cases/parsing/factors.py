"""Relative values, such as ``*1.2`` and ``+20%``, which scale a cell and do not replace it."""

from __future__ import annotations

import re
from decimal import Decimal

from gridhedge.cases.model.columns import SHARE

# A comma before three digits might separate thousands.
_NUMERAL = r"(\d+(?:\.\d*|,(?!\d{3}(?!\d))\d+)?|\.\d+)"
_TIMES = re.compile(rf"[*\u00d7] ?{_NUMERAL}")
_PERCENT = re.compile(rf"([-+\u2212]) ?{_NUMERAL}\s?%")


def factor_of(text: str, unit: str | None) -> float | None:
    """The factor that a text stands for in a column of this unit, or None if it is no relative value.

    Where the column is a share, a percentage is a value like any other. Raises ``ValueError``.
    """
    if times := _TIMES.fullmatch(text.strip()):
        return float(times[1].replace(",", "."))
    factor = None if unit == SHARE else percent_as_factor(text)
    if factor is not None and factor < 0:
        raise ValueError(f"{text} would take away more than all of it. Give -100% at most.")
    return factor


def percent_as_factor(text: str) -> float | None:
    """The factor for a percentage that has a sign, or None for any other text."""
    if not (percent := _PERCENT.fullmatch(text.strip())):
        return None
    change = Decimal(percent[2].replace(",", ".")) / 100
    return float(1 + change if percent[1] == "+" else 1 - change)


def share_remark(text: str, header: str) -> str:
    """What to say of a percentage with a sign that is given for a share. It is empty for any other text."""
    factor = percent_as_factor(text)
    if factor is None or factor < 0:
        return ""
    return f"{header} is a share, so {text} is taken as its value. To scale it, write *{factor:g}."
