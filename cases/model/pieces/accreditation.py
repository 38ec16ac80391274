"""The table ``accreditation.csv``, which says what the MW of a technology count for in a reserve margin."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from gridhedge.cases.model.columns import SHARE, Row, amount, column, joined, share

FILE = "accreditation.csv"


@dataclass(frozen=True, kw_only=True)
class Tranche(Row):
    """Each MW of some technologies beyond ``from_capacity`` counts with this ``credit``, up to the next tranche."""

    technology: tuple[str, ...] = column(
        joined,
        meaning="The technology that gets the credit. Several that are joined by `|` fill the tranches together.",
    )
    policy: tuple[str, ...] = column(
        joined,
        (),
        default_text="all",
        aliases=("season",),
        meaning="The reserve margins in which it holds, by their `name` or their `season`, joined by `|`. The header "
        "`season` is read too.",
    )
    from_capacity: float = column(
        amount, 0.0, unit="MW", meaning="The MW online at which the tranche begins. It ends where the next one begins."
    )
    credit: float = column(share, unit=SHARE, meaning="The share of each MW in the tranche that counts.")


Curve = tuple[Tranche, ...]
"""The tranches that some technologies fill, in order."""


def curves_in(tranches: Iterable[Tranche], policy: str) -> list[Curve]:
    """The curves that hold in a margin. Rows that name it replace those of their technologies that name none."""
    tranches = list(tranches)
    specific = [row for row in tranches if policy in row.policy]
    replaced = {technology for row in specific for technology in row.technology}
    general = [row for row in tranches if not row.policy and not replaced.issuperset(row.technology)]
    curves: dict[frozenset[str], list[Tranche]] = {}
    for row in sorted([*specific, *general], key=lambda row: row.from_capacity):
        curves.setdefault(frozenset(row.technology), []).append(row)
    return list(map(tuple, curves.values()))
