"""What ties the modelled years together so that they cannot be planned one by one, refused by name."""

from __future__ import annotations

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.settings import FILE
from gridhedge.cases.problems import Findings, InputError

KEY = "'foresight: myopic'"
_OR_FORESIGHT = "or set foresight to perfect."
_ACROSS_YEARS = ("carry", "planned", "planned_cycle")


def check_myopia(case: Case, findings: Findings) -> None:
    if not case.settings.myopic:
        if case.settings.foresight == "myopic" and "foresight" not in case.settings.intended:
            findings.note(FILE, "the case has one modelled year, so this has no effect.", column="foresight")
        return
    for row in (row for row in case.storage if row.boundary in _ACROSS_YEARS):
        said = f"'{row.name}' hands its level on to the next year, and under {KEY} no year saves anything for that."
        findings.add("storage.csv", f"{said} Make it cyclic, {_OR_FORESIGHT}", row.row, "boundary")
    for rule in case.rule_kinds.on_dispatch:
        if not (rule.yearly or rule.hourly) and len(rule.years(case.settings)) > 1:
            said = f"'{rule.name}' adds up the operation of several years, and under {KEY} nothing divides it."
            term = rule.terms[0]
            column = "kind" if rule.policy else "year"
            findings.add(term.file, f"{said} Give each year a limit of its own, {_OR_FORESIGHT}", term.row, column)
    for policy in case.standards:
        said = f"a reliability standard cannot be planned to under {KEY}."
        findings.add("policies.csv", f"{said} Write a reserve_margin instead, {_OR_FORESIGHT}", policy.row, "kind")
    _check_lead_times(case, findings)
    if case.settings.averse and (case.transitions or len(case.tree.branches) > len(case.settings.years)):
        what = "transitions.csv" if case.transitions else "futures.csv"
        said = f"with {what}, risk weighs the years together, and under {KEY} each is planned by itself."
        findings.add(FILE, f"{said} Remove one of the two, {_OR_FORESIGHT}", column="risk")


def _check_lead_times(case: Case, findings: Findings) -> None:
    """A build that is ordered before two futures can be told apart must be planned for both at once."""
    tree, named = case.tree, set[tuple[str, str]]()

    def known_futures(year: float) -> int:
        return len({tree.known_as(name, year) for name in tree.probability})

    for branch in tree.branches if case.futures else ():
        for table, row in case.in_future(branch.future).at(branch.year).assets():
            may_build = row.max_build or getattr(row, "energy_max_build", 0)
            is_shared = may_build and known_futures(branch.year - row.lead_time) < known_futures(branch.year)
            if is_shared and (table, row.name) not in named:
                named.add((table, row.name))
                said = f"'{row.name}' is ordered for several futures of {branch.year} at once"
                message = f"{said}, and under {KEY} each is planned by itself. Clear this, {_OR_FORESIGHT}"
                findings.add(f"{table}.csv", message, row.row, "lead_time")


def refuse_myopia(case: Case, work: str, remedy: str = "Add --set foresight=perfect") -> None:
    """Refuse ``work`` that plans all years together."""
    if case.settings.myopic:
        raise InputError(f"{work} plans all years together, and {FILE} has {KEY}. {remedy}.")
