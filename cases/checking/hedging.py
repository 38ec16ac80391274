"""Checks on futures, the changes that name one, and transitions between scenarios."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import pairwise

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.rows import Change, Future
from gridhedge.cases.problems import Findings, unknown


def check_futures(case: Case, findings: Findings) -> bool:
    """Report the faults of the futures, and say whether they form a tree."""
    file, rows = "futures.csv", {future.name: future for future in case.futures}
    circles = _circles(rows)
    for future in case.futures:
        if rows[future.name] is not future:
            findings.add(
                file,
                f"'{future.name}' is also the name of row {rows[future.name].row}. Rename one.",
                future.row,
                "name",
            )
        for column, message in _future_faults(future, rows, circles):
            findings.add(file, message, future.row, column)
        if future.parent and future.from_year and case.settings.years and future.from_year > case.settings.years[-1]:
            message = (
                f"{future.from_year} is after the last modelled year, so '{future.name}' never differs from its parent."
            )
            findings.note(file, message, future.row, "from_year")
    sound = not any(findings.has(file, future.row) for future in case.futures)
    if sound and case.futures and not any(future.probability for future in case.futures):
        findings.add(file, "no future has a probability above zero. Give one.", case.futures[0].row, "probability")
        return False
    return sound


def _circles(rows: dict[str, Future]) -> dict[str, list[str]]:
    """For one future of each circle of parents, the names in it."""
    circles, seen = {}, set()
    for start in rows:
        chain: list[str] = []
        name: str | None = start
        while name is not None and name in rows and name not in seen:
            seen.add(name)
            chain.append(name)
            name = rows[name].parent
        if name is not None and name in chain:
            circles[name] = [*chain[chain.index(name) :], name]
    return circles


def _future_faults(future: Future, rows: dict[str, Future], circles: dict[str, list[str]]) -> Iterator[tuple[str, str]]:
    if future.parent is None:
        if future.from_year is not None:
            yield "from_year", "a future without a parent is known from the start. Name its parent, or clear this."
        return
    if future.parent not in rows:
        yield "parent", unknown("future", future.parent, rows)
        return
    if future.name in circles:
        yield "parent", f"the parents go round in a circle ({' > '.join(circles[future.name])}). Clear one of them."
    elif future.from_year is None:
        yield (
            "from_year",
            f"a future with a parent needs the year in which it parts from '{future.parent}'. Fill this in.",
        )
    elif (earliest := rows[future.parent].from_year) is not None and future.from_year < earliest:
        yield "from_year", f"its parent '{future.parent}' begins only in {earliest}. Give {earliest} or later."


def change_faults(rows: Mapping[str, Future], change: Change) -> Iterator[tuple[str, str]]:
    if change.future is None:
        return
    if change.future not in rows:
        yield "future", unknown("future", change.future, rows) if rows else "the case has no futures.csv. Add it."
    elif change.year is not None and change.year < (begins := rows[change.future].from_year or change.year):
        message = f"'{change.future}' differs from its parent only from {begins}, so this change can never apply."
        yield "year", f"{message} Give a later year, or name the parent."


def check_transitions(case: Case, findings: Findings) -> None:
    file, names = "transitions.csv", dict.fromkeys(scenario.name for scenario in case.scenarios)
    seen: dict[tuple[str, str], int] = {}
    for row in case.transitions:
        for column, name in (("from", row.source), ("to", row.target)):
            if name not in names:
                findings.add(file, unknown("scenario", name, names), row.row, column)
        if (first := seen.setdefault((row.source, row.target), row.row)) != row.row:
            findings.add(file, f"row {first} gives the same pair. Keep one.", row.row, "to")
    if findings.failed:
        return
    years, kept = case.settings.years, case.settings.scenarios or names
    stage_years = [*pairwise(years), *((year, year) for year in years if case.settings.stages_per_year > 1)]
    for before, year in stage_years:
        drawn = {scenario.name for scenario in case.scenarios_in(year)}
        for source in case.scenarios_in(before):
            leaving = [row for row in case.transitions if row.source == source.name]
            possible = [row for row in leaving if row.probability and row.target in kept]
            for row in (row for row in possible if row.target not in drawn):
                said = f"{year} has no scenario '{row.target}'."
                findings.add(file, f"{said} Add it to scenarios.csv for that year, or remove this.", row.row, "to")
            if leaving and not possible:
                message = f"no scenario that is kept can follow '{source.name}'. Give one a probability above zero."
                findings.add(file, message, leaving[0].row, "probability")
