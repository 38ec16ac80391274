"""Whether the model that a network keeps in ``n.model`` awaits a solve, or is left over from an earlier one.

PyPSA has a call for each: ``n.optimize.solve_model`` takes the model as it stands, and ``n.optimize`` builds it anew.
``gridhedge.optimize`` stands in for both, so it must tell them apart.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from linopy import Constraint

# These lie among the model's parameters, which are copied with a network.
_CHECKSUM, _ONLY_GENERATED = "gridhedge_checksum", "gridhedge_only_generated"
_NO_CHECKSUM = -1
# How the names begin that PyPSA gives, apart from those that begin with a kind of component.
_OTHER_PREFIXES = ("Kirchhoff", "CVaR", "objective_constant")


def kept(network: Any) -> Any:
    """The network's model, or None. Unlike ``n.model``, this does not warn if there is none."""
    return network._model


def mark(model: Any, *, only_generated: bool) -> None:
    """Remember the model as it is now. ``only_generated`` says that building it again would lose no work by hand."""
    model.parameters.attrs |= {_CHECKSUM: _checksum(model), _ONLY_GENERATED: int(only_generated)}


def mark_as_awaiting(model: Any) -> None:
    """Mark the model as unsolved, so that a solve that was refused or cut short can be tried again."""
    model.parameters.attrs |= {_CHECKSUM: _NO_CHECKSUM, _ONLY_GENERATED: 0}


def is_only_generated(model: Any) -> bool:
    return _is_marked(model) and bool(model.parameters.attrs[_ONLY_GENERATED])


def awaits_solve(network: Any) -> bool:
    """Whether the user has built the model, or has changed it since it was solved."""
    if (model := kept(network)) is None:
        return False
    if _is_marked(model):
        return bool(model.parameters.attrs[_CHECKSUM] != _checksum(model))
    if model.status == "initialized":
        return not (network.is_solved and _is_plain_copy(model))
    # What was added after a solve lacks the results that the rest has.
    solved = {"solution" in variable for _, variable in model.variables.items()}
    priced = {"dual" in constraint for _, constraint in model.constraints.items()}
    return len(solved) > 1 or len(priced) > 1


def names(model: Any) -> list[str]:
    return [*model.variables, *model.constraints]


def added_names(network: Any) -> list[str]:
    """The variables and constraints whose names cannot be PyPSA's."""
    prefixes = {*network.all_components, *_OTHER_PREFIXES}
    return [name for name in names(kept(network)) if name.partition("-")[0] not in prefixes]


def _is_marked(model: Any) -> bool:
    """Whether the model carries a checksum that still counts.

    It does not once a solver of linopy's has run, since that tidies the model, which is no change by the user.
    """
    return _CHECKSUM in model.parameters.attrs and model.solver is None


def _is_plain_copy(model: Any) -> bool:
    """Whether the model came from ``n.copy()``, which makes a solved model look unsolved.

    Only the order in which a copy lists its arrays gives it away.
    """
    dense = [constraint for _, constraint in model.constraints.items() if isinstance(constraint, Constraint)]
    members = [*(variable for _, variable in model.variables.items()), *dense]
    return all(next(iter(member.data.data_vars)) == "labels" for member in members)


def _checksum(model: Any) -> int:
    checksum = zlib.crc32(repr((names(model), model.objective.sense)).encode())
    for array in _arrays(model):
        checksum = zlib.crc32(np.ascontiguousarray(array).data, checksum)
    return checksum


def _arrays(model: Any) -> Iterator[Any]:
    for _, variable in model.variables.items():
        yield from (variable.lower.values, variable.upper.values)
    for _, constraint in model.constraints.items():
        yield from (constraint.coeffs.values, constraint.vars.values, constraint.rhs.values)
        yield from (constraint.sign.values == sign for sign in ("<=", ">="))
    yield from (model.objective.coeffs.values, model.objective.vars.values)
