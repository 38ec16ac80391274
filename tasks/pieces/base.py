"""What a piece of the model can define, from the numbers that it reads to the results that it gives.

Pieces are imported before a case is read, so no file in this folder imports linopy or a solver as it is loaded.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from gridhedge.tasks.system.shortcuts import Shortcut

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.cases.model.rows import Generator
    from gridhedge.tasks.arrays import Floats, Ints
    from gridhedge.tasks.model.dispatch import Dispatch
    from gridhedge.tasks.model.investment import InvestmentModel
    from gridhedge.tasks.model.operation import OperationModel
    from gridhedge.tasks.system.inputs import Cells, Input, Inputs
    from gridhedge.tasks.system.linking import LinkingVariable
    from gridhedge.tasks.system.system import System


class ResultSeries(NamedTuple):
    """A time series that a piece adds to the results of each block.

    ``over`` is ``generator``, ``unit``, ``demand``, ``node``, ``storage``, ``link`` or ``market``, or ``plant`` for the
    plants that the piece concerns. ``values`` reads it from a dispatch, and by default takes the variable of its name.
    """

    name: str
    over: str
    unit: str = "MW"
    values: Callable[[Dispatch], Floats] | None = None
    stored: Literal["always", "unless zero", "never"] = "always"
    """Whether it goes into the run's store. Otherwise it serves only to work out who earns what."""
    stored_as: str | None = None


class Deliveries(NamedTuple):
    """MW that a piece adds to the balances beside the plants' own flows, and that the plants are paid for."""

    plants: Ints
    nodes: Ints
    power: Callable[[Dispatch], Floats]
    """By solution, step and delivery."""


class ModelPiece:
    """One feature of the model. Every method has a default that adds nothing.

    Pieces hand each other expressions through the records of ``model/terms.py``. Of the pieces that a case uses, this
    one is added after those that it ``needs``, and before those that it ``feeds``.
    """

    needs: tuple[type[ModelPiece], ...] = ()
    feeds: tuple[type[ModelPiece], ...] = ()
    series: tuple[ResultSeries, ...] = ()

    @property
    def name(self) -> str:
        return type(self).__name__

    # What it asks of the rest of gridhedge.

    def applies_to(self, case: Case) -> bool:
        return True

    def spoils(self, case: Case) -> Shortcut:
        """The short cuts that would be wrong with this piece in the model."""
        return Shortcut.NONE

    def pool_key(self, case: Case, generator: Generator) -> Hashable:
        """Generators for which this differs are never dispatched as one."""
        return None

    def held_plants(self, system: System, inputs: Inputs) -> Ints:
        """The plants whose dispatch netting must leave alone, since less of it could break this piece's rules."""
        return np.zeros(0, int)

    # Its numbers and its equations.

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        """Its numbers in one year and scenario. They become attributes of ``Inputs``."""
        return {}

    def stage_inputs(self, system: System, stage: int, inputs: Inputs) -> Mapping[str, Floats]:
        """Those of its inputs that change once a stage has been cut from its year."""
        return {}

    def linking_variables(self, case: Case) -> Iterable[LinkingVariable]:
        """The amounts that it needs the plan to fix."""
        return ()

    def add_to_plan(self, model: InvestmentModel) -> None:
        """Add its constraints on what is built and retired."""

    def add_to_operation(self, model: OperationModel) -> None:
        """Add its variables, equations and costs of operation."""

    # Its results. The ledger itself books what was added with ``model.charge`` and ``model.slack``.

    def accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        """For each kind of annual figure that it adds to, the name of each of its amounts."""
        return {}

    def amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        """Those figures that do not depend on prices, by solution and amount."""
        return {}

    def earnings(self, dispatch: Dispatch, price: Floats) -> Mapping[str, Floats]:
        """Those that do. ``price`` is by solution, step and node."""
        return {}

    def deliveries(self, system: System) -> Deliveries | None:
        return None


def group_names(groups: Iterable[int]) -> list[str]:
    """How the ledger names groups of assets."""
    return [str(group) for group in groups]
