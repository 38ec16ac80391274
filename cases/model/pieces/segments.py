"""The table ``segments.csv``, which bends an asset's curve of cost, fuel or delivery, and its checks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from gridhedge.cases.model.columns import SHARE, Row, amount, choice, column, real, yes_no
from gridhedge.cases.model.pieces.base import NEEDS_SIZE, CaseView, Checks, Faults, has_no_greatest_size, states_of
from gridhedge.cases.problems import Problem, unknown


@dataclass(frozen=True, kw_only=True)
class Segment(Row):
    """Each MWh of an asset's output ``above`` a share of its MW brings ``extra`` more of a quantity."""

    table: str = column(
        choice("generators", "storage", "links"),
        "generators",
        meaning="The table of the asset: `generators`, `storage` or `links`.",
    )
    name: str = column(str, meaning="The asset whose curve is bent.")
    quantity: str = column(
        choice("cost", "fuel", "delivery"), meaning="What the curve gives: `cost`, `fuel`, or a `delivery` to a node."
    )
    node: str | None = column(
        str, None, default_text="required for a delivery", meaning="The node that gets the delivery."
    )
    above: float = column(
        amount, unit=SHARE, meaning="The point at which the curve bends, as a share of the MW that are running."
    )
    extra: float = column(
        real,
        unit_text="money or MWh, per MWh",
        meaning="What each MWh of output above the point adds, in money, MWh of fuel or MWh delivered.",
    )
    exact: bool = column(
        yes_no,
        False,
        meaning="With `yes`, an integer variable makes sure that only output above the point counts. A segment "
        "that makes output cheaper is always exact.",
    )

    @property
    def is_exact(self) -> bool:
        """Whether it needs an integer variable. One that makes output cheaper does, or it would be filled first."""
        return self.exact or (self.extra > 0 if self.quantity == "delivery" else self.extra < 0)


class SegmentChecks(Checks):
    columns = Segment

    def case_faults(self, case: CaseView) -> Iterator[Problem]:
        for segment in case.segments:
            for header, message in _faults(case, segment):
                yield Problem("segments.csv", message, segment.row, header)


def _faults(case: CaseView, segment: Segment) -> Faults:
    names = [row.name for row in getattr(case, segment.table)]
    if segment.name not in names:
        yield "name", unknown(f"name in {segment.table}.csv", segment.name, names)
        return
    states = states_of(case, segment.table, segment.name)
    if segment.quantity == "fuel" and not any(getattr(row, "fuel", None) for row in states):
        yield "quantity", f"'{segment.name}' has no fuel of its own. Name one there, or give the segment as a cost."
    nodes = [node.name for node in case.nodes]
    if (segment.quantity == "delivery") != (segment.node is not None):
        yield "node", "a node goes with the quantity delivery, and with no other. Correct one of the two."
    elif segment.node is not None and segment.node not in nodes:
        yield "node", unknown("node", segment.node, nodes)
    if segment.is_exact and any(map(has_no_greatest_size, states)):
        yield "extra", f"a segment that is not convex takes an integer decision, and {NEEDS_SIZE}"
