"""The columns that shift and limit the angle across a line, and their checks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from gridhedge.cases.model.columns import ANY_SIGN, Varying, amount, column, filled, number_or_series, real
from gridhedge.cases.model.pieces.base import CaseView, Checks, Faults


@dataclass(frozen=True, kw_only=True)
class AngleColumns:
    max_angle: float | None = column(
        amount,
        None,
        unit="degree",
        meaning="The maximum angle across a line with a susceptance, which must then be in MW per radian.",
    )
    phase_shift: Varying = number_or_series(
        0.0,
        ANY_SIGN,
        unit="degree",
        meaning="The angle across the line is its flow over its susceptance, plus this shift.",
    )
    max_phase_shift: float | None = column(
        real, None, unit="degree", meaning="With it, each step chooses a shift from `phase_shift` up to this one."
    )


class AngleChecks(Checks):
    columns = AngleColumns

    def faults(self, row: Any, case: CaseView) -> Faults:
        if row.susceptance is None:
            for header in filled(row, AngleColumns):
                yield header, "only a line with a susceptance has angles. Give one, or clear this cell."
        most = row.max_phase_shift
        if most is not None and (isinstance(row.phase_shift, str) or row.phase_shift > most):
            yield "phase_shift", "with max_phase_shift, this is the least shift. Give a number that is no greater."
