"""The class from which users derive pieces of their own."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from gridhedge.tasks.views.released_hooks import ReleasedHooks

if TYPE_CHECKING:
    from gridhedge.cases.model.added_columns import Column
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.views.investment import Investment
    from gridhedge.tasks.views.operation import Operation

_ADDING_TO_OPERATION = ("operate", "add_to_operation", "complete_operation")


class Piece(ReleasedHooks):
    """A part of the model that you write. Subclass it, and define any of ``columns``, ``check``, ``plan``, ``operate``.

    ``plan`` and ``operate`` are called several times and in several processes, so they must not change the piece.
    """

    columns: Sequence[Column] = ()
    """The columns that it adds to the tables of a case."""

    @property
    def name(self) -> str:
        """What the piece is called in messages and results. By default it is the name of the class."""
        return getattr(self, "_given_name", type(self).__name__)

    @name.setter
    def name(self, name: str) -> None:
        self._given_name = name

    def check(self, table: str, row: Any) -> Iterable[tuple[str, str]]:
        """Yield a column and a message for each thing that is wrong with a row.

        The row has an attribute for each column. It is checked as it stands in each year and scenario.
        """
        return ()

    def plan(self, investment: Investment) -> None:
        """Add constraints on what is built and retired."""

    def operate(self, operation: Operation) -> None:
        """Add variables, constraints and costs to operation."""

    def restricts_operation(self, case: Case) -> bool:
        """Whether it adds anything to operation."""
        return any(getattr(type(self), name) is not getattr(Piece, name) for name in _ADDING_TO_OPERATION)
