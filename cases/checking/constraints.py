"""Checks on ``constraints.csv``: that each term selects something, and that each constraint can be modelled."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import inf

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.constraints import FILE, Constraint, constraints_of
from gridhedge.cases.model.rows import Term
from gridhedge.cases.model.rule_rows import IN_OPERATION
from gridhedge.cases.model.tables import Tables
from gridhedge.cases.problems import Findings, unknown

Names = dict[str, dict[str, None]]
"""By column, the names that a term can select."""


def check_constraints(case: Case, findings: Findings) -> None:
    names, states = {table: _names(case, table) for table in IN_OPERATION}, case.distinct_tables()
    for constraint in constraints_of(case.constraints):
        for term in constraint.terms:
            for column, message in _term_faults(case, term, names[term.table], states):
                findings.add(FILE, message, term.row, column)
        for term, column, message in _constraint_faults(case, constraint):
            findings.add(FILE, message, term.row, column)
        for term in (term for term in constraint.terms if term.year not in (None, *case.settings.years)):
            findings.note(FILE, f"{term.year} is not modelled, so this term is skipped.", term.row, "year")


def _names(case: Case, table: str) -> Names:
    rows = getattr(case, table)
    return {
        "asset": dict.fromkeys(row.name for row in rows),
        "technology": dict.fromkeys(getattr(row, "technology", "") for row in rows),
        "node": dict.fromkeys(node.name for node in case.nodes),
        "fuel": dict.fromkeys(fuel.name for fuel in case.fuels),
    }


def _term_faults(case: Case, term: Term, known: Names, states: Sequence[Tables]) -> Iterator[tuple[str, str]]:
    if term.table == "markets" and term.quantity not in IN_OPERATION["markets"]:
        yield "quantity", f"markets.csv has no {term.quantity}. Name one of {', '.join(IN_OPERATION['markets'])}."
        return
    burns = term.quantity in ("fuel", "emissions") and term.table != "markets"
    if term.table != "generators" and (term.fuel or burns):
        yield "table", "only generators burn fuel. Name that table, or another quantity and no fuel."
        return
    if term.table == "demands" and (term.quantity not in IN_OPERATION["demands"] or term.technology):
        yield (
            "table",
            "a demand has only energy, load and unserved, and no technology. Name another table, or one of those.",
        )
        return
    if term.operating and term.quantity not in IN_OPERATION[term.table]:
        yield "quantity", f"{term.table}.csv has no {term.quantity}. Name one of {', '.join(IN_OPERATION[term.table])}."
        return
    if term.quantity.startswith("energy_") and term.table != "storage":
        yield "table", "only storage has MWh to size. Name that table, or a quantity of MW."
        return
    strangers = [(column, name) for column in known for name in getattr(term, column) if name not in known[column]]
    for column, name in strangers:
        yield (
            column,
            unknown(
                f"{column} in {term.table}.csv" if column in ("asset", "technology") else column, name, known[column]
            ),
        )
    selected = [getattr(tables, term.table)[i] for tables in states for i in case.selected(term, tables)]
    cofired = {row.name for row in case.cofiring}
    for name in sorted(cofired & {row.name for row in case.cofiring if row.fuel in term.fuel}):
        yield "fuel", f"'{name}' burns this beside other fuels, and a term selects whole generators. Select by asset."
    if not selected and not strangers:
        yield "table", f"no row of {term.table}.csv fits this term. Select fewer columns, or name another table."
    if burns and selected and not any(row.fuel or row.name in cofired for row in selected):
        yield "quantity", "none of the generators that this term selects has a fuel. Select others, or use energy."
    for row in (row for row in selected if getattr(row, "curve", "fixed") != "fixed" and term.quantity != "load"):
        yield "asset", f"'{row.name}' has a demand curve, which a constraint cannot count. Name only fixed demands."
    by_scenario = (c for c in case.changes if (c.table, c.header) == ("generators", "fuel") and c.scenario)
    if term.fuel and not term.operating and any(by_scenario):
        yield "fuel", "a fuel differs between scenarios, and one plan serves them all. Select by technology or asset."
    durations = {c.name for c in case.changes if (c.table, c.header) == ("storage", "duration") and c.scenario}
    if term.quantity.startswith("energy_") and any(row.name in durations for row in selected):
        yield "quantity", "a duration differs between scenarios, and one plan serves them all. Count the MW instead."


def _constraint_faults(case: Case, constraint: Constraint) -> Iterator[tuple[Term, str, str]]:
    first, terms = constraint.terms[0], constraint.terms
    for side, none in (("min", -inf), ("max", inf)):
        stating = [term for term in terms if getattr(term, side) != none]
        for term in (term for term in stating if getattr(term, side) != getattr(stating[0], side)):
            yield (
                term,
                side,
                f"row {stating[0].row} gives '{constraint.name}' another {side}. Keep one, or rename this.",
            )
    bounds = dict(constraint.bounds())
    if not bounds:
        yield first, "max", f"'{constraint.name}' has neither min nor max. Give one in any of its rows."
    elif bounds.get("min", -inf) > bounds.get("max", inf):
        yield first, "min", f"{bounds['min']:g} is above max, {bounds['max']:g}. Lower it."
    for term in (term for term in terms if (term.year is None) != constraint.yearly):
        yield term, "year", f"give a year in every row of '{constraint.name}', or in none for it to hold in each year."
    for column in ("per", "price"):
        stating = [term for term in terms if getattr(term, column) is not None]
        for term in (term for term in stating if getattr(term, column) != getattr(stating[0], column)):
            yield term, column, f"row {stating[0].row} gives '{constraint.name}' another {column}. Keep one."
    for term in terms if constraint.operating else ():
        if term.quantity.endswith(("built", "retired")):
            yield term, "quantity", "a year's operation sees only the MW online. Use online, or a second constraint."
        if term.year != first.year and constraint.hourly:
            yield term, "year", "a constraint on each step lies within one year. Name one for each year."
