"""The capacity of an asset as pieces that PyPSA can size: what exists, what may be kept, and each year's build."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gridhedge.formats.pypsa.writer.draft import Component, Draft
from gridhedge.tasks.arrays import Flags, Floats
from gridhedge.tasks.system.sizing import Plan


@dataclass(eq=False)
class Piece:
    """A size from ``least`` to ``most``, of which ``share`` is online in each year, at a discounted ``cost`` a unit.

    ``vintage`` is the year of a build, in which ``existing`` may be included. A ``kept`` piece is existing capacity
    that lasts to the end of its years. With ``throughout``, it counts as active even while none of it is online.
    """

    label: str
    share: Floats
    least: float
    most: float
    cost: float = 0.0
    unit: float = 0.0
    vintage: int | None = None
    existing: float = 0.0
    kept: bool = False
    throughout: bool = False
    components: list[Component] = field(default_factory=list)

    @property
    def extendable(self) -> bool:
        return self.kept or self.vintage is not None

    @property
    def years(self) -> Flags:
        online = self.share > 0
        if self.throughout or not online.any():
            return np.ones(len(online), bool)
        return np.maximum.accumulate(online) & np.maximum.accumulate(online[::-1])[::-1]


class Sizes:
    """The pieces into which the capacity of each asset is divided.

    ``pieces`` has a list for each part. The costs of what is not left to PyPSA go into the draft's constant.
    """

    def __init__(self, draft: Draft, plan: Plan | None) -> None:
        self.draft, self.system = draft, draft.system
        self.cells = {str(name): array.values for name, array in self.system.capacities.sizing.items()}
        if plan is None:
            self.pieces = [self._open(part) for part in range(len(self.system.capacities.parts))]
        else:
            self.pieces = [list(self._runs(online)) for online in self.system.capacities.online(plan).T]
            draft.constant += self.system.capacities.plan_cost(plan)

    def _runs(self, online: Floats) -> Iterator[Piece]:
        """A piece for each run of years with the same size."""
        run = np.cumsum(abs(np.diff(online, prepend=online[0])) > 1e-9)
        for number in np.unique(run[online > 0]) if online.any() else run[:1]:
            first = int(np.argmax(run == number))
            size = max(float(online[first]), 0.0)
            yield Piece(f"from {self.system.tree.years[first]}", (run == number).astype(float), size, size)

    def _open(self, part: int) -> list[Piece]:
        cells, weights = self.cells, self.system.tree.weights
        existing, fixed = cells["capacity"][:, part], cells["fixed_cost"][:, part] * weights
        builds = []
        for year in np.flatnonzero(cells["max_build"][:, part] > 0).tolist():
            alive = cells["alive"][:, year, part]
            staying = np.where(np.maximum.accumulate(cells["retirable"][:, part]), 0.0, existing)
            most = min(cells["max_build"][year, part], (cells["max_capacity"][:, part] - staying)[alive > 0].min())
            cost = float(alive @ (cells["payment"][year, part] * weights + fixed))
            unit = cells["unit_size"][year, part]
            builds.append(Piece(f"built {self.system.tree.years[year]}", alive, 0.0, max(most, 0.0), cost, unit, year))
        if existing.any() and cells["retirable"][:, part].any():
            return [*self._kept(part, existing, fixed), *builds]
        self.draft.constant += float(fixed @ existing)
        runs = list(self._runs(existing)) if existing.any() or not builds else []
        if len(runs) == len(builds) == 1 and (runs[0].share == builds[0].share).all():
            (build,), size = builds, runs[0].most
            if not build.unit or abs(size / build.unit - round(size / build.unit)) < 1e-9:
                self.draft.constant -= build.cost * size
                return [replace(build, least=size, most=build.most + size, existing=size)]
        return runs + builds

    def _kept(self, part: int, existing: Floats, fixed: Floats) -> Iterator[Piece]:
        """A piece of existing capacity for each year to which it may be kept.

        Together they may not exceed what exists, which takes a constraint if there are several.
        """
        retirable, size = self.cells["retirable"][:, part], float(existing.max())
        for last in np.flatnonzero(np.append(retirable[1:], True)).tolist():
            share = np.where(np.arange(len(existing)) <= last, existing / size, 0.0)
            if share.any():
                unit = size if self.cells["whole"][part] else 0.0
                yield Piece(
                    f"kept to {self.system.tree.years[last]}", share, 0, size, float(fixed @ share), unit, kept=True
                )

    def place(
        self, kind: str, name: str, pieces: Sequence[Piece], nominal: str, scaled: Sequence[str], **cells: Any
    ) -> None:
        """Add a component for each piece. The attributes in ``scaled`` are shares of its size."""
        for piece in pieces:
            share = self.draft.yearly(np.where(piece.years, piece.share, piece.share.max()))
            attributes = (
                cells | {attribute: cells[attribute] * share for attribute in scaled} | self._sizing(piece, nominal)
            )
            piece.components.append(
                self.draft.add(kind, name if len(pieces) == 1 else f"{name} {piece.label}", **attributes)
            )

    def _sizing(self, piece: Piece, nominal: str) -> dict[str, Any]:
        years, cells = np.array(self.system.tree.years), dict[str, Any]()
        if len(years) > 1:
            first, last = years[piece.years][[0, -1]]
            cells = {
                "build_year": int(first),
                "lifetime": np.inf if last == years[-1] else float(years[years > last][0] - first),
            }
        if not piece.extendable:
            return cells | {nominal: piece.most}
        weight = self.system.tree.weights[piece.years].sum() if len(years) > 1 else 1.0
        bounds = {"extendable": True, "min": piece.least, "max": piece.most, "mod": piece.unit}
        return (
            cells | {f"{nominal}_{end}": bound for end, bound in bounds.items()} | {"capital_cost": piece.cost / weight}
        )


def stretch(pieces: list[Piece]) -> None:
    """Make the pieces active in every year, and one piece of them if none is extendable."""
    if not extendable(pieces):
        online = np.sum([piece.share * piece.most for piece in pieces], axis=0)
        size = float(online.max())
        pieces[:] = [Piece("", online / size if size else online + 1, size, size)]
    for piece in pieces:
        piece.throughout = True


def multiples(pieces: Sequence[Piece], factor: float = 1.0) -> list[Piece]:
    """Scaled copies of pieces that are not extendable, for a second component of the same asset."""
    return [replace(piece, least=piece.least * factor, most=piece.most * factor, components=[]) for piece in pieces]


def extendable(pieces: Sequence[Piece]) -> bool:
    return any(piece.extendable for piece in pieces)
