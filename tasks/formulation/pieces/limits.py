"""The limits of ``limits.csv``: on MW built, retired or online, and on a year's emissions or energy."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from gridhedge.tasks.formulation.algebra import positions
from gridhedge.tasks.formulation.pieces.base import ModelPiece

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.cases.model.rows import Generator
    from gridhedge.tasks.arrays import Flags
    from gridhedge.tasks.formulation.inputs import Inputs
    from gridhedge.tasks.formulation.investment import InvestmentModel
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System


class Limits(ModelPiece):
    def pool_key(self, case: Case, generator: Generator) -> Hashable:
        return tuple(limit.counts(generator) for limit in case.limits if limit.operating)

    def add_to_plan(self, model: InvestmentModel) -> None:
        system = model.system
        for number, limit in enumerate(system.case.limits):
            applies = positions([limit.applies(year) for year in system.years], "year") > 0
            if limit.operating or not applies.any():
                continue
            covered = [i for i, p in enumerate(system.parts) if limit.covers(p.asset.technology) and p.rated]
            megawatts = _quantity(model, limit.kind).isel(part=covered).sum("part")
            for sign, word, bound in (("<=", "at most", limit.max), (">=", "at least", limit.min)):
                if np.isfinite(bound):
                    name = f"limit_{number}{sign}"
                    model.linopy.add_constraints(megawatts, sign, bound, name=name, mask=applies)
                    what = f"{limit.kind} of {'|'.join(limit.technology) or 'all technologies'}"
                    unit = "MW km" if limit.kind == "volume" else "MW"
                    text = f"limits.csv, row {limit.row}: {what} is {word} {bound:g} {unit} in "
                    model.labels[name] = lambda year, text=text: text + system.describe_year(year)

    def add_to_operation(self, model: OperationModel) -> None:
        system = model.system
        for number, limit in enumerate(system.operating_limits if system.case.generators else ()):
            applies = np.array([limit.applies(system.years[year]) for year in model.years])
            if not applies.any():
                continue
            covered = np.array([[limit.counts(system.case.generators[i]) for i in system.group_heads]])
            emitted = model.annual(model.total("emitted" if limit.kind == "co2" else "energy", covered))
            for sign, bound in (("<=", limit.max), (">=", limit.min)):
                if np.isfinite(bound):
                    model.limit(f"co2_{number}{sign}", emitted, sign, bound, applies)

    def needed_output(self, system: System, inputs: Inputs) -> Flags:
        needed, emission = np.zeros(len(system.pool_heads), bool), inputs.emission[0]
        for limit in system.operating_limits:
            covered = np.array([limit.counts(system.case.generators[i]) for i in system.pool_heads], bool)
            helps = limit.min > 0 if limit.kind != "co2" else (emission < 0) | ((emission > 0) & (limit.min > -np.inf))
            needed |= covered & helps
        return needed


def _quantity(model: InvestmentModel, kind: str) -> Any:
    if kind == "volume":
        lengths = [getattr(part.asset, "length", 0.0) for part in model.system.parts]
        return model.online * xr.DataArray(lengths, {"part": model.system.sizing.part})
    return getattr(model, {"build": "built", "retire": "retired", "capacity": "online"}[kind])
