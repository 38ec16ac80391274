"""Relative values, such as ``*1.2`` and ``+20%``, which scale a cell and do not replace it."""

from __future__ import annotations

import re
from decimal import Decimal

# A comma before three digits might separate thousands.
_NUMERAL = r"(\d+(?:\.\d*|,(?!\d{3}(?!\d))\d+)?|\.\d+)"
_TIMES = re.compile(rf"[*\u00d7] ?{_NUMERAL}")
_PERCENT = re.compile(rf"([-+\u2212]) ?{_NUMERAL}\s?%")


def is_factor(text: str) -> bool:
    """Whether it is written as a relative value."""
    return any(pattern.fullmatch(text.strip()) for pattern in (_TIMES, _PERCENT))


def factor_of(text: str, *, inverse: bool = False) -> float:
    """The factor that a relative value stands for. Raises ``ValueError``.

    One for a heat rate gives its ``inverse``, which is that for the efficiency.
    """
    times = _TIMES.fullmatch(text.strip())
    factor = float(times[1].replace(",", ".")) if times else percent_as_factor(text)
    assert factor is not None
    if factor < 0:
        raise ValueError(f"{text} would take away more than all of it. Give -100% at most.")
    if inverse and not factor:
        raise ValueError("a heat rate cannot fall to 0. Give a factor above 0.")
    return 1 / factor if inverse else factor


def percent_as_factor(text: str) -> float | None:
    """The factor for a percentage that has a sign, or None for any other text."""
    if not (percent := _PERCENT.fullmatch(text.strip())):
        return None
    change = Decimal(percent[2].replace(",", ".")) / 100
    return float(1 + change if percent[1] == "+" else 1 - change)


def share_remark(text: str, header: str) -> str:
    """What to say if a share is scaled by a percentage, which may have been meant as its value or as points."""
    if (factor := percent_as_factor(text)) in (None, 1):
        return ""
    return f"{text} multiplies {header} by {factor:g}. It is not the new value, nor a change in points."


def unsigned_remedy(text: str) -> str:
    """What to say of a percentage without a sign in a column that is no share. It is empty for any other text."""
    if (factor := percent_as_factor(f"+{text}")) is None:
        return ""
    return f"{text} could be a rise or a share of the value. Write *{factor:g} or *{factor - 1:g}."
