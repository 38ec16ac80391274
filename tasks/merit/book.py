"""A block as an order book: the form in which the merit order takes it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridhedge.cases.checking.extensions import Use, extensions
from gridhedge.tasks.arrays import Flags, Floats, Ints, Weighed, interned
from gridhedge.tasks.blocks.block import Batch, Block
from gridhedge.tasks.blocks.curves import Curves
from gridhedge.tasks.formulation.compiling import compile_blocks
from gridhedge.tasks.formulation.inputs import stage_inputs
from gridhedge.tasks.merit.caps import Caps
from gridhedge.tasks.pieces.constraints.sides import sides_of
from gridhedge.tasks.system.inputs import Inputs
from gridhedge.tasks.system.network import loops
from gridhedge.tasks.system.shortcuts import Shortcut
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System

_STORAGE_COLUMNS = ("availability", "charge_cost", "charge_ratio", "variable_cost")


@dataclass(frozen=True, eq=False)
class Book(Weighed):
    """The offers and demand curves of one block.

    ``steady`` marks the groups whose availability and cost are the same in all steps. The others are ``varying``, with
    their ``available`` share and ``cost``. ``block`` is there for the steps that need a linear program, unless the
    network is one of plain transport or the steps are tied by storage or ``caps``.
    """

    inputs: Inputs
    curves: Curves
    steady: Flags
    varying: Ints
    available: Floats
    cost: Floats
    caps: Caps
    block: Block | None

    def at_cap_prices(self, system: System, price: Floats) -> Book:
        """The same book, with each cap's price added to the cost of what it counts."""
        if not price.any():
            return self
        surcharge, by_pool = price @ self.caps.rate, np.zeros(len(system.fleet.pool_heads))
        by_pool[system.fleet.pool_of_group] = surcharge
        inputs = self.inputs.updated({"co2_cost": self.inputs.co2_cost + by_pool})
        cost = inputs.marginal_cost[:, system.fleet.pool_of_group[self.varying]]
        return replace(self, inputs=inputs, cost=np.ascontiguousarray(cost))


def compile_books(system: System, keys: Sequence[Key], coarse: float | None = None) -> Batch[Book]:
    blocks = {} if is_transport(system) or is_tied(system) else compile_blocks(system, keys, coarse)
    books = {}
    for key, inputs in zip(keys, stage_inputs(system, keys, coarse)):
        inputs = inputs.updated({"available": interned(np.ascontiguousarray(inputs.available))})
        both = inputs.available, inputs.marginal_cost[:, system.fleet.pool_of_group]
        steady = np.all([(by_step == by_step[0]).all(axis=0) for by_step in both], axis=0)
        available, cost = (interned(np.ascontiguousarray(by_step[:, ~steady])) for by_step in both)
        curves, caps = Curves.of(system, inputs), Caps.of(system, inputs)
        books[key] = Book(inputs, curves, steady, np.flatnonzero(~steady), available, cost, caps, blocks.get(key))
    return Batch(books)


def is_lossless(system: System) -> bool:
    """Whether one price holds wherever no link is full."""
    links = (link for tables in system.states for link in tables.links)
    return all(link.efficiency == 1 and not link.variable_cost and not link.production_credit for link in links)


def is_transport(system: System) -> bool:
    return is_lossless(system) and not loops(system.case.links)


def is_tied(system: System) -> bool:
    """Whether storage or a rule ties the steps of a block together."""
    return bool(system.case.storage or sides_of(system))


def obstacle(system: System) -> str | None:
    """Why the merit order cannot operate this system, if it cannot."""
    removes_co2 = any(fuel.co2 < 0 for tables in system.states for fuel in tables.fuels)
    for side in sides_of(system):
        if not side.rule.is_cap:
            return f"a rule other than a cap on generators ties its steps or nodes together ({side.rule.label})"
        if removes_co2:
            return f"it has a fuel that removes CO2, together with a cap ({side.rule.label})"
    for use in extensions(system.case):
        if not _is_honoured(system, use):
            return f"it has {use.what} in {use.file}"
    if is_tied(system) and len(system.fleet.units):
        return "it has start-up costs together with storage or a cap"
    if is_tied(system) and loops(system.case.links):
        return "it has a loop of susceptances together with storage or a cap"
    for piece in system.spoilers(Shortcut.MERIT_ORDER):
        return f"only the linear program honours {piece}"
    if len(system.fleet.units) and not is_transport(system):
        return "it has start-up costs together with losses, link costs or a loop of susceptances"
    if any(
        tables.generators[i].must_run for tables in system.states for i in system.fleet.group_heads[system.fleet.units]
    ):
        return "a generator with a start-up cost must also run"
    return None


def _is_honoured(system: System, use: Use) -> bool:
    if use.file == "storage.csv":
        return use.column in _STORAGE_COLUMNS or use.what == "the boundary reset"
    if use.column == "step_weight":
        return is_tied(system)
    # The rules that bound operation are caps by now, and those on the plan alone leave it as it is.
    return use.column == "year_weights" or use.file in ("limits.csv", "policies.csv")
