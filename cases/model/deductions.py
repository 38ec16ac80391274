"""What a reserve margin deducts from the MW that it counts, for later tranches and for bottlenecks.

The margin counts each asset in full, and at the credit of its first tranche. A *deduction* is a variable that takes
some of that back, and a *support* is a row that keeps it from being too small::

    for a tranche       deduction >= MW online - from_capacity, weighted by the fall in credit
    for a bottleneck    deduction >= what counts behind it - what it can pass on

A larger deduction never helps, so a margin that binds has the least ones.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from math import inf
from typing import Any

from gridhedge.cases.model.constraints import Constraint, Deduction, MaxPower
from gridhedge.cases.model.margins import Bottleneck, Counting, counted_assets
from gridhedge.cases.model.pieces.accreditation import Curve
from gridhedge.cases.model.pieces.reserve_margin import RESERVE_MARGIN
from gridhedge.cases.model.policies import region
from gridhedge.cases.model.rows import Policy
from gridhedge.cases.model.tables import CaseTables

Cells = dict[str, Any]


def with_deductions(case: CaseTables, rule: Constraint) -> Constraint:
    """A reserve margin with its deductions and supports. Any other rule is returned as it is."""
    if rule.policy is None or rule.policy.kind != RESERVE_MARGIN:
        return rule
    return _Margin(case, rule, rule.policy).complete()


class _Margin:
    def __init__(self, case: CaseTables, rule: Constraint, policy: Policy) -> None:
        self._rule, self._policy, self._nodes = rule, policy, region(case, policy)
        self._counted = counted_assets(case, policy, self._nodes)
        self._deductions: list[Deduction] = []
        self._behind: list[tuple[Bottleneck, ...]] = []
        """For each deduction, the bottlenecks that it relieves."""
        self._supports: list[Constraint] = []

    def complete(self) -> Constraint:
        for curve in dict.fromkeys(counting.curve for counting in self._counted):
            self._add_tranches(curve)
        bottlenecks = dict.fromkeys(bottleneck for counting in self._counted for bottleneck in counting.bottlenecks)
        for bottleneck in sorted(bottlenecks, key=lambda bottleneck: -bottleneck.outer):
            self._add_bottleneck(bottleneck)
        return replace(
            self._rule,
            deductions=tuple(self._deductions),
            deducted=tuple((number, deduction.weight) for number, deduction in enumerate(self._deductions)),
            supports=tuple(self._supports),
        )

    def _add_tranches(self, curve: Curve) -> None:
        """Each site has deductions of its own, so that the lowest credits can go to MW that a bottleneck cuts off."""
        sites: dict[tuple[Bottleneck, ...], list[Counting]] = {}
        for counting in (counting for counting in self._counted if counting.curve == curve):
            sites.setdefault(counting.bottlenecks, []).append(counting)
        earlier: dict[tuple[Bottleneck, ...], int] = {}
        for before, tranche in pairwise(curve):
            if not (fall := before.credit - tranche.credit):
                continue
            numbers = {site: self._deduct(fall * alike[0].efficiency, alike, site) for site, alike in sites.items()}
            online = [cells for alike in sites.values() for cells in self._online(alike, 1.0)]
            self._support(online, dict.fromkeys(numbers.values(), 1.0), tranche.from_capacity)
            # A site has no more MW beyond this tranche's start than it has in all, or beyond the last one's.
            for site, number in numbers.items() if len(sites) > 1 else ():
                if earlier:
                    self._support([], {number: -1.0, earlier[site]: 1.0})
                else:
                    self._support(self._online(sites[site], -1.0), {number: -1.0})
            earlier = numbers

    def _add_bottleneck(self, bottleneck: Bottleneck) -> None:
        """Those further in must have been added before."""
        behind = [counting for counting in self._counted if bottleneck in counting.bottlenecks]
        terms = [counting.cells(self._counted[counting], self._policy, self._nodes) for counting in behind]
        deducted = {n: self._deductions[n].weight for n, relieved in enumerate(self._behind) if bottleneck in relieved}
        passed = behind[0].bottlenecks
        deducted[self._deduct(1.0, behind, passed[passed.index(bottleneck) + 1 :])] = 1.0
        if bottleneck.is_connection:
            size = {"table": "links", "quantity": "online", "asset": bottleneck.names, "dependable": True}
            self._support([*terms, size | {"coefficient": -bottleneck.reaching}], deducted)
        if bottleneck.has_max_power:
            self._support(terms, deducted, most=MaxPower(bottleneck.table, bottleneck.names[0], bottleneck.reaching))

    def _online(self, countings: list[Counting], sign: float) -> list[Cells]:
        return [
            {"table": c.table, "quantity": "online", "asset": tuple(self._counted[c]), "coefficient": sign * c.derating}
            for c in countings
        ]

    def _deduct(self, weight: float, countings: list[Counting], relieved: tuple[Bottleneck, ...]) -> int:
        assets = tuple((counting.table, name) for counting in countings for name in self._counted[counting])
        self._deductions.append(Deduction(weight, assets))
        self._behind.append(relieved)
        return len(self._deductions) - 1

    def _support(
        self, terms: list[Cells], deducted: dict[int, float], bound: float = 0.0, most: MaxPower | None = None
    ) -> None:
        # The margin's term for the load is kept with a weight of zero, since every rule needs one to name it.
        blank = replace(self._rule.terms[-1], coefficient=0.0, min=-inf, max=bound, price=None)
        all_terms = (blank, *(replace(blank, **cells) for cells in terms))
        self._supports.append(Constraint(self._rule.name, all_terms, deducted=tuple(deducted.items()), max_power=most))
