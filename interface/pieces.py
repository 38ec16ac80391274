"""What you need to add constraints, variables and costs of your own to the model."""

from __future__ import annotations

from gridhedge.cases.model.added_columns import Column
from gridhedge.tasks.views.investment import Investment
from gridhedge.tasks.views.operation import Operation
from gridhedge.tasks.views.piece import Piece

__all__ = ["Column", "Investment", "Operation", "Piece"]
