"""What you need to add constraints, variables and costs of your own to the model."""

from __future__ import annotations

from gridhedge.cases.model.added_columns import Column
from gridhedge.tasks.formulation.pieces.public import Piece
from gridhedge.tasks.formulation.views.investment import Investment
from gridhedge.tasks.formulation.views.operation import Operation

__all__ = ["Column", "Investment", "Operation", "Piece"]
