"""Retrofits take no more MW than the plants that they convert give up in that year."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from gridhedge.cases.model.pieces.retrofits import pools_of
from gridhedge.cases.model.rows import Generator, Term


def retrofit_terms(generators: Sequence[Generator]) -> Iterator[Term]:
    retrofits = [row for row in generators if row.retrofit_of]
    for pool in pools_of(retrofits):
        options = [row for row in retrofits if pool.issuperset(row.retrofit_of)]
        plants = tuple(dict.fromkeys(name for row in options for name in row.retrofit_of))
        name = f"retrofit of {'|'.join(plants)}"
        retired = Term(file="generators.csv", row=options[0].row, name=name, quantity="retired", asset=plants, min=0)
        yield retired
        for row in options:
            yield replace(retired, quantity="built", asset=(row.name,), coefficient=-1 / row.retrofit_efficiency)
