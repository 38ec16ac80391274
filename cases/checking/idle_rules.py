"""Notes on constraints and policies that leave out what they name, count nothing, or can never bind."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from math import inf

from gridhedge.cases.checking.reach import NOTHING, Reach
from gridhedge.cases.model.constraints import FILE, Constraint
from gridhedge.cases.model.rows import Term
from gridhedge.cases.problems import Findings, listed

_FILTERS = ("asset", "technology", "node", "fuel")
_WHY_ZERO = {
    "built": "it has no max_build",
    "retired": "its retire is no",
    "fuel": "it has no fuel",
    "emissions": "it emits nothing",
    "regulation": "it has no max_regulation",
    "spinning": "it has no max_spinning",
    "lost": "it has no losses",
    "delivered": "it takes as much at one end as it gives at the other. Name one end as the node",
}


def note_idle_rules(reach: Reach, findings: Findings) -> None:
    case = reach.case
    for term in (term for term in case.constraints if term.year in (None, *case.settings.years)):
        for column, message in (*_left_out(reach, term), *_always_zero(reach, term)):
            findings.note(FILE, message, term.row, column)
    for rule in case.rules if case.constraints or case.policies else ():
        first = rule.terms[0]
        if first.file in (FILE, "policies.csv") and (bounds := _kept_anyway(reach, rule)):
            message = f"'{rule.name}' has no effect, since {bounds}."
            findings.note(first.file, message, first.row, next(rule.bounds())[0] if first.file == FILE else "target")


def _left_out(reach: Reach, term: Term) -> Iterator[tuple[str, str]]:
    """What a term names in one column, and another of its columns excludes."""
    filters = [column for column in _FILTERS if getattr(term, column)]
    for column in filters:
        # Beside named assets, a spare node or technology leaves nothing out.
        if len(getattr(term, column)) == 1 or (term.asset and column != "asset"):
            continue
        if column == "asset":
            rows = getattr(reach.case, term.table)
            counted = {rows[position].name for position in reach.selected(term)}
            dropped = [name for name in term.asset if name not in counted]
        else:
            names = getattr(term, column)
            dropped = [name for name in names if not reach.selected(replace(term, **{column: (name,)}))]  # type: ignore[arg-type]
        if dropped:
            others = " and ".join(other for other in filters if other != column)
            said = f"'{term.name}' does not count {listed(dropped)}, since"
            if others:
                remedy = "Add a row for what is left out, or remove it here."
                yield column, f"{said} a term counts only what also fits its {others}. {remedy}"
            else:
                yield column, f"{said} no row of {term.table}.csv fits. Name another table in a further row."


def _always_zero(reach: Reach, term: Term) -> Iterator[tuple[str, str]]:
    if not term.coefficient:
        yield "coefficient", f"this is 0, so the term adds nothing to '{term.name}'. Give another, or delete the row."
        return
    table = getattr(reach.case, term.table)
    rows = {position: table[position] for position in reach.selected(term)}
    counting = [row for position, row in rows.items() if reach.of_row(term, position) != NOTHING]
    if term.asset or not counting:
        idle = sorted({row.name for row in rows.values()} - {row.name for row in counting})
    elif term.technology:
        idle = sorted({row.technology for row in rows.values()} - {row.technology for row in counting})
    else:
        return
    if idle:
        reason = _WHY_ZERO.get(term.quantity.removeprefix("energy_"), "it has no MW to give")
        yield "quantity", f"'{term.name}' counts {term.quantity}, which is always 0 for {listed(idle)}: {reason}."


def _kept_anyway(reach: Reach, rule: Constraint) -> str:
    """Why no plan or dispatch can break a rule. It is empty if one may, or if the rule counts nothing at all."""
    if rule.deductions:
        return ""
    bounds, least, most = dict(rule.bounds()), 0.0, 0.0
    for term in (term for term in rule.terms if term.year in (None, *reach.case.settings.years)):
        low, high = reach.of_term(term, rule.hourly)
        least, most = least + low, most + high
        if (least, most) == (-inf, inf):
            return ""
    if (least, most) == NOTHING or least < bounds.get("min", -inf) or most > bounds.get("max", inf):
        return ""
    sides = {"min": f"fall below {least + 0:,.10g}", "max": f"exceed {most + 0:,.10g}"}
    return f"what it counts can never {' or '.join(sides[side] for side in bounds)}"
