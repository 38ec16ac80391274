"""A block as an order book: the form in which the merit order takes it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridhedge.cases.checking.extensions import extensions
from gridhedge.tasks.arrays import Flags, Floats, Ints, Weighed, interned
from gridhedge.tasks.blocks.block import Batch, Block
from gridhedge.tasks.blocks.curves import Curves
from gridhedge.tasks.formulation.compiling import compile_blocks
from gridhedge.tasks.formulation.inputs import stage_inputs
from gridhedge.tasks.pieces.constraints.sides import sides_of
from gridhedge.tasks.system.inputs import Inputs
from gridhedge.tasks.system.network import loops
from gridhedge.tasks.system.shortcuts import Shortcut
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System


@dataclass(frozen=True, eq=False)
class Book(Weighed):
    """The offers and demand curves of one block.

    ``steady`` marks the groups whose availability and cost are the same in all steps. The others are ``varying``, with
    their ``available`` share and ``cost``. ``block`` is there for the steps that need a linear program, unless the
    network is one of plain transport.
    """

    inputs: Inputs
    curves: Curves
    steady: Flags
    varying: Ints
    available: Floats
    cost: Floats
    block: Block | None


def compile_books(system: System, keys: Sequence[Key], coarse: float | None = None) -> Batch[Book]:
    blocks = {} if is_transport(system) else compile_blocks(system, keys, coarse)
    books = {}
    for key, inputs in zip(keys, stage_inputs(system, keys, coarse)):
        inputs = inputs.updated({"available": interned(np.ascontiguousarray(inputs.available))})
        both = inputs.available, inputs.marginal_cost[:, system.fleet.pool_of_group]
        steady = np.all([(by_step == by_step[0]).all(axis=0) for by_step in both], axis=0)
        available, cost = (interned(np.ascontiguousarray(by_step[:, ~steady])) for by_step in both)
        curves = Curves.of(system, inputs)
        books[key] = Book(inputs, curves, steady, np.flatnonzero(~steady), available, cost, blocks.get(key))
    return Batch(books)


def is_lossless(system: System) -> bool:
    """Whether one price holds wherever no link is full."""
    links = (link for tables in system.states for link in tables.links)
    return all(link.efficiency == 1 and not link.variable_cost and not link.production_credit for link in links)


def is_transport(system: System) -> bool:
    return is_lossless(system) and not loops(system.case.links)


def obstacle(system: System) -> str | None:
    """Why the merit order cannot operate this system, if it cannot."""
    if system.case.storage:
        return "storage ties its steps together"
    for side in sides_of(system):
        return f"a rule ties its steps or nodes together ({side.rule.label})"
    for use in extensions(system.case):
        # Rules on the plan alone leave operation as it is.
        if use.column != "year_weights" and use.file not in ("limits.csv", "policies.csv"):
            return f"it has {use.what} in {use.file}"
    for piece in system.spoilers(Shortcut.MERIT_ORDER):
        return f"only the linear program honours {piece}"
    if len(system.fleet.units) and not is_transport(system):
        return "it has start-up costs together with losses, link costs or a loop of susceptances"
    if any(
        tables.generators[i].must_run for tables in system.states for i in system.fleet.group_heads[system.fleet.units]
    ):
        return "a generator with a start-up cost must also run"
    return None
