"""The settings of ``adequacy``, from which the function and the command line both derive."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from gridhedge.cases.problems import InputError, unknown
from gridhedge.pipeline.options import MOST_SAMPLES, _choice, _number, check_options

DEFAULT_PRECISION = 0.05


@dataclass(frozen=True, kw_only=True)
class AdequacyOptions:
    dispatch: str = _choice(
        "by a rule without foresight, or optimally with the case's own physics", "rule", "optimal", default="rule"
    )
    samples: int | None = _number(
        "sample each year this many times (default: as --precision needs)", int, 2, most=10 * MOST_SAMPLES
    )
    precision: float | None = _number(
        f"draw until the half width of eue is this share of it (default: {DEFAULT_PRECISION:g})", float, 0, metavar="P"
    )
    seed: int = _number("the seed of the outages", int, 0, 0)
    time_limit: float | None = _number("stop drawing after this many seconds", float, 0, metavar="S")

    def __post_init__(self) -> None:
        check_options(self)
        if self.samples is not None and self.precision is not None:
            raise InputError("Give either samples or a precision, not both.")
        if self.precision is not None and not 0 < self.precision < 1:
            raise InputError(f"precision is a share between 0 and 1, not {self.precision:g}. For 5%, give 0.05.")

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> AdequacyOptions:
        for name in settings.keys() - ADEQUACY_OPTIONS:
            raise InputError(unknown("option", name, ADEQUACY_OPTIONS))
        return cls(**settings)


ADEQUACY_OPTIONS = tuple(option.name for option in fields(AdequacyOptions))
