"""The reserve margin: the column with which an asset counts towards it, and the constraint that it stands for."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from gridhedge.cases.model.columns import SHARE, ReadBy, amount, column
from gridhedge.cases.model.pieces.base import OVERLOAD, Checks, Faults, in_percent

RESERVE_MARGIN = "reserve_margin"
"""The kind of policy."""


@dataclass(frozen=True, kw_only=True)
class ReserveMarginColumns:
    derating: float = column(
        amount,
        1.0,
        varies="never",
        unit=SHARE,
        read_by=ReadBy(RESERVE_MARGIN),
        meaning="The share of the asset's MW that counts towards a reserve margin.",
    )


class ReserveMarginChecks(Checks):
    columns = ReserveMarginColumns

    def doubts(self, row: Any) -> Faults:
        if row.derating > OVERLOAD:
            yield "derating", f"each MW of '{row.name}' counts as {row.derating:g}. {in_percent(row.derating)}"


def margin_terms(case: Any, policy: Any, nodes: tuple[str, ...]) -> Iterator[dict[str, Any]]:
    """The cells of the constraint that a margin stands for. In each step, over the assets at its ``nodes``::

        sum of derating * firm MW >= (1 + target) * load

    A generator's firm MW are those available, and a link's are what it brings across the border. A storage's are
    those online, as far as its MWh last for the policy's ``hours``, or else its real and virtual discharge.
    """
    states = case.distinct_tables()
    sized_apart = {row.name for tables in states for row in tables.storage if row.duration is None}
    discharging_virtually = {row.name for tables in states for row in tables.storage if row.held_cost is not None}
    alike: dict[tuple[str, str, float], list[str]] = {}
    for table, row in case.assets():
        if table == "links":
            quantity, counts = "delivered", row.crosses(nodes)
        elif table == "generators":
            quantity, counts = "available", row.node in nodes
        else:
            quantity = "lasting" if policy.hours and row.name in sized_apart else "online"
            quantity, counts = "firm" if row.name in discharging_virtually else quantity, row.node in nodes
        if counts and row.derating and (not policy.technology or row.technology in policy.technology):
            alike.setdefault((table, quantity, row.derating), []).append(row.name)
    for (table, quantity, derating), names in alike.items():
        cells: dict[str, Any] = {"table": table, "quantity": quantity, "asset": tuple(names), "coefficient": derating}
        by_size = table == "storage" and quantity != "firm"
        yield cells | {"node": nodes} | ({"dependable": True, "hours": policy.hours} if by_size else {})
    yield {"table": "demands", "quantity": "load", "node": nodes, "coefficient": -1 - policy.target}
