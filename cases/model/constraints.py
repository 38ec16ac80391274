"""The table ``constraints``: each row is a term, and the rows of one name make a linear constraint."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING, Any

from gridhedge.cases.model.rows import Term

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Tables

FILE = "constraints.csv"


@dataclass(frozen=True)
class Constraint:
    name: str
    terms: tuple[Term, ...]

    @property
    def operating(self) -> bool:
        """Whether it bounds each scenario's dispatch, and not only the plan."""
        return any(term.operating for term in self.terms)

    @property
    def yearly(self) -> bool:
        """Whether it holds in each year by itself. Otherwise every term names its year."""
        return self.terms[0].year is None

    @property
    def label(self) -> str:
        return f"{FILE}, row {self.terms[0].row}: '{self.name}'"

    def bounds(self) -> Iterator[tuple[str, float]]:
        most, least = min(term.max for term in self.terms), max(term.min for term in self.terms)
        yield from ((side, bound) for side, bound in (("max", most), ("min", least)) if abs(bound) != inf)

    def per_mwh(self, tables: Tables, generator: Any) -> float:
        """What a MWh of a generator's output counts, as the tables stand in some year and scenario."""
        burnt = (generator.fuel is not None) / generator.efficiency
        co2 = next((fuel.co2 for fuel in tables.fuels if fuel.name == generator.fuel), 0.0)
        rates = {"energy": 1.0, "fuel": burnt, "emissions": burnt * co2}
        terms = (term for term in self.terms if term.operating and term.covers("generators", generator))
        return sum(term.coefficient * rates[term.quantity] for term in terms)


def constraints_of(terms: Iterable[Term]) -> list[Constraint]:
    by_name: dict[str, list[Term]] = {}
    for term in terms:
        by_name.setdefault(term.name, []).append(term)
    return [Constraint(name, tuple(own)) for name, own in by_name.items()]
