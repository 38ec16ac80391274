"""What a dispatch costs and yields, by kind and technology, and its time series."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.inputs import Inputs
from gridhedge.tasks.formulation.system import System
from gridhedge.tasks.operators.block import Layout

# Load counts as lost in a step when more than this share of it is unserved.
_LOST = 1e-5


class Entry(NamedTuple):
    kind: str
    name: str


COSTS = ("variable", "fuel", "co2", "unserved", "dumped")


class Ledger:
    """Turns dispatches into rows of annual figures, one for each of ``entries``.

    The kinds in ``COSTS`` are money. The others are ``unserved_energy`` (MWh), ``loss_of_load`` (hours),
    ``emissions`` (tonnes), ``hours``, ``price_hours`` by node and ``level`` at the end of the stage.
    """

    def __init__(self, system: System) -> None:
        case = system.case
        self.system = system
        generators = [case.generators[i].technology for i in system.group_heads]
        terms = {
            "variable": generators + [asset.technology for asset in (*case.storage, *case.links)],
            "fuel": generators,
            "co2": generators,
            "unserved": [demand.name for demand in case.demands],
            **{kind: [""] for kind in ("dumped", "unserved_energy", "loss_of_load", "emissions", "hours")},
            "price_hours": [node.name for node in case.nodes],
            "level": [storage.name for storage in case.storage],
        }
        listed = [Entry(kind, name) for kind, names in terms.items() for name in names]
        places = {entry: i for i, entry in enumerate(dict.fromkeys(listed))}
        self.entries = list(places)
        self._sums = np.zeros((len(listed), len(places)))
        self._sums[np.arange(len(listed)), [places[entry] for entry in listed]] = 1

    def columns(self, *kinds: str) -> list[int]:
        return [i for i, entry in enumerate(self.entries) if entry.kind in kinds]

    def rows(self, dispatch: Dispatch) -> Floats:
        inputs, pool = dispatch.inputs, self.system.pool_of_group
        hours = inputs.annual_hours
        generation, unserved = dispatch.generation(), dispatch["unserved"]
        lost = unserved.sum(axis=2)
        terms = [
            hours @ (generation * inputs.variable_cost[:, pool]),
            hours @ (dispatch["discharge"] * inputs.discharge_cost),
            hours @ ((dispatch["forward"] + dispatch["backward"]) * inputs.link_cost),
            hours @ (generation * inputs.fuel_cost[:, pool]),
            hours @ (generation * inputs.co2_cost[:, pool]),
            hours @ (unserved * inputs.value),
            dispatch["dumped"].sum(axis=2) @ hours * inputs.value_of_lost_load,
            lost @ hours,
            (lost > _LOST * inputs.load.sum(axis=1)) @ hours,
            (generation * inputs.emission[:, pool]).sum(axis=2) @ hours,
            np.full(len(lost), hours.sum()),
            hours @ dispatch.prices(),
            dispatch["level"][:, -1],
        ]
        return np.column_stack(terms) @ self._sums


class Dispatch:
    """Several solutions of one block, as arrays over solution, step and asset."""

    def __init__(self, system: System, inputs: Inputs, layout: Layout, capacity: Floats, x: Floats, y: Floats) -> None:
        self.system, self.inputs, self.layout = system, inputs, layout
        self.groups = system.all_groups(inputs.year, capacity)
        steps = len(inputs.hours)
        self._x = x[:, : steps * layout.columns].reshape(len(x), steps, layout.columns)
        self._y = y[:, : steps * layout.rows].reshape(len(y), steps, layout.rows)

    def __getitem__(self, variable: str) -> Floats:
        return self._x[:, :, self.layout.variables.get(variable, slice(0))]

    def generation(self) -> Floats:
        """By group. Within a pool, output above the must-run share follows the room that each has left."""
        inputs, pool = self.inputs, self.system.pool_of_group
        available = inputs.available * self.groups[: len(pool)]
        room = available * (1 - inputs.must_run)
        pooled = np.zeros((len(self.system.pool_heads), len(room)))
        np.add.at(pooled, pool, room.T)
        share = np.divide(room, pooled[pool].T, out=np.zeros_like(room), where=room > 0)
        return available - room + self["output"][:, :, pool] * share

    def prices(self) -> Floats:
        weight = self.inputs.weight * self.inputs.annual_hours
        return self._y[:, :, self.layout.equations["balance"]] / weight[:, None]

    def series(self) -> dict[str, np.ndarray]:
        """The first solution's time series, in single precision."""
        series = {
            "hours": self.inputs.hours[None, :, None],
            "price": self.prices(),
            "dispatch": self.generation(),
            "flow": self["forward"] - self["backward"],
            **{name: self[name] for name in ("unserved", "dumped", "charge", "discharge", "spill", "level")},
        }
        return {name: values[0].astype(np.float32) for name, values in series.items()}
