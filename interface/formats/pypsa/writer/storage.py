"""Storage as a storage unit or a store where one says it all, and otherwise as a store behind links."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridhedge.formats.pypsa.writer.draft import Draft
from gridhedge.formats.pypsa.writer.sizes import Piece, Sizes, extendable, multiples, stretch
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.pieces.least_level import LeastLevel
from gridhedge.tasks.pieces.overflow import may_overflow
from gridhedge.tasks.pieces.storage import without_spill


class Reservoir:
    def __init__(self, draft: Draft, sizes: Sizes, number: int) -> None:
        self.draft, self.sizes, self.number = draft, sizes, number
        case = draft.system.case
        self.row, self.name = case.storage[number], case.storage[number].name
        self.spills = self.row.spill == "any" and number not in without_spill(draft.system)
        self.power = sizes.pieces[len(case.generators) + number]
        self.energy = sizes.pieces[len(sizes.pieces) - len(case.storage) + number]

    def __getitem__(self, field: str) -> Floats:
        return self.draft.read(field, self.number)

    def note(self, column: str, message: str) -> None:
        self.draft.note(column, self.name, message)

    def add(self) -> None:
        row, system = self.row, self.draft.system
        if row.boundary == "carry":
            stretch(self.power)
            stretch(self.energy)
        if self.number in (*LeastLevel().storages(system), *may_overflow(system)) and not system.case.settings.strict:
            self.note("strict", "PyPSA cannot miss a level at a price, and so may cost more")
        spills = self.spills and self.draft.surplus
        lossless = (self["charge_efficiency"] * self["discharge_efficiency"] == 1).all()
        shaped = self["min_level"].any() or (self["max_level"] != 1).any() or self["charge_cost"].any()
        plain = lossless and not (
            spills or self["inflow"].any() or (self["charge_cost"] + self["discharge_cost"]).any()
        )
        varies = (self["duration"] != self["duration"][:, :1]).any() or any(
            0 < p.share.min() < 1 or (p.throughout and p.share.min() < 1) for p in self.power
        )
        if not row.power_limit and plain:
            self._add_stores(row.node, marginal_cost=self["discharge_cost"])
        elif row.duration is not None and (extendable(self.power) or not (shaped or spills or varies)):
            self._add_units(shaped=bool(shaped), spills=spills, varies=bool(varies))
        else:
            self._add_behind_links()

    def _levels(self, pieces: list[Piece], cyclic: str, initial: str, fixed: str) -> None:
        """Set the losses, inflow and levels of each piece.

        Of pieces side by side, the first takes what cannot be divided.
        """
        draft, boundary, taken = self.draft, self.row.boundary, np.zeros(len(self.draft.system.tree.years), bool)
        # PyPSA spares the initial level the first step's loss.
        start = draft.derive(
            lambda inputs: (inputs.initial_level * (1 - inputs.standing_loss) ** inputs.hours[0])[0, self.number]
        )
        fixed_level = self["fixed_level"]
        for piece in pieces:
            cells = piece.components[0].attributes
            cells |= {"standing_loss": self["standing_loss"], cyclic: boundary == "cyclic"}
            if len(taken) > 1:
                cells |= {f"{cyclic}_per_period": boundary == "cyclic", f"{initial}_per_period": boundary == "reset"}
            if not (taken & piece.years).any():
                years = piece.years & (np.arange(len(taken)) == 0 if boundary == "carry" else True)
                cells[initial] = draft.steady(start, years, "initial_level", self.name)
                cells[fixed] = np.where(fixed_level < 0, np.nan, fixed_level)
                cells |= {"inflow": self["inflow"]} if cyclic != "e_cyclic" else {}
                taken |= piece.years
            elif (fixed_level >= 0).any() or (cyclic != "e_cyclic" and (self["inflow"].any() or start.any())):
                self.note("max_build", "only the first of its pieces has its inflow and its given levels")

    def _add_units(self, *, shaped: bool, spills: bool, varies: bool) -> None:
        if shaped:
            self.note("min_level", "a storage unit has no least or greatest level and no cost of charging")
        if spills or (self.spills and self["initial_level"].any()):
            self.note("spill", "a storage unit spills only its inflow, and so may cost more")
        if varies:
            self.note("capacity", "a storage unit keeps its MWh in all years")
        cells = {
            "bus": self.row.node,
            "carrier": self.row.technology,
            "p_max_pu": self["discharge_share"],
            "p_min_pu": -self["charge_ratio"],
            "efficiency_store": self["charge_efficiency"],
            "efficiency_dispatch": self["discharge_efficiency"],
            "marginal_cost": self["discharge_cost"],
        }
        self.sizes.place("StorageUnit", self.name, self.power, "p_nom", ["p_min_pu", "p_max_pu"], **cells)
        for piece in self.power:
            hours = self.draft.steady(self["duration"], piece.years, "duration", self.name)
            piece.components[0].attributes["max_hours"] = hours
        self._levels(self.power, "cyclic_state_of_charge", "state_of_charge_initial", "state_of_charge_set")

    def _add_stores(self, bus: str, **cells: Any) -> None:
        pieces, share = self.energy, 1.0
        if self.row.duration is not None:
            longest = float(self["duration"].max())
            pieces, share = multiples(self.power, longest), self["duration"] / (longest or 1)  # type: ignore[assignment]
        least = np.where(self["fixed_level"] < 0, self["min_level"], 0.0)
        cells |= {"carrier": self.row.technology, "e_min_pu": least * share, "e_max_pu": self["max_level"] * share}
        self.sizes.place("Store", self.name, pieces, "e_nom", ["e_min_pu", "e_max_pu"], bus=bus, **cells)
        self._levels(pieces, "e_cyclic", "e_initial", "e_set")

    def _add_behind_links(self) -> None:
        draft, row, name = self.draft, self.row, self.name
        if row.boundary != "cyclic" and self["initial_level"].any():
            stretch(self.energy)
        inner = draft.add_bus(f"{name} level", row.technology, row.node)
        self._add_stores(inner)
        if (inflow := self["inflow"]).any():
            cells = {"p_nom": float(inflow.max()), "p_max_pu": inflow / inflow.max()}
            draft.add("Generator", f"{name} inflow", bus=inner, carrier="inflow", **cells)
        if self.spills:
            draft.add("Generator", f"{name} spill", bus=inner, carrier="spill", sign=-1.0, p_nom=np.inf)
        out, outer, flows = self["discharge_efficiency"], row.node, f"{row.technology} flow"
        charge: dict[str, Any] = {
            "carrier": flows,
            "efficiency": self["charge_efficiency"],
            "marginal_cost": self["charge_cost"],
        }
        discharge: dict[str, Any] = {"carrier": flows, "efficiency": out, "marginal_cost": self["discharge_cost"] * out}
        if row.power_limit and not extendable(self.power):
            charge |= {"bus0": outer, "bus1": inner, "p_max_pu": self["charge_ratio"]}
            discharge |= {"bus0": inner, "bus1": outer, "p_max_pu": self["discharge_share"] / out}
            self.sizes.place("Link", f"{name} charge", multiples(self.power), "p_nom", ["p_max_pu"], **charge)
            self.sizes.place("Link", f"{name} discharge", self.power, "p_nom", ["p_max_pu"], **discharge)
            return
        if row.power_limit:
            # One lossless link holds the MW of both directions, and two without a limit behind it take the losses.
            outer = draft.add_bus(f"{name} power", row.technology, row.node)
            cells = {
                "bus0": outer,
                "bus1": row.node,
                "p_max_pu": self["discharge_share"],
                "p_min_pu": -self["charge_ratio"],
            }
            self.sizes.place(
                "Link", name, self.power, "p_nom", ["p_min_pu", "p_max_pu"], carrier=row.technology, **cells
            )
        if (self["charge_cost"] + self["charge_efficiency"] * out * self["discharge_cost"] < 0).any():
            self.note("variable_cost", "negative costs of a storage whose MW are not fixed are left out")
            charge["marginal_cost"], discharge["marginal_cost"] = (
                np.maximum(link["marginal_cost"], 0) for link in (charge, discharge)
            )
        if draft.surplus and (not self.spills or not row.power_limit):
            self.note("spill", "PyPSA may waste any energy in these losses, which pays at negative prices")
        draft.add("Link", f"{name} charge", bus0=outer, bus1=inner, p_nom=np.inf, **charge)
        draft.add("Link", f"{name} discharge", bus0=inner, bus1=outer, p_nom=np.inf, **discharge)
