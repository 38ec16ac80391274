"""The time axis of a chart of steps: the dates of the series if it has time stamps, and otherwise its days."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridhedge.reporting import charts
from gridhedge.reporting.source import Source

_DAYS = {"title": "days from the start of the series", "showgrid": True, "hoverformat": ".2f"}
_MOST_TICKS = 7
# Hours. Stamps that stray further from the lengths of their steps have gaps, as between representative periods.
_STRAY = 1.01


def stamps(source: Source, year: int, scenario: int) -> np.ndarray | None:
    """When each step begins, in hours since 1970 by the clock of the series."""
    if not source.has("operation/time"):
        return None
    begins = source.array("operation/time")[year, scenario][
        np.isfinite(source.array("operation/hours")[year, scenario])
    ]
    offset = np.nan_to_num(source.array("operation/utc_offset")[year, scenario])
    return begins + offset if len(begins) and np.isfinite(begins).all() else None


def day(hours: float, *, with_year: bool = True) -> str:
    moment = _moments(np.array([hours]))[0].item()
    return f"{moment.day} {moment:%b}" + (f" {moment.year}" if with_year else "")


def time_axis(
    source: Source, year: int, scenario: int, days: np.ndarray, *, with_year: bool = True
) -> tuple[Any, dict[str, Any]]:
    """The places along x, and the axis, for moments that lie so many ``days`` from the start of a series."""
    if (begins := stamps(source, year, scenario)) is None:
        return days, _DAYS
    lengths = source.array("operation/hours")[year, scenario, : len(begins)].astype(float)
    passed = np.cumsum(lengths) - lengths
    steps = np.searchsorted(passed, 24 * days + 1e-6) - 1
    # The last moment may be the end of a step, and not the start of the next.
    steps[-1] = max(np.searchsorted(passed, 24 * days[-1] - 1e-6) - 1, 0)
    hours, axis = begins[steps] + 24 * days - passed[steps], {"title": "date in the series", "showgrid": True}
    if np.ptp(hours - 24 * days) < _STRAY and (np.diff(hours) > 0).all():
        yearless = {"tickformat": "%-d %b" if np.ptp(days) > 4 else "%-d %b %H:%M", "hoverformat": "%-d %b %H:%M"}
        moments = np.datetime_as_string(_moments(hours)).tolist()
        return moments, axis | {"type": "date"} | ({"hoverformat": "%a %-d %b %Y, %H:%M"} if with_year else yearless)
    # The gaps are closed up, and each stretch is marked with its first day.
    openings = np.flatnonzero(np.abs(np.diff(hours - 24 * days, prepend=-np.inf)) >= _STRAY)
    marked = openings if len(openings) > 2 else np.union1d(openings, charts.spaced(len(days), 5)[:-1])
    marked = marked[charts.spaced(len(marked), _MOST_TICKS)]
    texts = [day(hours[place], with_year=with_year) for place in marked]
    return days, _DAYS | axis | {"tickvals": charts.numbers(days[marked], 7), "ticktext": texts}


def shared_time_axis(source: Source, year: int, days: np.ndarray) -> tuple[Any, dict[str, Any]]:
    """The same for all scenarios of a year together. They get dates if they start and end on the same days."""
    scenarios = np.flatnonzero(np.isfinite(source.array("operation/hours")[year, :, 0])).tolist()
    begins = [stamps(source, year, scenario) for scenario in scenarios]
    dated = [hours for hours in begins if hours is not None]
    # A leap year has one day more.
    alike = len({day(hours[0], with_year=False) for hours in dated}) == 1 and np.ptp([np.ptp(h) for h in dated]) <= 24
    if len(dated) < len(begins) or not alike:
        return days, _DAYS
    return time_axis(source, year, scenarios[0], days, with_year=len({hours[0] for hours in dated}) == 1)


def _moments(hours: np.ndarray) -> np.ndarray:
    return np.round(hours * 60).astype("int64").astype("datetime64[m]")
