"""Which lines follow the voltage law in a year. A line that is not there ties no angles."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from math import floor, inf
from typing import NamedTuple

from gridhedge.cases.model.rows import Link
from gridhedge.cases.model.tables import CaseTables
from gridhedge.cases.problems import Findings


class Line(NamedTuple):
    """How a link stands in one year and scenario.

    It is ``closed`` if it can be part of a loop. Where the plan decides that, it has either no MW or ``size`` MW,
    and while it has none the angles at its ends can differ by as much as a flow of ``reach`` MW would need.
    """

    closed: bool
    size: float = 0.0
    reach: float = 0.0


class _Sizes(NamedTuple):
    """The MW that a plan can give a link in a year. It is ``whole`` if nothing lies between the two."""

    least: float
    most: float
    whole: bool


def lines_in(case: CaseTables, year: int, scenario: str) -> tuple[Line, ...]:
    """How each link takes part in the voltage law.

    One whose size can be anything from zero upwards stays closed here, and ``check_lines`` refuses it.
    """
    links = case.at(year, scenario).links
    if case.settings.unbuilt_lines == "tied" or not any(link.susceptance for link in links):
        return tuple(Line(bool(link.susceptance)) for link in links)
    sizes = _sizes(case, year)
    closed = _closed(case, links, sizes)
    # The widest angle that each closed line can span.
    spans = {i: sizes[i].most * _highest(case, links[i].availability) / (links[i].susceptance or 1) for i in closed}
    lasting = {i: span for i, span in spans.items() if sizes[i].least > 0}
    lines = [Line(i in spans) for i in range(len(links))]
    for i in (i for i in closed if not sizes[i].least and sizes[i].whole and _in_loop(links, i, closed)):
        # Without a path of lines that are always there, any of the others may lie between its ends.
        angle = min(_distance(links, lasting, i), sum(spans[k] for k in _island(links, closed, i) if k != i))
        lines[i] = Line(True, sizes[i].most, angle * (links[i].susceptance or 1))
    return tuple(lines)


def departures(case: CaseTables) -> list[tuple[int, str, int, Line]]:
    """The year, scenario, position and state of each line in a loop that does not simply stay closed."""
    departing = []
    for path in case.paths():
        for year, scenario, tables in path.states():
            wired = [i for i, link in enumerate(tables.links) if link.susceptance]
            for i, line in enumerate(lines_in(path, year, scenario.name) if wired else ()):
                if i in wired and line != Line(True) and _in_loop(tables.links, i, wired):
                    departing.append((year, scenario.name, i, line))
    return departing


def check_lines(case: CaseTables, findings: Findings) -> None:
    """Refuse each line in a loop that a plan could leave out, unless it is there either whole or not at all."""
    if case.settings.unbuilt_lines == "tied" or not any(link.susceptance is not None for link in case.links):
        return
    for year, scenario, tables in case.states():
        links, sizes = tables.links, _sizes(case, year)
        closed, lines = _closed(case, links, sizes), lines_in(case, year, scenario.name)
        for i in closed:
            link = links[i]
            if lines[i].reach == inf:
                endless = next(links[k] for k in _island(links, closed, i) if sizes[k].most == inf)
                message = f"whether '{link.name}' is there is a choice, so the lines around it need a maximum size."
                findings.add("links.csv", f"{message} Give one for '{endless.name}'.", endless.row, "max_capacity")
            elif not sizes[i].least and not sizes[i].whole and _in_loop(links, i, closed):
                column, message = _remedy(link, year)
                findings.add("links.csv", message, link.row, column)
            elif _is_out_at_times(case, link, scenario.series) and _in_loop(links, i, closed):
                message = f"'{link.name}' still ties the angles at its ends in the steps in which this is 0."
                findings.note("links.csv", message, link.row, "availability")


def _remedy(link: Link, year: int) -> tuple[str, str]:
    fault = f"'{link.name}' closes a loop and could have 0 MW in {year}, where it would still tie the angles."
    other = "Or clear its susceptance, to let its flow be chosen."
    if link.capacity and link.max_build:
        return "retire", f"{fault} Set retire to no, or move what can be built to a row of its own. {other}"
    if link.capacity:
        return "retire", f"{fault} Set retire to whole or no. {other}"
    choice = "Make it one circuit, which is built whole or not at all: give its MW as unit_size and as max_capacity."
    return "unit_size", f"{fault} {choice} Each further circuit takes a row. {other}"


def _sizes(case: CaseTables, year: int) -> list[_Sizes]:
    years = [earlier for earlier in case.settings.years if earlier <= year]
    return [_sizes_of(years, rows) for rows in zip(*(case.at(earlier).links for earlier in years))]


def _sizes_of(years: Sequence[int], rows: Sequence[Link]) -> _Sizes:
    now = rows[-1]
    retirable = any(row.retire != "no" for row in rows)
    builds = [row for y, row in zip(years, rows) if years[-1] - y < row.lifetime and _in_units(row.max_build, row)]
    least = 0.0 if retirable else now.capacity
    most = min(now.capacity + sum(_in_units(row.max_build, row) for row in builds), now.max_capacity)
    if not builds:
        return _Sizes(least, most, any(row.retire == "whole" for row in rows) and most == now.capacity)
    if now.capacity or len({row.unit_size for row in builds}) > 1:
        return _Sizes(least, most, False)
    most = _in_units(most, builds[0])
    return _Sizes(least, most, most == builds[0].unit_size)


def _in_units(megawatts: float, row: Link) -> float:
    return floor(megawatts / row.unit_size + 1e-9) * row.unit_size if row.unit_size and megawatts < inf else megawatts


def _closed(case: CaseTables, links: Sequence[Link], sizes: Sequence[_Sizes]) -> list[int]:
    return [
        i for i, link in enumerate(links) if link.susceptance and sizes[i].most and _highest(case, link.availability)
    ]


def _highest(case: CaseTables, cell: float | str) -> float:
    if not isinstance(cell, str):
        return cell
    return max(
        float(series.values[:, series.get_index("column") == cell].max(initial=0)) for series in case.series.values()
    )


def _is_out_at_times(case: CaseTables, link: Link, file: str) -> bool:
    return isinstance(link.availability, str) and not case.series[file].sel(column=link.availability).values.all()


def _reached(links: Sequence[Link], lengths: dict[int, float], start: str) -> Iterator[tuple[str, float]]:
    """Each node that some lines lead to, nearest first, and how far it is."""
    neighbours: dict[str, list[tuple[str, float]]] = {}
    for i, length in lengths.items():
        neighbours.setdefault(links[i].source, []).append((links[i].target, length))
        neighbours.setdefault(links[i].target, []).append((links[i].source, length))
    queue, seen = [(0.0, start)], set()
    while queue:
        far, node = heappop(queue)
        if node not in seen:
            seen.add(node)
            yield node, far
            for other, length in neighbours.get(node, ()):
                heappush(queue, (far + length, other))


def _distance(links: Sequence[Link], lengths: dict[int, float], line: int) -> float:
    """The length of the shortest path between the ends of a line, along the other lines."""
    reached = _reached(links, {i: length for i, length in lengths.items() if i != line}, links[line].source)
    return next((far for node, far in reached if node == links[line].target), inf)


def _in_loop(links: Sequence[Link], line: int, among: Sequence[int]) -> bool:
    return _distance(links, dict.fromkeys(among, 1.0), line) < inf


def _island(links: Sequence[Link], among: Sequence[int], line: int) -> list[int]:
    nodes = dict(_reached(links, dict.fromkeys(among, 1.0), links[line].source))
    return [i for i in among if links[i].source in nodes]
