"""What the strategic investor's model cannot express, and what no other can, refused by name."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf, isclose
from typing import Any

from gridhedge.cases.checking.extensions import connection_uses, refuse, refuse_extensions
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.demand_tree import histories, matches, scenarios_at, sizes_a_rival
from gridhedge.cases.model.rows import Demand, Generator, Link, Storage
from gridhedge.cases.model.settings import FILE
from gridhedge.cases.model.tables import lowest_load
from gridhedge.cases.problems import Findings, Problem

# The tree doubles with each period.
MOST_PERIODS = 12


def require_investor(case: Case) -> tuple[Problem, ...]:
    """Raise ``CaseError`` unless the investor's problem is all that the case says. Return what is worth a note."""
    findings, settings = Findings(), case.settings
    refuse_extensions(case, "the investor's model", findings)
    refuse(connection_uses(case), "the investor's model", findings)
    if settings.strategic is None:
        message = "this key is required here. Add 'strategic: {owner: NAME}', with an owner from generators.csv."
        findings.add(FILE, message, column="strategic")
    if len(settings.years) > MOST_PERIODS:
        message = f"{len(settings.years)} years make too large a tree of demand. Keep at most {MOST_PERIODS}."
        findings.add(FILE, message, column="years")
    for limit in (limit for limit in case.limits if limit.kind == "co2" and any(map(limit.applies, settings.years))):
        findings.add("limits.csv", "the investor's markets clear one by one, so use co2_price.", limit.row, "kind")
    if settings.strategic and len(settings.years) <= MOST_PERIODS:
        _check_tree(case, findings)
        _check_limits(case, findings)
        for year in settings.years:
            for scenario in case.scenarios_in(year):
                _check_rows(case, year, scenario.name, settings.strategic.owner, findings)
    findings.raise_any()
    return findings.notes


def investor_only(case: Case) -> Findings:
    """The faults of a case for any work but the investor's, where one set of capacities serves all scenarios."""
    findings, kept = Findings(), case.settings.scenarios
    for change in case.changes:
        if sizes_a_rival(case, change) and (kept is None or change.scenario in kept):
            message = "only gridhedge strategic takes a capacity by scenario. Change the availability instead."
            findings.add("changes.csv", message, change.row, "scenario")
    return findings


def _check_tree(case: Case, findings: Findings) -> None:
    nodes, years = histories(case.settings), case.settings.years
    if bare := [history or "root" for history in nodes if not scenarios_at(case, history)]:
        others = f", nor at {len(bare) - 1} more" if bare[1:] else ""
        message = f"no scenario can occur at the tree node '{bare[0]}'{others}. Add one, or widen a scenario's nodes."
        findings.add("scenarios.csv", message, column="tree_nodes")
    for row in case.scenarios:
        in_its_years = [history for history in nodes if row.year in (None, years[len(history)])]
        for pattern in row.tree_nodes if in_its_years else ():
            if not any(matches(pattern, history) for history in in_its_years):
                message = f"'{pattern}' has no effect, since demand reaches no such tree node in this row's years."
                findings.note("scenarios.csv", message, row.row, "tree_nodes")


def _check_limits(case: Case, findings: Findings) -> None:
    """A limit on capacity leaves the investor what the others do not take, so that must be one number a year."""
    for limit in (limit for limit in case.limits if limit.kind == "capacity"):
        for year in filter(limit.applies, case.settings.years):
            states = (case.at(year, scenario.name) for scenario in case.scenarios_in(year))
            totals = [sum(row.capacity for row in t.generators if limit.covers(row.technology)) for t in states]
            if not isclose(min(totals), max(totals)):
                message = (
                    "this limit counts a rival whose capacity differs by scenario. "
                    "Leave out that rival's technology, or change its availability instead."
                )
                findings.add("limits.csv", message, limit.row, "technology")
                break


def _check_rows(case: Case, year: int, scenario: str, owner: str, findings: Findings) -> None:
    tables, settings = case.at(year, scenario), case.settings
    changed = {
        (change.table, change.name, change.header): change
        for change in sorted(case.changes, key=lambda change: change.rank)
        if change.holds_in(year) and change.scenario in (None, scenario)
    }
    for table in ("generators", "storage", "links", "demands"):
        for row in getattr(tables, table):
            for header, message in _faults(row, owner):
                if change := changed.get((table, row.name, header)):
                    findings.add(change.file, message, change.row, change.header_for("value"))
                else:
                    findings.add(f"{table}.csv", message, row.row, header)
    for row in (row for row in tables.demands if lowest_load(case, row) < 0):
        message = f"the investor's markets take no negative load, as '{row.name}' has. Give that part as a generator."
        findings.add("demands.csv", message, row.row, "profile" if row.profile else "scale")
    if year not in settings.years[:-2]:
        if len(settings.years) < 3:
            findings.note(FILE, "a project needs three periods, so nothing can be built.", column="years")
        return
    served = settings.last_year + 1 - settings.years[settings.years.index(year) + 2]
    for row in (row for row in tables.generators if row.max_build and row.lifetime < served):
        message = "the investor's plants operate up to end_year, which is beyond this lifetime."
        findings.note("generators.csv", message, row.row, "lifetime")


def _faults(row: Any, owner: str) -> Iterator[tuple[str, str]]:
    if isinstance(row, Storage):
        yield "name", "the investor's markets clear one by one, so nothing can be stored. Remove this row."
        return
    if isinstance(row, Demand):
        if row.curve != "fixed":
            yield "curve", "in the investor's markets a demand bids one value. Split it into fixed demands."
        return
    owned = isinstance(row, Generator) and row.owner == owner
    if row.max_build and not owned:
        yield "max_build", f"only generators of '{owner}' can be built. Clear this, or give capacity in changes.csv."
    if row.retire != "no":
        yield "retire", "the investor retires nothing by choice. Clear this, or give a closing_year."
    if isinstance(row, Link):
        return
    if row.startup_cost:
        yield "startup_cost", "the investor's markets clear one by one, without start-ups. Clear this cell."
    if owned and row.must_run:
        yield "must_run", "the investor chooses its own offers, so its plants cannot be forced to run. Clear this."
    if owned and row.max_build and row.investment_cost and row.lifetime == inf:
        yield "lifetime", "the investor pays for the share of a lifetime that it uses, so this would be free. Give one."
