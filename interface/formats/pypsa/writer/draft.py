"""The components of a network while they are gathered, with attributes over scenario and snapshot."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridhedge.cases.model.surplus import may_have_surplus
from gridhedge.cases.problems import InputError, Problem
from gridhedge.formats.pypsa.losses import listed
from gridhedge.tasks.arrays import Flags, Floats
from gridhedge.tasks.formulation.inputs import stage_inputs
from gridhedge.tasks.system.inputs import Inputs
from gridhedge.tasks.system.system import System


@dataclass(eq=False)
class Component:
    """One component of the network.

    An attribute is a plain value, or an array that broadcasts to scenarios by snapshots.
    """

    kind: str
    name: str
    attributes: dict[str, Any]


class Draft:
    """A network in the making, for a system with one stage a year.

    ``constant`` is what the case's objective has on top of the network's.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self.scenarios = {outcome.name: outcome.probability for outcome in system.tree.stages[0].outcomes}
        inputs = dict(zip(system.tree.keys, stage_inputs(system, system.tree.keys)))
        self._inputs = [
            [stage for key, stage in inputs.items() if key.outcome == s] for s in range(len(self.scenarios))
        ]
        self._require_one_set_of_snapshots(inputs)
        self._steps = [len(stage.hours) for stage in self._inputs[0]]
        self.hours = np.concatenate([stage.hours for stage in self._inputs[0]])
        self.annual_hours = np.concatenate([stage.annual_hours for stage in self._inputs[0]])
        self.year = np.repeat(np.arange(len(self._steps)), self._steps)
        self.components: dict[tuple[str, str], Component] = {}
        self.constant, self.surplus = 0.0, may_have_surplus(system.case)
        self._nodes = {node.name: node for node in system.case.nodes}
        self._notes: dict[tuple[str, str], dict[str, None]] = {}

    def _require_one_set_of_snapshots(self, inputs: dict[Any, Inputs]) -> None:
        remedy = f"Export one at a time, such as --set scenarios=[{next(iter(self.scenarios))}]."
        for stage in self.system.tree.stages:
            probabilities = {outcome.name: outcome.probability for outcome in stage.outcomes}
            if probabilities != self.scenarios and not len(probabilities) == len(self.scenarios) == 1:
                raise InputError(f"A network has the same scenarios in every year, and this case has not. {remedy}")
        for key, stage_data in inputs.items():
            first = self._inputs[0][key.stage]
            if not (
                np.array_equal(stage_data.hours, first.hours)
                and np.array_equal(stage_data.annual_hours, first.annual_hours)
            ):
                raise InputError(f"A network's scenarios share their snapshots, and these differ in steps. {remedy}")

    def read(self, field: str, column: int) -> Floats:
        """A column of a field of ``Inputs``."""
        return self.derive(lambda inputs: getattr(inputs, field)[:, column])

    def derive(self, pick: Callable[[Inputs], Any]) -> Floats:
        parts = [[np.atleast_1d(pick(inputs)) for inputs in years] for years in self._inputs]
        if all((values == years[0][0]).all() for years in parts for values in years):
            return np.array([[years[0][0]] for years in parts], dtype=float)
        return np.array([np.concatenate(list(map(np.broadcast_to, years, self._steps))) for years in parts], float)

    def yearly(self, values: Floats) -> Floats:
        return values[None, :1] if (values == values[0]).all() else values[None, self.year]

    def steady(self, values: Floats, years: Flags, column: str, name: str) -> Floats:
        """The first value within some years, for an attribute that PyPSA cannot let vary. A note is made if it does."""
        values = np.broadcast_to(values, (len(values), len(self.year)))[:, years[self.year]]
        if not np.allclose(values, values[:, :1], rtol=1e-12, atol=0):
            self.note(column, name, "PyPSA cannot let this vary, so the first value holds throughout")
        return values[:, :1]

    def add(self, kind: str, name: str, /, **attributes: Any) -> Component:
        while (kind, name) in self.components:
            name += "'"
        self.components[kind, name] = Component(kind, name, attributes)
        return self.components[kind, name]

    def add_bus(self, name: str, carrier: str, at: str) -> str:
        """Add a bus at the coordinates of the node ``at``, and return the name that it got."""
        node = self._nodes[at]
        return self.add("Bus", name, carrier=carrier, x=node.longitude or 0.0, y=node.latitude or 0.0).name

    def of_kind(self, kind: str) -> list[Component]:
        return [component for component in self.components.values() if component.kind == kind]

    def note(self, what: str, name: str, message: str) -> None:
        """Note something that makes the network's optimum differ from the case's, or may do so."""
        self._notes.setdefault((what, message), {})[name] = None

    def notes(self) -> Iterator[Problem]:
        return (Problem(what, f"{message} ({listed(names)}).") for (what, message), names in self._notes.items())
