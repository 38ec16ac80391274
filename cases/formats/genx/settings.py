"""GenX's two files of settings: their defaults, their older keys, and the values that can be imported."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from ruamel.yaml import YAMLError
from ruamel.yaml.error import MarkedYAMLError

from gridhedge.cases.formats.genx.files import as_number, text_of
from gridhedge.cases.parsing.yamls import load_yaml
from gridhedge.cases.problems import CaseError, Findings, Problem, nearest

FILE = "settings/genx_settings.yml"
_STAGES_FILE = "settings/multi_stage_settings.yml"
# GenX's stages have lengths but no dates.
_FIRST_YEAR = 2030

# GenX tests some of these for 1 and others for more than 0, so any third value is in doubt.
_SWITCHES = (
    "NetworkExpansion",
    "DC_OPF",
    "OperationalReserves",
    "EnergyShareRequirement",
    "CapacityReserveMargin",
    "MinCapReq",
    "MaxCapReq",
    "TimeDomainReduction",
    "MultiStage",
)
# The values that can be imported, the default first, and what any other stands for.
_SUPPORTED = {
    "UCommit": ((0, 2), "whole units, which GenX also builds and retires whole. Give 2, and then set commitment"),
    "Trans_Loss_Segments": ((1, 0), "piecewise line losses. Give 1"),
    "CO2Cap": ((0, 1, 2, 3), "this kind of cap. Give 1, 2 or 3"),
    "IncludeLossesInESR": ((0,), "losses in an energy share. Give 0"),
    "HourlyMatching": ((0,), "hourly matching. Give 0"),
    "HydrogenHourlyMatching": ((0,), "hourly matching. Give 0"),
    "HydrogenMinimumProduction": ((0,), "a demand for hydrogen. Give 0"),
    "ObjScale": ((1,), "a scaled objective. Give 1"),
}
_FOLDERS = {
    "SystemFolder": "system",
    "PoliciesFolder": "policies",
    "ResourcesFolder": "resources",
    "ResourcePoliciesFolder": "policy_assignments",
    "TimeDomainReductionFolder": "TDR_results",
}
_FURTHER_RUNS = {
    "ModelingToGenerateAlternatives": "'gridhedge explore' finds the alternatives",
    "MethodofMorris": "'gridhedge sweep' shows how it depends on the inputs",
}
_DEFAULTS: dict[str, Any] = {
    **dict.fromkeys((*_SWITCHES, *_FURTHER_RUNS), 0),
    **dict.fromkeys(("StorageLosses", "StorageVirtualDischarge", "VirtualChargeDischargeCost"), 1),
    **{key: values[0] for key, (values, _) in _SUPPORTED.items()},
    **_FOLDERS,
}
# They steer GenX's solver and output, or belong to features that are refused or noted by another key.
_OUTSIDE_THE_MODEL = (
    "Solver",
    "ParameterScale",
    "PrintModel",
    "OverwriteResults",
    "WriteShadowPrices",
    "WriteOutputs",
    "OutputFullTimeSeries",
    "OutputFullTimeSeriesFolder",
    "EnableJuMPStringNames",
    "ComputeConflicts",
    "LDSAdditionalConstraints",
    "ModelingtoGenerateAlternativeSlack",
    "ModelingToGenerateAlternativeIterations",
    "MGAAnnualGeneration",
)
_STAGE_DEFAULTS = {"NumStages": 3, "StageLengths": [10, 10, 10], "WACC": 0.045, "Myopic": 1}
_LONGEST_STAGE = 1000


class SettingsFile:
    """A YAML file of settings, with GenX's defaults. Calling it gives a key's number."""

    def __init__(self, file: str, text: str, defaults: Mapping[str, Any]) -> None:
        try:
            self.file, self.stated, self._defaults = file, load_yaml(text) or {}, defaults
        except YAMLError as error:
            mark = error.problem_mark if isinstance(error, MarkedYAMLError) else None
            fault = str(getattr(error, "problem", None) or error).splitlines()[0]
            raise CaseError(
                [Problem(file, f"this is not YAML ({fault}). Correct it.", mark and mark.line + 1)]
            ) from None
        if not isinstance(self.stated, dict):
            raise CaseError([Problem(file, "this needs lines such as 'UCommit: 2'. Correct it.")])

    def __call__(self, key: str) -> float:
        return as_number(self.value(key), self.file, None, key)

    def value(self, key: str) -> Any:
        return self.stated[key] if key in self.stated else self._defaults[key]

    def numbers(self, key: str) -> list[float]:
        entries = value if isinstance(value := self.value(key), list) else [value]
        return [as_number(entry, self.file, None, key) for entry in entries]

    def note_unknown(self, harmless: Collection[str], findings: Findings) -> None:
        known = [*self._defaults, *harmless]
        for key in (str(key) for key in self.stated if key not in known):
            hint = f" Did you mean '{meant}'?" if (meant := nearest(key, known, 0.8)) else ""
            findings.note(self.file, f"GenX 0.4.4 does not read this key here, so it has no effect.{hint}", None, key)


@dataclass(frozen=True)
class Horizon:
    """The lengths of the stages in years. A case of one stage has none.

    Investments are also paid for in the years ``beyond``, whose stages have a length but are not run.
    """

    lengths: tuple[int, ...] = ()
    rate: float = 0.0
    beyond: int = 0

    @property
    def years(self) -> tuple[int, ...]:
        return tuple(_FIRST_YEAR + sum(self.lengths[:i]) for i in range(len(self.lengths))) or (_FIRST_YEAR,)

    @property
    def weights(self) -> tuple[float, ...]:
        factors = (1 + self.rate) ** -np.arange(sum(self.lengths), dtype=float)
        return tuple(np.add.reduceat(factors, np.array(self.years) - _FIRST_YEAR).tolist())

    def annual_share(self, number: int, recovery_period: float, wacc: float) -> float:
        """The factor that turns GenX's annuity for a build in stage ``number`` into our annual cost.

        GenX pays a stage's investment at once. A case spreads the same sum over all years from then on.
        """
        years = min(int(recovery_period), sum(self.lengths[number:]) + self.beyond)
        paid = sum((1 + wacc) ** -year for year in range(1, years + 1))
        return paid * (1 + self.rate) ** -sum(self.lengths[:number]) / sum(self.weights[number:])


def read_settings(source: Path, findings: Findings) -> SettingsFile:
    settings = SettingsFile(FILE, text_of(source, FILE), _DEFAULTS)
    settings.note_unknown((*_OUTSIDE_THE_MODEL, "Reserves"), findings)
    for key in (*_SWITCHES, "Reserves"):
        if key in settings.stated and settings(key) not in (0, 1):
            findings.add(FILE, "this is a switch. Give 0 or 1.", None, key)
    if "Reserves" in settings.stated:
        if "OperationalReserves" in settings.stated and settings("OperationalReserves") != settings("Reserves"):
            findings.note(FILE, "as in GenX, this older key overrides OperationalReserves.", None, "Reserves")
        settings.stated["OperationalReserves"] = settings.stated["Reserves"]
    for key, (values, what) in _SUPPORTED.items():
        if settings(key) not in values:
            findings.add(FILE, f"gridhedge does not import {what}.", None, key)
    for key, usual in _FOLDERS.items():
        if settings.value(key) != usual:
            findings.add(FILE, f"only the usual name is read. Call this folder {usual}.", None, key)
    for key, instead in _FURTHER_RUNS.items():
        if settings(key):
            findings.note(FILE, f"the case gives the least-cost plan. {instead}.", None, key)
    if settings("DC_OPF") and settings("NetworkExpansion"):
        findings.note(FILE, "as in GenX, no line is expanded under DC_OPF.", None, "NetworkExpansion")
        settings.stated["NetworkExpansion"] = 0
    return settings


def read_horizon(source: Path, findings: Findings) -> Horizon:
    file = _STAGES_FILE
    settings = SettingsFile(file, text_of(source, file) if (source / file).is_file() else "", _STAGE_DEFAULTS)
    settings.note_unknown(("ConvergenceTolerance", "WriteIntermittentOutputs"), findings)
    count, lengths, rate = settings("NumStages"), settings.numbers("StageLengths"), settings("WACC")
    if settings("Myopic"):
        message = "gridhedge plans all stages together, and GenX's default is 1. Give 0, or import each stage."
        findings.add(file, message, None, "Myopic")
    if count < 1 or count % 1:
        findings.add(file, "give a whole number from 1 up.", None, "NumStages")
    if len(lengths) < count or any(length % 1 or not 1 <= length <= _LONGEST_STAGE for length in lengths):
        findings.add(file, f"give a whole number of years for each of the {count:g} NumStages.", None, "StageLengths")
    if rate < 0:
        findings.add(file, "give a rate of 0 or more.", None, "WACC")
    findings.raise_any()
    for key in (key for key in ("NumStages", "StageLengths", "WACC") if key not in settings.stated):
        findings.note(file, f"this is not set, so GenX's default of {settings.value(key)} holds.", None, key)
    horizon = Horizon(tuple(map(int, lengths[: int(count)])), rate, int(sum(lengths[int(count) :])))
    if horizon.beyond:
        message = (
            f"as in GenX, investments are also paid for in the {horizon.beyond} years after the last of NumStages."
        )
        findings.note(file, message, None, "StageLengths")
    if (source / (unused := f"inputs/inputs_p{count + 1:g}")).is_dir():
        findings.note(unused, f"NumStages is {count:g}, so this stage and any later ones are not read.")
    message = (
        f"the stages have no dates, so they are called {', '.join(map(str, horizon.years))}. annual_cost spreads "
        "GenX's investment of a stage over all later years, and year_weights holds the discounting."
    )
    findings.note(file, message)
    return horizon
