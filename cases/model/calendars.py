"""The calendar of a case with representative periods: which of them stands for each real day or week of the year."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

CalendarEntries = tuple[int | str, ...]
"""As a case writes them: for each real period the number of a representative one, as text if it has a star."""

_ENTRY = re.compile(r"0*([1-9][0-9]{0,8})(?:\.0*)?\s*(\*?)")


class Calendar(NamedTuple):
    """Real and representative periods are both counted from 0."""

    periods: tuple[int, ...]
    """For each real period, the representative one that stands for it."""
    origins: dict[int, int]
    """For each representative period, the real one that it was taken from."""

    @classmethod
    def of(cls, entries: CalendarEntries) -> Calendar:
        """The origin of a period is its entry with a star, or else its first."""
        periods = tuple(int(str(entry).rstrip("*")) - 1 for entry in entries)
        origins: dict[int, int] = {}
        for real, (period, entry) in enumerate(zip(periods, entries)):
            if isinstance(entry, str) or period not in origins:
                origins[period] = real
        return cls(periods, origins)

    def entries(self) -> CalendarEntries:
        return tuple(
            f"{period + 1}*" if self.origins[period] == real else period + 1 for real, period in enumerate(self.periods)
        )


def calendar_entries(texts: Sequence[str]) -> CalendarEntries:
    entries: list[int | str] = []
    for text in texts:
        if not (match := _ENTRY.fullmatch(text.strip())):
            raise ValueError(
                f"'{text}' is not the number of a period. Count the periods of the series from 1, and list one for "
                "each real period, such as [1, 1, 2] in case.yaml or 1|1|2 in a table."
            )
        entry = f"{match[1]}*" if match[2] else int(match[1])
        if match[2] and entry in entries:
            raise ValueError(f"period {match[1]} has two stars. Keep one, at the real period that it comes from.")
        entries.append(entry)
    return tuple(entries)


def has_calendar(case: Any) -> bool:
    return bool(case.settings.calendar) or any(scenario.calendar for scenario in case.scenarios)


def calendar_of(case: Any, scenario: Any) -> Calendar:
    """That of a scenario's row, or else that of ``case.yaml``."""
    return Calendar.of(scenario.calendar or case.settings.calendar)
