"""What is wrong with an input, and where."""

from __future__ import annotations

import difflib
import re
from bisect import bisect
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from gridhedge.cases.ceilings import PROBLEMS

_HOLDS_KEYS = re.compile(r"^case\.yaml$|_settings\.yml$|, sheet (case|case\.yaml|settings)$", re.IGNORECASE)
# Planners' words for a column, for which the nearest spelling is none or a wrong one.
_OTHER_WORDS = {
    word: header
    for header, words in {
        "first_year": "cod online_year in_service_year commissioning_year opening_year",
        "closing_year": "retirement_year retire_year last_year",
        "investment_credit": "itc",
        "production_credit": "ptc",
        "derating": "elcc capacity_credit",
        "efficiency": "heat_rate heatrate",
        "growth": "escalation escalator cagr",
        "take_or_pay": "min_use min_take",
    }.items()
    for word in words.split()
}


@dataclass(frozen=True)
class Problem:
    """One finding. Rows count as in a spreadsheet: the header is row 1."""

    file: str
    message: str
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        place = [self.file]
        if self.row:
            place.append(f"row {self.row}")
        if self.column:
            place.append(f"{'key' if _HOLDS_KEYS.search(self.file) else 'column'} {self.column}")
        return f"{', '.join(place)}: {self.message}"

    def relabelled(self, labels: Mapping[str, str]) -> Problem:
        """The same problem with other names for the files, also where the message speaks of them."""
        message = self.message
        for file in (file for file in labels if file in message and not file.endswith("/")):
            message = re.sub(rf"(?<![\w'/]){re.escape(file)}", labels[file].replace("\\", "\\\\"), message)
        return replace(self, file=labels.get(self.file, self.file), message=message)


class InputError(ValueError):
    """The request cannot be carried out as given. The message says what to change."""


class CaseError(InputError):
    """A case or a plan has problems; ``problems`` lists all that were found."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class Findings:
    """Gathers problems, which stop a run, and notes, which do not."""

    def __init__(self) -> None:
        self._problems: dict[object, Problem] = {}
        self._notes: dict[Problem, None] = {}
        self._rows: set[tuple[str, int | None]] = set()
        self.currencies: dict[str, tuple[str, int | None, str]] = {}

    def add(self, file: str, message: str, row: int | None = None, column: str | None = None) -> None:
        # A message quotes its cell, which may be of any length.
        problem = Problem(file, message if len(message) < 600 else f"{message[:200]} ... {message[-200:]}", row, column)
        # Only a cell's first problem is news: the others follow from it.
        self._problems.setdefault((file, row, column) if column else problem, problem)
        self._rows.add((file, row))
        if len(self._problems) >= PROBLEMS:
            raise CaseError([*self._sorted(), Problem(file, f"checking stopped after {PROBLEMS:,} problems.")])

    def note(self, file: str, message: str, row: int | None = None, column: str | None = None) -> None:
        self._notes[Problem(file, message, row, column)] = None

    def saw_currency(self, currency: str | None, file: str, row: int | None, column: str) -> None:
        """Keep the first place at which each currency stands."""
        if currency:
            self.currencies.setdefault(currency, (file, row, column))

    def has(self, file: str, row: int | None) -> bool:
        return (file, row) in self._rows

    @property
    def failed(self) -> bool:
        return bool(self._problems)

    @property
    def notes(self) -> tuple[Problem, ...]:
        return tuple(self._notes)

    def raise_any(self) -> None:
        if self._problems:
            raise CaseError(self._sorted())

    def _sorted(self) -> list[Problem]:
        return sorted(self._problems.values(), key=lambda p: (p.file, p.row or 0))


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_lower = {candidate.lower(): candidate for candidate in known}
    if (header := _OTHER_WORDS.get(name)) in by_lower and name not in by_lower:
        return by_lower[header]
    names = sorted(by_lower)
    # Comparing with thousands of names is slow, so only the neighbours in the alphabet are tried.
    start = max(min(bisect(names, name.lower()), len(names) - 100) - 100, 0)
    match = difflib.get_close_matches(name.lower()[:200], names[start : start + 200], n=1, cutoff=cutoff)
    return by_lower[match[0]] if match else None


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """The message for a name that is not among the known ones, with the nearest of them."""
    names = list(dict.fromkeys(known))
    if match := nearest(name, names):
        return f"unknown {what} '{name}'. Did you mean '{match}'?"
    if not names:
        return f"unknown {what} '{name}'. The case defines none; add it."
    shown = ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
    return f"unknown {what} '{name}'. Use one of: {shown}."


def listed(names: Iterable[str], most: int = 4) -> str:
    """The first few distinct names in quotes, and how many more there are."""
    quoted = [f"'{name}'" for name in dict.fromkeys(names)]
    *first, last = quoted if len(quoted) <= most + 1 else [*quoted[:most], f"{len(quoted) - most} more"]
    return f"{', '.join(first)} and {last}" if first else last
