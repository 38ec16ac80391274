"""GenX's stages: how long they are, and how their costs are discounted."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gridhedge.cases.formats.genx.files import text_of
from gridhedge.cases.formats.genx.settings import SettingsFile
from gridhedge.cases.problems import Findings

_STAGES_FILE = "settings/multi_stage_settings.yml"
_STAGE_DEFAULTS = {"NumStages": 3, "StageLengths": [10, 10, 10], "WACC": 0.045, "Myopic": 1}
# GenX's stages have lengths but no dates.
_FIRST_YEAR = 2030
_LONGEST_STAGE = 1000
_COSTS_WITH_FORESIGHT = (
    "annual_cost spreads GenX's investment of a stage over all later years, and year_weights holds the discounting."
)
_MYOPIC_COSTS = (
    "As in GenX, each is planned by itself for the cost of one year. GenX adds up no total. The objective here "
    "discounts all years at the WACC, and goes on paying for earlier builds to the last year. So GenX's cTotal of a "
    "stage is the sum of that year's annual costs in costs.csv, less the investment of the year before."
)


@dataclass(frozen=True)
class Horizon:
    """The lengths of the stages in years. A case of one stage has none.

    Investments are also paid for in the years ``beyond``, whose stages have a length but are not run.
    ``myopic`` stages are planned one by one, each for the cost of one of its years.
    """

    lengths: tuple[int, ...] = ()
    rate: float = 0.0
    beyond: int = 0
    myopic: bool = False

    @property
    def years(self) -> tuple[int, ...]:
        return tuple(_FIRST_YEAR + sum(self.lengths[:i]) for i in range(len(self.lengths))) or (_FIRST_YEAR,)

    @property
    def weights(self) -> tuple[float, ...]:
        factors = (1 + self.rate) ** -np.arange(sum(self.lengths), dtype=float)
        return tuple(np.add.reduceat(factors, np.array(self.years) - _FIRST_YEAR).tolist())

    def settings(self) -> dict[str, Any]:
        """The keys of ``case.yaml`` that follow from the stages."""
        if not self.lengths:
            return {"years": self.years}
        return {
            "years": self.years,
            "year_weights": self.weights,
            "end_year": _FIRST_YEAR + sum(self.lengths) - 1,
            "foresight": "myopic" if self.myopic and len(self.lengths) > 1 else "perfect",
        }

    @property
    def spreads_investment(self) -> bool:
        """Whether ``annual_share`` applies. A single or myopic stage is charged one year's annuity, as it is."""
        return bool(self.lengths) and not self.myopic

    def annual_share(self, number: int, recovery_period: float, wacc: float) -> float:
        """The factor that turns GenX's annuity for a build in stage ``number`` into our annual cost.

        With foresight, GenX pays a stage's investment at once. A case spreads the same sum over all years from then on.
        """
        years = min(int(recovery_period), sum(self.lengths[number:]) + self.beyond)
        paid = sum((1 + wacc) ** -year for year in range(1, years + 1))
        return paid * (1 + self.rate) ** -sum(self.lengths[:number]) / sum(self.weights[number:])


def read_horizon(source: Path, findings: Findings) -> Horizon:
    file = _STAGES_FILE
    settings = SettingsFile(file, text_of(source, file) if (source / file).is_file() else "", _STAGE_DEFAULTS)
    settings.note_unknown(("ConvergenceTolerance", "WriteIntermittentOutputs"), findings)
    count, lengths, rate = settings("NumStages"), settings.numbers("StageLengths"), settings("WACC")
    if settings("Myopic") not in (0, 1):
        findings.add(file, "this is a switch. Give 0 or 1.", None, "Myopic")
    if count < 1 or count % 1:
        findings.add(file, "give a whole number from 1 up.", None, "NumStages")
    if len(lengths) < count or any(length % 1 or not 1 <= length <= _LONGEST_STAGE for length in lengths):
        findings.add(file, f"give a whole number of years for each of the {count:g} NumStages.", None, "StageLengths")
    if rate < 0:
        findings.add(file, "give a rate of 0 or more.", None, "WACC")
    findings.raise_any()
    for key in (key for key in _STAGE_DEFAULTS if key not in settings.stated):
        findings.note(file, f"this is not set, so GenX's default of {settings.value(key)} holds.", None, key)
    myopic = settings("Myopic") == 1
    beyond = 0 if myopic else int(sum(lengths[int(count) :]))
    horizon = Horizon(tuple(map(int, lengths[: int(count)])), rate, beyond, myopic)
    if horizon.beyond:
        message = (
            f"as in GenX, investments are also paid for in the {horizon.beyond} years after the last of NumStages."
        )
        findings.note(file, message, None, "StageLengths")
    if (source / (unused := f"inputs/inputs_p{count + 1:g}")).is_dir():
        findings.note(unused, f"NumStages is {count:g}, so this stage and any later ones are not read.")
    dates = f"the stages have no dates, so they are called {', '.join(map(str, horizon.years))}."
    findings.note(file, f"{dates} {_MYOPIC_COSTS if myopic else _COSTS_WITH_FORESIGHT}")
    return horizon
