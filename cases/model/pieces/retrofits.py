"""The columns that make a generator a conversion of others, and their checks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from gridhedge.cases.model.columns import SHARE, column, joined, positive
from gridhedge.cases.model.pieces.base import OVERLOAD, CaseView, Checks, Faults, in_percent, states_of
from gridhedge.cases.problems import Problem, unknown

MOST_POOLS = 2000


@dataclass(frozen=True, kw_only=True)
class RetrofitColumns:
    retrofit_of: tuple[str, ...] = column(
        joined,
        (),
        varies="never",
        meaning="The generators that this one converts, joined by `|`. They need a `retire` other than `no`.",
    )
    retrofit_efficiency: float = column(
        positive,
        1.0,
        varies="never",
        unit=SHARE,
        needs=("retrofit_of",),
        meaning="The MW that may be built for each MW of those generators that is retired in the same year.",
    )


def pools_of(generators: Sequence[RetrofitColumns]) -> list[frozenset[str]]:
    """The sets of plants whose retired MW must cover their retrofits. The search stops once there are too many.

    They are each retrofit's plants, and every union of such sets that overlap. The retired MW can be shared out among
    the retrofits if those within each of these pools have enough (Hall's theorem).
    """
    named = list(dict.fromkeys(frozenset(row.retrofit_of) for row in generators if row.retrofit_of))
    pools, known = list(named), set(named)
    for pool in pools:
        for union in (pool | other for other in named if pool & other):
            if union not in known and len(pools) - len(named) <= MOST_POOLS:
                known.add(union)
                pools.append(union)
    return pools


class RetrofitChecks(Checks):
    columns = RetrofitColumns

    def case_faults(self, case: CaseView) -> Iterator[Problem]:
        names = dict.fromkeys(row.name for row in case.generators)
        retrofits = [row for row in case.generators if row.retrofit_of]
        if len(pools_of(retrofits)) > MOST_POOLS + len(retrofits):
            message = "the retrofits' plants overlap in too many ways. Let more of them name the same plants."
            yield Problem("generators.csv", message, retrofits[-1].row, "retrofit_of")
        for row in retrofits:
            for name in row.retrofit_of:
                if name not in names:
                    yield Problem("generators.csv", unknown("generator", name, names), row.row, "retrofit_of")
                elif all(plant.retire == "no" for plant in states_of(case, "generators", name)):
                    message = f"'{name}' cannot retire, so it has no MW to give up. Set its retire to any."
                    yield Problem("generators.csv", message, row.row, "retrofit_of")

    def doubts(self, row: Any) -> Faults:
        if row.retrofit_efficiency > OVERLOAD:
            said = f"each MW that is retired gives {row.retrofit_efficiency:g} MW of '{row.name}'."
            yield "retrofit_efficiency", f"{said} {in_percent(row.retrofit_efficiency)}"
