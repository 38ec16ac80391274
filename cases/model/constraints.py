"""The table ``constraints``: each row is a term, and the rows of one name make a linear constraint."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import inf

from gridhedge.cases.model.rows import Term

FILE = "constraints.csv"


@dataclass(frozen=True)
class Constraint:
    name: str
    terms: tuple[Term, ...]

    @property
    def operating(self) -> bool:
        """Whether it bounds each scenario's dispatch, and not only the plan."""
        return self.hourly or any(term.operating for term in self.terms)

    @property
    def hourly(self) -> bool:
        """Whether it holds in each step."""
        return any(term.per == "step" for term in self.terms)

    @property
    def price(self) -> float | None:
        """What each unit costs by which it is missed, if it may be."""
        return next((term.price for term in self.terms if term.price is not None), None)

    @property
    def source(self) -> str:
        return self.terms[0].file.removesuffix(".csv")

    @property
    def yearly(self) -> bool:
        """Whether it holds in each year by itself. Otherwise every term names its year."""
        return self.terms[0].year is None

    @property
    def label(self) -> str:
        return f"{self.terms[0].file}, row {self.terms[0].row}: '{self.name}'"

    def bounds(self) -> Iterator[tuple[str, float]]:
        most, least = min(term.max for term in self.terms), max(term.min for term in self.terms)
        yield from ((side, bound) for side, bound in (("max", most), ("min", least)) if abs(bound) != inf)


def constraints_of(terms: Iterable[Term]) -> list[Constraint]:
    by_name: dict[tuple[str, str], list[Term]] = {}
    for term in terms:
        # A policy may have a row for each year.
        by_name.setdefault((term.name, term.file if term.file == FILE else f"{term.file} {term.row}"), []).append(term)
    return [Constraint(name, tuple(own)) for (name, _), own in by_name.items()]
