"""Which columns of a series say when its steps are."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

import numpy as np

from gridhedge.cases.parsing.sheets import folded
from gridhedge.cases.series.day_periods import Numbers, spread_over_days
from gridhedge.cases.series.numeric_stamps import take_numeric_stamps
from gridhedge.cases.series.stamps import is_clock, is_date, parse_stamps, take_ends, take_stamps
from gridhedge.cases.series.steps import Steps

Texts = Mapping[str, Sequence[str]]
"""The columns that were not read as numbers, by header."""


def is_time_column(cells: Sequence[str]) -> bool:
    return any(map(is_date, cells[:3])) or is_clock(cells[0])


def take_time_columns(steps: Steps, texts: Texts, needed: Collection[str]) -> None:
    """Give the steps their times. A column headed with # counts only if no other gives them, and is not checked."""
    numbers = spare_numbers(steps, needed)
    unmarked = {header: cells for header, cells in texts.items() if not header.startswith("#")}
    if not _only_completes_marked(texts, unmarked):
        _take_times(steps, unmarked, numbers)
    if steps.times is not None:
        return
    steps.checked = False
    for header in (header for header in texts if header not in unmarked and len(steps.rows) > 1):
        with suppress(ValueError):
            if np.isfinite(values := np.array([cell.replace(",", ".") for cell in texts[header]], float)).all():
                numbers[header] = values
    if len(unmarked) < len(texts):
        _take_times(steps, texts, numbers)
    dated = [header for header, cells in texts.items() if is_date(cells[0])]
    if steps.times is None and dated:
        # Dates alone still label the steps in the results.
        take_stamps(steps, dated[0], texts[dated[0]])
        steps.ends = None


def spare_numbers(steps: Steps, needed: Collection[str]) -> dict[str, np.ndarray]:
    """The columns of numbers that may be stamps: those that the case does not name."""
    columns = zip(steps.names, steps.values.T) if len(steps.rows) > 1 else ()
    return {name: values for name, values in columns if folded(name) not in needed and np.isfinite(values).all()}


def _only_completes_marked(texts: Texts, unmarked: Texts) -> bool:
    """Whether the other columns give just the time of day, or the end, for a column of dates that starts with #."""
    marked = next((cells for header, cells in texts.items() if header not in unmarked and is_date(cells[0])), None)
    if marked is None or not unmarked:
        return False
    return all(
        (is_clock(cells[0]) and ":" not in marked[0]) or list(cells[:2]) == list(marked[1:3])
        for cells in unmarked.values()
    )


def _take_times(steps: Steps, texts: Texts, numbers: Numbers) -> None:
    dates = [header for header, cells in texts.items() if any(map(is_date, cells[:3]))]
    clocks = [header for header, cells in texts.items() if is_clock(cells[0])]
    if dates:
        _take_dates(steps, dates, clocks, texts, numbers)
    elif clocks:
        _take_clocks(steps, clocks, texts)
    if steps.times is None:
        take_numeric_stamps(steps, numbers)


def _take_dates(steps: Steps, dates: list[str], clocks: list[str], texts: Texts, numbers: Numbers) -> None:
    """The first date gives the stamps, with a time of day from another column if it has none. A second may end them."""
    cells = texts[dates[0]]
    dateless = not any(":" in cell or "T" in cell[8:9] for cell in cells[:3])
    if dateless and clocks:
        take_stamps(steps, dates[0], _joined(cells, texts[clocks[0]]))
        ends = _joined(texts[dates[:2][-1]], texts[clocks[1]]) if clocks[1:] else None
    else:
        take_stamps(steps, dates[0], cells)
        ends = list(texts[dates[1]]) if dates[1:] else None
    assert steps.times is not None
    if dateless and not clocks and len(set(cells)) <= len(cells) / 2:
        spread_over_days(steps, steps.times, numbers)
    elif ends and steps.ends is None and len(cells) > 1:
        take_ends(steps, parse_stamps(ends))


def _take_clocks(steps: Steps, clocks: list[str], texts: Texts) -> None:
    """Take times of day that have no date, counting the days from 1970."""
    days = ["1970-01-01"] * len(steps.rows)
    take_stamps(steps, clocks[0], _joined(days, texts[clocks[0]]))
    assert steps.times is not None
    passed = 24 * np.cumsum(np.diff(steps.times, prepend=0) < 0)
    steps.times, steps.utc_offset = steps.times + passed, None
    if steps.ends is not None:
        steps.ends = steps.ends + passed
    elif clocks[1:] and len(days) > 1:
        take_ends(steps, parse_stamps(_joined(days, texts[clocks[1]])) + passed)


def _joined(dates: Sequence[str], clocks: Sequence[str]) -> list[str]:
    return [f"{date} {clock}" for date, clock in zip(dates, clocks)]
