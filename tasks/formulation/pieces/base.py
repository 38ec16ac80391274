"""What a piece of the model can define, from its input columns to its results.

Pieces are imported before a case is read, so no file in this folder imports linopy or a solver as it is loaded.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import wraps
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeVar

import numpy as np

if TYPE_CHECKING:
    from gridhedge.cases.model.added_columns import Column
    from gridhedge.cases.model.case import Case
    from gridhedge.cases.model.rows import Generator
    from gridhedge.tasks.arrays import Flags, Floats, Ints
    from gridhedge.tasks.formulation.allotments import Allotment
    from gridhedge.tasks.formulation.dispatch import Dispatch
    from gridhedge.tasks.formulation.inputs import Cells, Inputs
    from gridhedge.tasks.formulation.investment import InvestmentModel
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System

T = TypeVar("T")


class Input(NamedTuple):
    """An array with a column for each entry of ``over``, and a row for each step or one row for all.

    ``merge`` says what becomes of it where steps are merged. It is the ``mean``, with the input ``weights`` as
    weights if that is named. A ``cost`` is the mean too, but in a relaxation the lowest. What holds at the end of
    a step takes the ``last``, and a ``peak`` the greatest. A ``code`` stands for a choice, and is never averaged.
    """

    values: Floats
    over: str
    merge: Literal["mean", "cost", "last", "peak", "code"] = "mean"
    weights: str | None = None


class Shortage(NamedTuple):
    """By step and place, what a dispatch misses. ``what`` follows the amount in a message."""

    amounts: Floats
    places: Sequence[str]
    what: str


class ModelPiece:
    """One feature of the model. Every method has a default that adds nothing."""

    columns: Sequence[Column] = ()
    """The columns that it adds to the tables of a case."""

    def check(self, table: str, row: Any) -> Iterable[tuple[str, str]]:
        """Yield a column and a message for each thing that is wrong with a row.

        The row has an attribute for each column. It is checked as it stands in each year and scenario.
        """
        return ()

    def applies_to(self, case: Case) -> bool:
        return True

    def pool_key(self, case: Case, generator: Generator) -> Hashable:
        """Generators for which this differs are never dispatched as one."""
        return None

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        """Its numbers in one year and scenario. They become attributes of ``Inputs``."""
        return {}

    def stage_inputs(self, system: System, stage: int, inputs: Inputs) -> Mapping[str, Floats]:
        """Those of its inputs that change once a stage has been cut from its year."""
        return {}

    def can_be_averaged(self, system: System) -> bool:
        """Whether the mean of any feasible dispatch is feasible on merged steps, and costs no more there."""
        return True

    def coarse_inputs(self, inputs: Inputs) -> Mapping[str, Floats]:
        """The inputs that must be loosened for that to hold."""
        return {}

    def has_integers(self, system: System) -> bool:
        """Whether it makes whole-number choices in operation."""
        return False

    def allotments(self, case: Case) -> Iterable[Allotment]:
        """The amounts that it needs the plan to fix."""
        return ()

    def add_to_plan(self, model: InvestmentModel) -> None:
        """Add its constraints on what is built and retired."""

    def add_to_operation(self, model: OperationModel) -> None:
        """Add its variables, equations and costs of operation."""

    def complete_operation(self, model: OperationModel) -> None:
        """Add the rows that need the variables of later pieces."""

    def slack_columns(self, inputs: Inputs) -> Mapping[str, Flags | bool]:
        """By variable, the entries that let a rule be missed at the value of lost load. A strict case forbids them."""
        return {}

    def shortages(self, dispatch: Dispatch) -> Iterable[Shortage]:
        """Its slack in the first solution, for the message about an infeasible case."""
        return ()

    def needed_output(self, system: System, inputs: Inputs) -> Flags | None:
        """By pool, whether less output could break its rules. None if any change to a dispatch could."""
        return np.zeros(len(system.pool_heads), bool)

    def held_plants(self, system: System, inputs: Inputs) -> Ints:
        """The groups of the storages and links whose dispatch could break its rules if it changed."""
        return np.zeros(0, int)

    def counts_counterflow(self, system: System) -> bool:
        """Whether its rules tell flow both ways on a link from the net flow."""
        return False

    def deliveries(self, system: System) -> tuple[Ints, Ints]:
        """For the MW that it adds to balances beside the plants' own flows: the plant and the node of each."""
        return np.zeros(0, int), np.zeros(0, int)

    def delivered(self, dispatch: Dispatch) -> Floats:
        """Those MW, by solution, step and delivery."""
        return np.zeros((dispatch.count, len(dispatch.inputs.hours), 0))

    def ledger_accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        """For each kind of annual figure that it adds to, the name of each of its amounts."""
        return {}

    def ledger_amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        """Those figures that do not depend on prices, by solution and amount."""
        return {}

    def ledger_earnings(self, dispatch: Dispatch, price: Floats) -> Mapping[str, Floats]:
        """Those that do. ``price`` is by solution, step and node."""
        return {}


def group_names(groups: Iterable[int]) -> list[str]:
    """How the ledger names groups of assets."""
    return [str(group) for group in groups]


def once_a_system(find: Callable[[System], T]) -> Callable[[System], T]:
    """Keep a function's result with the system, so that it also travels to the workers."""
    key = f"{find.__module__}.{find.__name__}"

    @wraps(find)
    def kept(system: System) -> T:
        if key not in system.found:
            system.found[key] = find(system)
        return system.found[key]

    return kept
