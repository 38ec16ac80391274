"""The nodes of the strategic investor's tree of demand, and the scenarios that each of them draws from."""

from __future__ import annotations

from dataclasses import replace
from fnmatch import fnmatchcase

from gridhedge.cases.model.rows import Change, Scenario
from gridhedge.cases.model.settings import Settings
from gridhedge.cases.model.tables import CaseTables


def histories(settings: Settings) -> list[str]:
    """The moves, ``u`` or ``d``, that lead to each tree node that can be reached. Parents come first."""
    assert settings.strategic is not None
    up = settings.strategic.up_probability
    moves, nodes = [move for move, chance in (("u", up), ("d", 1 - up)) if chance > 0], [""]
    for history in nodes:
        if len(history) + 1 < len(settings.years):
            nodes += [history + move for move in moves]
    return nodes


def matches(pattern: str, history: str) -> bool:
    return not history if pattern == "root" else fnmatchcase(history, pattern)


def scenarios_at(case: CaseTables, history: str) -> tuple[Scenario, ...]:
    """The scenarios that can occur at a tree node, with probabilities that sum to one."""
    rows = [
        row
        for row in case.scenarios_in(case.settings.years[len(history)])
        if row.probability and any(matches(pattern, history) for pattern in row.tree_nodes or ("*",))
    ]
    total = sum(row.probability for row in rows)
    return tuple(replace(row, probability=row.probability / total) for row in rows)


def sizes_a_rival(case: CaseTables, change: Change) -> bool:
    """Whether a change gives a rival's capacity in one scenario, which only the investor's model can honour."""
    rules = case.settings.strategic
    if rules is None or change.scenario is None or (change.table, change.header) != ("generators", "capacity"):
        return False
    return any(row.name == change.name and row.owner != rules.owner for row in case.generators)
