"""Limits as global constraints. PyPSA picks their components by carrier, so carriers are chosen to fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridhedge.cases.model.rows import Limit
from gridhedge.formats.pypsa.writer.draft import Component, Draft
from gridhedge.formats.pypsa.writer.sizes import Piece, Sizes

# The efficiency of a generator that emits nothing, where others of its carrier do.
_CLEAN = 1e12
_LEFT_OUT = "PyPSA cannot say this limit here, so it is left out"


def _constrain(draft: Draft, name: str, low: float, high: float, year: int | None, **cells: Any) -> None:
    if year is not None and len(draft.system.tree.years) > 1:
        name, cells["investment_period"] = (
            f"{name} {draft.system.tree.years[year]}",
            float(draft.system.tree.years[year]),
        )
    for sense, constant in ((">=", low), ("<=", high)):
        if np.isfinite(constant):
            draft.add("GlobalConstraint", name, sense=sense, constant=float(constant), **cells)


def _years(draft: Draft, limit: Limit) -> list[int]:
    return [y for y, year in enumerate(draft.system.tree.years) if limit.applies(year)]


class PlanLimits:
    """Adds the limits on what is built, kept and retired.

    A piece has one carrier, so of two limits on overlapping sets of pieces only the first can be kept.
    """

    def __init__(self, draft: Draft, sizes: Sizes) -> None:
        self.draft, self.sizes, self.system = draft, sizes, draft.system
        self._claimed: dict[Piece, tuple[Piece, ...]] = {}

    def add(self) -> None:
        cells = self.sizes.cells
        for number, (part, pieces) in enumerate(zip(self.system.capacities.parts, self.sizes.pieces)):
            name = part.asset.name
            if kept := [piece for piece in pieces if piece.kept]:
                least = -np.inf if cells["retirable"][0, number] else kept[0].most
                if not self._sum(f"{name} kept", kept, least, kept[0].most, None):
                    self._keep_or_not(kept)
                    self.draft.note("retire", name, "PyPSA cannot choose the year here, so it retires at once or never")
                if part.energy:
                    self.draft.note("retire", name, "its MW and its MWh are retired each on their own")
            if not all(
                self._online(name, pieces, -np.inf, most, y) for y, most in enumerate(cells["max_capacity"][:, number])
            ):
                self.draft.note("max_capacity", name, "PyPSA cannot bound this sum here, so it holds for each build")
            if cells["min_duration"][:, number].any() or np.isfinite(cells["max_duration"][:, number]).any():
                self.draft.note("min_duration", name, "PyPSA cannot tie MWh to MW, so the durations are left out")
        for limit in (limit for limit in self.system.case.limits if not limit.operating):
            for year in _years(self.draft, limit):
                if not self._limit(limit, year):
                    self.draft.note("limits.csv", f"row {limit.row} in {self.system.tree.years[year]}", _LEFT_OUT)

    def _keep_or_not(self, kept: Sequence[Piece]) -> None:
        for piece in kept[:-1]:
            piece.most = 0.0
            del self.draft.components[piece.components[0].kind, piece.components[0].name]

    def _limit(self, limit: Limit, year: int) -> bool:
        parts = zip(self.system.capacities.parts, self.sizes.pieces)
        covered = [
            (part, part_pieces)
            for part, part_pieces in parts
            if limit.covers(part.asset.technology) and not part.energy
        ]
        name, pieces = f"{limit.kind} {limit.row}", [piece for _, part_pieces in covered for piece in part_pieces]
        if limit.kind == "capacity":
            return self._online(name, pieces, limit.min, limit.max, year)
        if limit.kind == "build":
            built = [piece for piece in pieces if piece.vintage == year]
            existing = sum(piece.existing for piece in built)
            return self._sum(
                f"{name} {self.system.tree.years[year]}", built, limit.min + existing, limit.max + existing, None
            )
        if limit.kind == "retire":
            return not any(piece.kept for piece in pieces)
        links = [
            (part.asset.length, piece)  # type: ignore[attr-defined]
            for part, part_pieces in covered
            if part.table == "links"
            for piece in part_pieces
        ]
        fixed_volume = sum(length * piece.most * piece.share[year] for length, piece in links if not piece.extendable)
        carriers = {piece.components[0].attributes["carrier"] for _, piece in links if piece.extendable}
        others = (
            c for kind in ("Line", "Link") for c in self.draft.of_kind(kind) if c.attributes["carrier"] in carriers
        )
        if any(set(",()[]") & set(carrier) for carrier in carriers) or any(
            p.extendable and p.share[year] != p.years[year] for _, p in links
        ):
            return False
        if {c for c in others if "capital_cost" in c.attributes} - {piece.components[0] for _, piece in links}:
            return False
        self._claimed |= {piece: () for _, piece in links if piece not in self._claimed}
        cells = {"type": "transmission_volume_expansion_limit", "carrier_attribute": ",".join(sorted(carriers))}
        _constrain(self.draft, name, limit.min - fixed_volume, limit.max - fixed_volume, year, **cells)
        return True

    def _online(self, name: str, pieces: Sequence[Piece], low: float, high: float, year: int) -> bool:
        existing = sum(piece.most * piece.share[year] for piece in pieces if not piece.extendable)
        return self._sum(name, [piece for piece in pieces if piece.extendable], low - existing, high - existing, year)

    def _sum(self, name: str, pieces: Sequence[Piece], low: float, high: float, year: int | None) -> bool:
        """Bound the sizes of some pieces, or of those that are online in a year. Returns whether that was possible."""
        counted = [piece for piece in pieces if year is None or piece.share[year]]
        low = low if low > sum(piece.least for piece in counted) else -np.inf
        high = high if high < sum(piece.most for piece in counted) else np.inf
        if (low, high) == (-np.inf, np.inf):
            return True
        if not all(piece.components for piece in pieces) or (
            year is not None and any(p.share[year] != p.years[year] for p in pieces)
        ):
            return False
        if len(counted) == 1:
            (piece,), cells = counted, counted[0].components[0].attributes
            piece.least, piece.most = max(piece.least, low), min(piece.most, high)
            flag = next(attribute for attribute in cells if attribute.endswith("_extendable"))
            nominal = flag.removesuffix("extendable")
            cells |= {f"{nominal}min": piece.least, f"{nominal}max": piece.most}
            return True
        if (
            len(self.draft.scenarios) > 1
            or not counted
            or any(self._claimed.get(p, tuple(pieces)) != tuple(pieces) for p in pieces)
        ):
            return False
        cells = {"type": "tech_capacity_expansion_limit", "carrier_attribute": self._carrier(name, pieces)}
        _constrain(self.draft, name, low, high, year, **cells)
        return True

    def _carrier(self, name: str, pieces: Sequence[Piece]) -> str:
        """Give these pieces a carrier that no other extendable component has, and return it."""
        components = [piece.components[0] for piece in pieces]
        carrier = components[0].attributes["carrier"]
        alike = {c for c in self.draft.components.values() if c.attributes.get("carrier") == carrier}
        if {c for c in alike if "capital_cost" in c.attributes} != set(components):
            carrier = f"{'+'.join(dict.fromkeys(c.attributes['carrier'] for c in components))}: {name}"
        for piece, component in zip(pieces, components):
            self._claimed[piece], component.attributes["carrier"] = tuple(pieces), carrier
        return str(carrier)


def add_carriers(draft: Draft, sizes: Sizes, purchases: Sequence[Component]) -> None:
    """Add the carriers with their emissions, and the limits on what generators emit or produce.

    ``purchases`` are the generators that stand for outside markets. They count towards limits on CO2 alone.
    """
    system = draft.system
    rates, technology = {}, {}
    for i, generator in enumerate(system.case.generators):
        for component in (c for piece in sizes.pieces[i] for c in piece.components):
            rates[component] = draft.read("emission", system.fleet.pool_of_group[system.fleet.group_of_part[i]])
            technology[component] = generator.technology
    for i, (market, component) in enumerate(zip(system.case.markets, purchases)):
        rates[component], technology[component] = draft.read("purchase_emission", i), market.technology
    limits = [limit for limit in system.case.limits if limit.operating]
    generating: dict[str, list[Component]] = {}
    for component in draft.of_kind("Generator"):
        generating.setdefault(component.attributes["carrier"], []).append(component)
    names = dict.fromkeys(c.attributes["carrier"] for c in draft.components.values() if "carrier" in c.attributes)
    carriers = {name: draft.add("Carrier", name).attributes for name in names}
    # PyPSA counts what a storage of an emitting carrier loses over the horizon.
    stores = (*draft.of_kind("StorageUnit"), *draft.of_kind("Store"))
    for cells in (store.attributes for store in stores if store.attributes["carrier"] in generating and limits):
        cells["carrier"] = draft.add("Carrier", f"{cells['carrier']} storage").name
    for name, members in generating.items():
        contents = [(rates[c] * c.attributes["efficiency"]).ravel() for c in members if c in rates]
        if co2 := max(np.concatenate([[0], *contents]), key=abs):
            carriers[name]["co2_emissions"] = float(co2)
            for component in members:
                rate = rates.get(component, np.zeros((1, 1)))
                component.attributes["efficiency"] = np.where(rate != 0, co2 / np.where(rate != 0, rate, 1), _CLEAN)
    for limit in limits:
        countable = technology.keys() - (() if limit.kind == "co2" else purchases)
        covered = {
            name: {c in countable and limit.covers(technology[c]) for c in generators}
            for name, generators in generating.items()
        }
        counted = _counting(
            limit, {name: generating[name] for name, is_covered in covered.items() if True in is_covered}, carriers
        )
        if counted is None or {True, False} in covered.values():
            draft.note("limits.csv", f"row {limit.row}", _LEFT_OUT)
            continue
        for year in _years(draft, limit):
            span = spans(draft)[year] if len(system.tree.years) > 1 else 1
            _constrain(draft, f"{limit.kind} {limit.row}", limit.min * span, limit.max * span, year, **counted)


def _counting(limit: Limit, covered: dict[str, list[Component]], carriers: dict[str, Any]) -> dict[str, str] | None:
    """The type and the attribute of a constraint that counts what the limit does."""
    if limit.kind == "energy" and len(covered) == 1:
        return {"type": "operational_limit", "carrier_attribute": next(iter(covered))}
    if limit.kind == "co2" and all(
        name in covered for name, attributes in carriers.items() if "co2_emissions" in attributes
    ):
        return {"type": "primary_energy", "carrier_attribute": "co2_emissions"}
    attribute = f"{limit.kind}_{limit.row}"
    for cells in carriers.values():
        cells[attribute] = 0.0
    for name, members in covered.items():
        efficiencies = {float(value) for c in members for value in np.ravel(c.attributes["efficiency"])}
        if limit.kind == "energy" and len(efficiencies) > 1:
            return None
        carriers[name][attribute] = (
            efficiencies.pop() if limit.kind == "energy" else carriers[name].get("co2_emissions", 0.0)
        )
    return {"type": "primary_energy", "carrier_attribute": attribute}


def spans(draft: Draft) -> list[int]:
    """The calendar years that each modelled year stands for."""
    return list(np.diff([*draft.system.tree.years, draft.system.case.settings.last_year + 1]).tolist())
