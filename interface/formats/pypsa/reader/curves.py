"""PyPSA's piecewise curves as a first slope and the segments that follow it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridhedge.formats.pypsa.reader.source import Cells, Item

_COSTS = ("marginal_cost", "capital_cost")


class Curve(NamedTuple):
    """A piecewise linear curve, with one of the ``slopes`` between each two ``points``."""

    points: np.ndarray
    slopes: np.ndarray

    def segments(self, quantity: str, scale: float = 1.0, **cells: object) -> Iterator[Cells]:
        for point, extra in zip(self.points[1:], np.diff(self.slopes)):
            if abs(extra) > 1e-12 * abs(self.slopes).max():
                yield {"quantity": quantity, "above": float(point * scale), "extra": float(extra / scale), **cells}


def curve(item: Item, attribute: str) -> Curve | None:
    """The piecewise curve of an attribute, or None if it has none.

    PyPSA gives a cost by its slopes, and anything else as a ratio to ``p`` at each point.
    """
    table = item.slice.world.network.components[item.kind].piecewise.get(attribute)
    if table is None or table.empty or item.name not in table.columns.unique("name"):
        return None
    breakpoints = table.xs(item.name, axis=1, level="name").dropna()
    if breakpoints.empty:
        return None
    points, values = breakpoints.drop(columns=attribute).to_numpy(float)[:, 0], breakpoints[attribute].to_numpy(float)
    rising = len(points) > 1 and not points[0] and (np.diff(points) > 0).all()
    if not rising or item.slice.world.network.has_scenarios or (item.kind, attribute) == ("Store", "marginal_cost"):
        reason = "a case takes only curves that start at 0 and serve all scenarios, and none for a store's output"
        item.lose(attribute, reason, "takes the plain value")
        return None
    if attribute in _COSTS:
        return Curve(points, values[1:])
    burns = item.kind == "Generator"
    amounts = np.divide(points, values, out=0 * points, where=values != 0) if burns else points * values
    return Curve(points, np.diff(amounts) / np.diff(points))


def first_slope(item: Item, attribute: str) -> np.ndarray:
    """The first slope of an attribute's curve, or its plain value if it has no curve."""
    piecewise = curve(item, attribute)
    return item.values(attribute) if piecewise is None else piecewise.slopes[:1]
