"""The settings of one solve of the investor's problem."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from gridhedge.cases.problems import InputError, unknown
from gridhedge.investor import METHODS, MODES, as_mode
from gridhedge.pipeline.options import Options


@dataclass(frozen=True)
class InvestorOptions:
    """The arguments of ``strategic`` that a sweep may vary."""

    mode: str = "RA"
    method: str = METHODS[0]
    gap: float | None = None
    time_limit: float | None = None

    def __post_init__(self) -> None:
        for name, value, known in (("mode", self.mode, (*MODES, "all")), ("method", self.method, METHODS)):
            if value not in known:
                raise InputError(unknown(name, str(value), known))
        Options(gap=self.gap, time_limit=self.time_limit)

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> InvestorOptions:
        names = [option.name for option in fields(cls)]
        chosen = {name: value for name, value in settings.items() if value not in (None, {})}
        for name in sorted(chosen.keys() - names):
            raise InputError(f"The investor has no option {name}. Its options are {', '.join(names)}.")
        chosen["mode"] = as_mode(str(chosen.get("mode", cls.mode)))
        return cls(**chosen)

    @property
    def target(self) -> float:
        return Options(gap=self.gap).target
