"""The columns of a link that delivers later than it sends, and their checks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from gridhedge.cases.model.columns import amount, choice, column, filled, several, yes_no
from gridhedge.cases.model.pieces.base import ONE_WAY, CaseView, Checks, Faults


@dataclass(frozen=True, kw_only=True)
class DelayColumns:
    delay: tuple[float, ...] = column(
        several(amount),
        (),
        varies="never",
        unit_text="hours",
        meaning="How long a one-way link's flow takes to arrive. Give one entry for `to` and one for each node of "
        "`also_to`, joined by `|`.",
    )
    delay_wraps: tuple[bool, ...] = column(
        several(yes_no),
        (),
        varies="never",
        default_text="`yes`",
        needs=("delay",),
        meaning="For each delay, whether what is under way after the last step arrives in the "
        "first ones. With `no` it is lost.",
    )
    delay_form: str = column(
        choice("energy", "power"),
        "energy",
        varies="never",
        needs=("delay",),
        meaning="With `energy`, each MWh arrives in the steps that its delay takes it to. With `power`, as in PyPSA, "
        "a step gets the MW of the step that was under way a delay before it began, which makes or loses "
        "energy if steps differ in length.",
    )


class DelayChecks(Checks):
    columns = DelayColumns

    def faults(self, row: Any, case: CaseView) -> Faults:
        if row.both_ways:
            yield from ((header, ONE_WAY) for header in filled(row, DelayColumns))
        for header in ("delay", "delay_wraps"):
            if getattr(row, header) and len(getattr(row, header)) != 1 + len(row.also_to):
                yield header, f"give one entry for to and one for each of the {len(row.also_to)} nodes in also_to."
