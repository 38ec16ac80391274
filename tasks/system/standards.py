"""A reliability standard as the plan sees it: in each year, some linear rows on what exists and what is built."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import xarray as xr

from gridhedge.cases.model.standards import STANDARDS, Measure
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.system.sizing import online_weights

CONSTRAINT = "standards"
"""The name of the rows in the model of the plan."""


class Requirement(NamedTuple):
    """One standard in one ``year``, which is a position in the tree. Its figure may be ``allowed`` at most."""

    name: str
    kind: str
    year: int
    allowed: float
    label: str

    @property
    def measure(self) -> Measure:
        return STANDARDS[self.kind]


class FirmRow(NamedTuple):
    """``sum(credits * sizes) >= need``, in firm MW. Both are by what exists and what is built, and then by part.

    Lost load falls by the factor e with ``scale`` more firm MW. One more unit of the allowed figure would take
    ``relief`` MW off the need. The row was found at the sizes ``origin``.
    """

    requirement: Requirement
    credits: Floats
    need: float
    scale: float
    relief: float
    origin: Floats

    def deficit(self, sizes: Floats) -> float:
        """The firm MW by which some sizes miss the row."""
        return self.need - float((self.credits * sizes).sum())

    def on_decisions(self, sizing: xr.Dataset) -> Floats:
        """The credits as weights of what is built and then of what is kept, by year and part."""
        weights = np.zeros((2, *sizing["capacity"].shape))
        weights[:, self.requirement.year, : self.credits.shape[1]] = self.credits
        of_existing, of_built = (online_weights(sizing, by_year).reshape(2, -1) for by_year in weights)
        return np.append(of_built[0], of_existing[1])


class Standards(NamedTuple):
    """The requirements of a case, with the rows that have been found for them."""

    requirements: tuple[Requirement, ...] = ()
    rows: tuple[FirmRow, ...] = ()
