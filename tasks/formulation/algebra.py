"""Two helpers for linopy: picking and summing by position, and a model as arrays."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import linopy
import numpy as np
import scipy.sparse as sp
import xarray as xr

from gridhedge.tasks.arrays import Ints
from gridhedge.tasks.highs import Program

_PARTS, _TERM = ("coeffs", "vars", "const"), "_term"


def pick(source: Any, **positions: xr.DataArray) -> linopy.LinearExpression:
    """Entries of a variable or expression by position, labelled like the positions."""
    where = {dim: own.variable.to_base_variable() for dim, own in positions.items()}
    coords = {dim: own.indexes[dim] for own in positions.values() for dim in own.indexes}
    return _expression(source, [part.isel(where) for part in _parts(source)], coords)


def _parts(source: Any) -> list[xr.Variable]:
    """Coefficients, labels and constant. Without their indexes they cost a fraction of what linopy's steps do."""
    if not isinstance(source, linopy.Variable):
        return [source.data.variables[name] for name in _PARTS]
    labels = source.data.variables["labels"]
    terms = xr.Variable((*labels.dims, _TERM), labels.data[..., None])
    return [terms.copy(data=np.ones(terms.shape)), terms, xr.Variable(labels.dims, np.zeros(labels.shape))]


def _expression(source: Any, parts: list[xr.Variable], new: dict[Hashable, Any]) -> linopy.LinearExpression:
    coords = {dim: new[dim] if dim in new else source.data.indexes[dim] for dim in parts[-1].dims}
    return linopy.LinearExpression(xr.Dataset(dict(zip(_PARTS, parts)), coords), source.model)


def positions(values: Any, dim: str) -> xr.DataArray:
    return xr.DataArray(np.asarray(values, dtype=int), coords={dim: np.arange(len(values))})


def total(source: Any, dim: str, into: str, size: int, where: Any, members: Any = None, sign: Any = 1.0) -> Any:
    """Add each entry along ``dim``, or each of ``members``, to position ``where`` of a new dimension.

    Unlike ``groupby`` this keeps positions that nothing is added to.
    """
    where = np.asarray(where, dtype=int)
    members = np.arange(len(where)) if members is None else np.asarray(members)
    order = np.argsort(where, kind="stable")
    rank = np.arange(len(where)) - np.searchsorted(where[order], where[order])
    shape = (size, rank.max(initial=0) + 1)
    index, factor = np.zeros(shape, int), np.zeros(shape)
    index[where[order], rank] = members[order]
    factor[where[order], rank] = np.broadcast_to(sign, where.shape)[order]
    taken, factors = (xr.Variable((into, "member"), own) for own in (index, factor))
    coefficients, labels, constant = (part.isel({dim: taken}) for part in _parts(source))

    def as_terms(part: xr.Variable) -> xr.Variable:
        own = part.transpose(..., "member", _TERM)
        return xr.Variable((*own.dims[:-2], _TERM), own.data.reshape(*own.shape[:-2], own.shape[-2] * own.shape[-1]))

    parts = [as_terms(coefficients * factors), as_terms(labels), (constant * factors).sum("member")]
    return _expression(source, parts, {into: np.arange(size)})


class Arrays:
    """A linopy model as a ``Program``, with the places of its variables and constraints in it."""

    def __init__(self, model: linopy.Model, objective: Any) -> None:
        self.model = model
        matrices = model.matrices
        columns = len(matrices.vlabels)
        self._column = _inverse(matrices.vlabels)
        self._row = _inverse(matrices.clabels)
        terms = objective.data
        labels, coefficients = terms.vars.values.ravel(), terms.coeffs.values.ravel()
        used = labels >= 0
        self.program = Program(
            matrix=sp.csr_array((0, columns)) if matrices.A is None else sp.csr_array(matrices.A),
            row_lower=np.where(matrices.sense == "<", -np.inf, matrices.b),
            row_upper=np.where(matrices.sense == ">", np.inf, matrices.b),
            cost=np.bincount(self._column[labels[used]], coefficients[used], columns).astype(float),
            lower=matrices.lb,
            upper=matrices.ub,
            integer=matrices.vtypes != "C",
            offset=float(terms.const.sum()),
        )

    def columns(self, name: str, *dims: Any) -> Ints:
        return self._column[self.model.variables[name].labels.transpose(*dims).values]

    def rows(self, name: str, *dims: Any) -> Ints:
        """The row of each entry of a constraint, or -1 where it is masked."""
        labels = self.model.constraints[name].labels.transpose(*dims).values
        return self._row[np.where(labels < len(self._row), labels, -1)]


def _inverse(labels: Ints) -> Ints:
    """Label to position. The spare last entry sends the label -1 to the position -1."""
    inverse = np.full(labels.max(initial=0) + 2, -1)
    inverse[labels] = np.arange(len(labels))
    return inverse
