"""GenX's settings: their defaults, their older keys, and the values that can be imported."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAMLError
from ruamel.yaml.error import MarkedYAMLError

from gridhedge.cases.formats.genx.files import as_number, text_of
from gridhedge.cases.parsing.yamls import load_yaml
from gridhedge.cases.problems import CaseError, Findings, Problem, nearest

FILE = "settings/genx_settings.yml"

# GenX tests some of these for 1 and others for more than 0, so any third value is in doubt.
_SWITCHES = (
    "NetworkExpansion",
    "DC_OPF",
    "OperationalReserves",
    "EnergyShareRequirement",
    "IncludeLossesInESR",
    "CapacityReserveMargin",
    "MinCapReq",
    "MaxCapReq",
    "TimeDomainReduction",
    "MultiStage",
    "HourlyMatching",
    "HydrogenHourlyMatching",
    "HydrogenMinimumProduction",
)
# The values that can be imported, the default first, and what any other stands for.
_SUPPORTED = {
    "UCommit": ((0, 1, 2), "this kind of commitment. Give 0, 1 or 2"),
    "Trans_Loss_Segments": ((1, 0), "piecewise line losses. Give 1"),
    "CO2Cap": ((0, 1, 2, 3), "this kind of cap. Give 1, 2 or 3"),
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
    "LDSAdditionalConstraints": 1,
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
    "ModelingtoGenerateAlternativeSlack",
    "ModelingToGenerateAlternativeIterations",
    "MGAAnnualGeneration",
)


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
