"""Linear constraints: each row of the table ``constraints`` is a term, and the rows of one name are added up."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import NamedTuple

from gridhedge.cases.model.rows import Policy, Term
from gridhedge.cases.model.settings import Settings
from gridhedge.cases.model.tables import CaseTables

FILE = "constraints.csv"
# No dispatch changes these.
_SET_BY_PLAN = ("online", "energy_online", "available", "load")
_OF_OUTPUT = {"generators": ("energy", "fuel", "emissions"), "markets": ("bought", "emissions")}


class Deduction(NamedTuple):
    """A variable of a reserve margin, each unit of which takes ``weight`` MW off what these assets count for."""

    weight: float
    assets: tuple[tuple[str, str], ...]


class MaxPower(NamedTuple):
    """A share of an asset's ``max_power``."""

    table: str
    name: str
    share: float


@dataclass(frozen=True, eq=False)
class Constraint:
    """A bounded sum of terms. The other fields serve reserve margins, and ``deductions.py`` fills them."""

    name: str
    terms: tuple[Term, ...]
    deductions: tuple[Deduction, ...] = ()
    supports: tuple[Constraint, ...] = ()
    deducted: tuple[tuple[int, float], ...] = ()
    """What is taken off the sum: the numbers of some of the margin's deductions, each with its weight."""
    max_power: MaxPower | None = None
    """What is added to the bound in each step."""

    @property
    def policy(self) -> Policy | None:
        return self.terms[0].policy

    @property
    def season(self) -> str | None:
        """The series column that is above 0 in the steps in which it holds, unless it holds in all."""
        return self.policy.season if self.policy else None

    @cached_property
    def operating(self) -> bool:
        """Whether it bounds each scenario's dispatch, and not only the plan."""
        return self.hourly or any(term.operating for term in self.terms)

    @cached_property
    def hourly(self) -> bool:
        """Whether it holds in each step."""
        return any(term.per == "step" for term in self.terms)

    @cached_property
    def price(self) -> float | None:
        """What each unit costs by which it is missed, if it may be."""
        return next((term.price for term in self.terms if term.price is not None), None)

    @property
    def source(self) -> str:
        return self.terms[0].file.removesuffix(".csv")

    @property
    def is_take_or_pay(self) -> bool:
        """Whether it is the least amount of a fuel. Its ``price`` is then that in each state of the fuel's row."""
        return self.source == "fuels" and self.price is not None

    @property
    def yearly(self) -> bool:
        """Whether it holds in each year by itself. Otherwise every term names its year."""
        return self.terms[0].year is None

    @property
    def label(self) -> str:
        """How messages name it."""
        what = f"{self.kind} of {self.name or 'all technologies'}" if self.kind else f"'{self.name}'"
        if self.kind and self.operating:
            what = f"the {self.kind.replace('co2', 'CO2')} limit"
        return f"{self.terms[0].file}, row {self.terms[0].row}: {what}"

    @property
    def kind(self) -> str:
        """The kind of its row in ``limits.csv``. It is empty for a constraint from another table."""
        return self.terms[0].kind

    @cached_property
    def is_cap(self) -> bool:
        """Whether it only bounds from above what is produced, bought, burnt or emitted over a year or more."""
        on_output = all(term.quantity in _OF_OUTPUT.get(term.table, ()) for term in self.terms)
        from_above = all(term.coefficient >= 0 and term.min == -inf for term in self.terms)
        return on_output and from_above and not self.hourly

    def bounds(self) -> Iterator[tuple[str, float]]:
        most, least = min(term.max for term in self.terms), max(term.min for term in self.terms)
        yield from ((side, bound) for side, bound in (("max", most), ("min", least)) if abs(bound) != inf)

    def years(self, settings: Settings) -> list[int]:
        """The modelled years that it is about."""
        named = {term.year for term in self.terms}
        return [year for year in settings.years if None in named or year in named]

    def occurrences(self, settings: Settings, year: int) -> int:
        """How often a modelled year holds it: once in each of its calendar years, unless it adds up years."""
        cumulative = self.terms[0].cumulative or (not self.yearly and len(self.years(settings)) > 1)
        return 1 if cumulative else settings.spans[year]

    def years_per_unit(self, settings: Settings, year: int) -> float:
        """Over how many calendar years of a modelled year a unit is spread, which is 1 unless it adds up years."""
        return settings.spans[year] / self.occurrences(settings, year)

    def annual_price(self, settings: Settings, year: int) -> float:
        """What a unit that is missed costs in each calendar year that a modelled year stands for."""
        return (self.price or 0.0) / self.years_per_unit(settings, year)

    def is_budget(self, settings: Settings) -> bool:
        """Whether it adds up the operation of several stages, which the plan must then divide it among."""
        several = settings.stages_per_year > 1 or (not self.yearly and len(self.years(settings)) > 1)
        return self.operating and not self.hourly and several


class RuleKinds(NamedTuple):
    """A case's constraints, by what they bound.

    Those ``on_capacity`` hold in each step, but no dispatch can help to keep them, as with a margin of available MW.
    ``of_generator`` lists, by name, the terms of operation that may count a generator.
    """

    on_plan: tuple[Constraint, ...]
    on_capacity: tuple[Constraint, ...]
    on_dispatch: tuple[Constraint, ...]
    of_generator: dict[str, tuple[int, ...]]

    @classmethod
    def of(cls, case: CaseTables, all_rules: Iterable[Constraint]) -> RuleKinds:
        states = case.distinct_tables()
        maintained = {i for tables in states for i, row in enumerate(tables.generators) if row.maintenance_hours}

        def is_set_by_plan(term: Term) -> bool:
            if term.quantity == "available" and maintained:
                return not any(maintained.intersection(case.selected(term, tables)) for tables in states)
            return term.quantity in _SET_BY_PLAN

        rules = [rule for rule in all_rules if rule.years(case.settings)]
        on_capacity = {
            rule for rule in rules if rule.hourly and rule.price is None and all(map(is_set_by_plan, rule.terms))
        }
        counting: dict[str, list[int]] = {}
        terms = (term for rule in rules if rule.operating for term in rule.terms if term.table == "generators")
        for number, term in enumerate(terms):
            # Only a fuel or shifting can differ between states.
            changing = term.fuel or not (term.asset or term.technology)
            for position in {i for tables in states[: None if changing else 1] for i in case.selected(term, tables)}:
                counting.setdefault(case.generators[position].name, []).append(number)
        return cls(
            tuple(rule for rule in rules if not rule.operating),
            tuple(rule for rule in rules if rule in on_capacity),
            tuple(rule for rule in rules if rule.operating and rule not in on_capacity),
            {name: tuple(numbers) for name, numbers in counting.items()},
        )


def constraints_of(terms: Iterable[Term]) -> list[Constraint]:
    by_rule: dict[tuple[str, str, str], list[Term]] = {}
    for term in terms:
        by_rule.setdefault((term.name, term.file, term.rule), []).append(term)
    return [Constraint(name, tuple(members)) for (name, *_), members in by_rule.items()]
