"""Checks on futures, the changes that name one, and transitions between scenarios."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import pairwise

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.rows import Change, Future
from gridhedge.cases.problems import Findings, unknown


def check_futures(case: Case, findings: Findings) -> bool:
    """Whether they form a tree."""
    file, rows = "futures.csv", {own.name: own for own in case.futures}
    circles = _circles(rows)
    for own in case.futures:
        if rows[own.name] is not own:
            findings.add(
                file, f"'{own.name}' is also the name of row {rows[own.name].row}. Rename one.", own.row, "name"
            )
        for column, message in _future_faults(own, rows, circles):
            findings.add(file, message, own.row, column)
        if own.parent and own.from_year and case.settings.years and own.from_year > case.settings.years[-1]:
            message = f"{own.from_year} is after the last modelled year, so '{own.name}' never differs from its parent."
            findings.note(file, message, own.row, "from_year")
    sound = not any(findings.has(file, own.row) for own in case.futures)
    if sound and case.futures and not any(own.probability for own in case.futures):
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


def _future_faults(own: Future, rows: dict[str, Future], circles: dict[str, list[str]]) -> Iterator[tuple[str, str]]:
    if own.parent is None:
        if own.from_year is not None:
            yield "from_year", "a future without a parent is known from the start. Name its parent, or clear this."
        return
    if own.parent not in rows:
        yield "parent", unknown("future", own.parent, rows)
        return
    if own.name in circles:
        yield "parent", f"the parents go round in a circle ({' > '.join(circles[own.name])}). Clear one of them."
    elif own.from_year is None:
        yield "from_year", f"a future with a parent needs the year in which it parts from '{own.parent}'. Fill this in."
    elif (earliest := rows[own.parent].from_year) is not None and own.from_year < earliest:
        yield "from_year", f"its parent '{own.parent}' begins only in {earliest}. Give {earliest} or later."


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
    for own in case.transitions:
        for column, name in (("from", own.source), ("to", own.target)):
            if name not in names:
                findings.add(file, unknown("scenario", name, names), own.row, column)
        if seen.setdefault((own.source, own.target), own.row) != own.row:
            findings.add(file, f"row {seen[own.source, own.target]} gives the same pair. Keep one.", own.row, "to")
    if findings.failed:
        return
    years, kept = case.settings.years, case.settings.scenarios or names
    steps = [*pairwise(years), *((year, year) for year in years if case.settings.stages_per_year > 1)]
    for before, year in steps:
        drawn = {scenario.name for scenario in case.scenarios_in(year)}
        for source in case.scenarios_in(before):
            rows = [own for own in case.transitions if own.source == source.name]
            for own in (own for own in rows if own.probability and own.target in kept and own.target not in drawn):
                message = (
                    f"{year} has no scenario '{own.target}'. Add it to scenarios.csv for that year, or remove this."
                )
                findings.add(file, message, own.row, "to")
            if rows and not any(own.probability for own in rows if own.target in kept):
                message = f"no scenario that is kept can follow '{source.name}'. Give one a probability above zero."
                findings.add(file, message, rows[0].row, "probability")
