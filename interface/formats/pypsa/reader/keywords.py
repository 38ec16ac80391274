"""The keywords of ``n.optimize`` that change what a network means."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from math import inf
from numbers import Integral, Real
from typing import Any

from gridhedge.cases.problems import InputError

_LOSSES: dict[Any, dict[str, Any]] = {
    "secants": {"atol": 1.0, "rtol": 0.1, "max_segments": 20},
    "tangents": {"segments": 0},
}


@dataclass(frozen=True, eq=False)
class Keywords:
    """The keywords of ``n.optimize`` that an import takes too.

    With ``multi_investment_periods`` left at None, a network's periods count if it has any.
    """

    snapshots: Any = None
    multi_investment_periods: bool | None = None
    transmission_losses: Any = False
    linearized_unit_commitment: bool = False
    committable_big_m: float | None = None
    include_objective_constant: bool | None = None

    def __post_init__(self) -> None:
        big = self.committable_big_m
        if big is not None and not (isinstance(big, Real) and 0 < big < inf):
            raise InputError(f"committable_big_m is {big!r}. Give a number above 0.")
        self.loss_model()

    def loss_model(self) -> dict[str, Any]:
        """The ``mode`` of transmission losses and its parameters, or an empty mapping without losses."""
        setting = self.transmission_losses
        if not setting:
            return {}
        if isinstance(setting, Integral):
            setting = {} if setting is True else {"mode": "tangents", "segments": setting}
        mode = setting.get("mode", "secants") if isinstance(setting, Mapping) else None
        if mode in _LOSSES and setting.keys() <= {"mode", *_LOSSES[mode]}:
            model = {**_LOSSES[mode], **setting}
            numbers = (model[name] for name in _LOSSES[mode])
            if all(isinstance(number, Real) and float(number) >= 0 for number in numbers) and model.get(
                "atol", model.get("segments")
            ):
                return model | {"mode": mode}
        raise InputError(
            f"transmission_losses is {self.transmission_losses!r}. Give True, "
            "{'mode': 'secants', 'atol': 1, 'rtol': 0.1} or {'mode': 'tangents', 'segments': 3}."
        )


NAMES = tuple(keyword.name for keyword in fields(Keywords))
