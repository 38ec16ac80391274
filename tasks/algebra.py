"""Helpers for linopy: picking and summing by position, which is much quicker than by label."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from gridhedge.tasks.arrays import Flags, Floats, Ints

_PARTS, _TERM = ("coeffs", "vars", "const"), "_term"


def pick(source: Any, **positions: xr.DataArray) -> Any:
    """Entries of a variable or expression by position, labelled like the positions."""
    where = {dim: index.variable.to_base_variable() for dim, index in positions.items()}
    coords = {dim: index.indexes[dim] for index in positions.values() for dim in index.indexes}
    return _expression(source, [part.isel(where) for part in _parts(source)], coords)


def _parts(source: Any) -> list[xr.Variable]:
    """Coefficients, labels and constant. Without their indexes they cost a fraction of what linopy's steps do."""
    if "coeffs" in source.data.variables:
        return [source.data.variables[name] for name in _PARTS]
    labels = source.data.variables["labels"]
    terms = xr.Variable((*labels.dims, _TERM), labels.data[..., None])
    return [terms.copy(data=np.ones(terms.shape)), terms, xr.Variable(labels.dims, np.zeros(labels.shape))]


def terms_of(source: Any, dims: Sequence[str]) -> list[Any]:
    """The coefficients, labels and constant of a variable or expression, as arrays over ``dims`` and then terms."""
    return [part.transpose(*dims, ...).data for part in _parts(source)]


def _expression(source: Any, parts: list[xr.Variable], new: dict[Hashable, Any]) -> Any:
    coords = {dim: new[dim] if dim in new else source.data.indexes[dim] for dim in parts[-1].dims}
    return _assemble(source.model, parts, coords)


def from_terms(model: Any, dims: Sequence[str], coefficients: Floats, labels: Ints) -> Any:
    """An expression from arrays over ``dims`` and then the terms. The label -1 stands for no term."""
    parts = [xr.Variable((*dims, _TERM), array) for array in (coefficients, labels)]
    parts.append(xr.Variable(dims, np.zeros(labels.shape[:-1])))
    return _assemble(model, parts, {dim: np.arange(size) for dim, size in zip(dims, labels.shape)})


def _assemble(model: Any, parts: list[xr.Variable], coords: dict[Any, Any]) -> Any:
    # It takes a second to import, and the pieces are loaded before the workers are started.
    import linopy

    return linopy.LinearExpression(xr.Dataset(dict(zip(_PARTS, parts)), coords), model)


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
    coefficients, labels, constant = _parts(source)

    def as_terms(part: xr.Variable) -> xr.Variable:
        others = [name for name in constant.dims if name != dim]
        taken = np.take(part.transpose(*others, dim, _TERM).data, index, axis=-2)
        return xr.Variable((*others, into, _TERM), taken.reshape(*taken.shape[:-2], shape[1] * taken.shape[-1]))

    coefficients, labels = as_terms(coefficients), as_terms(labels)
    coefficients *= xr.Variable((into, _TERM), np.repeat(factor, labels.shape[-1] // shape[1], axis=1))
    sums = xr.Variable(labels.dims[:-1], np.zeros(labels.shape[:-1]))
    if constant.data.any():
        members_constant = constant.isel({dim: xr.Variable((into, "member"), index)})
        sums += (members_constant * xr.Variable((into, "member"), factor)).sum("member")
    dims = [into if name == dim else name for name in constant.dims]
    parts = [part.transpose(*dims, ...) for part in (coefficients, labels, sums)]
    return _expression(source, parts, {into: np.arange(size)})


def flags(values: Any, dim: str) -> xr.DataArray:
    """Truth values over a dimension that counts from 0."""
    return positions(values, dim) > 0


def masked(expression: Any, mask: Any) -> Any:
    """An expression where the mask holds, and zero elsewhere. linopy's ``where`` would leave those entries missing."""
    return expression * mask.astype(float)


def take(array: xr.DataArray, **positions: xr.DataArray) -> xr.DataArray:
    """As ``pick``, for numbers."""
    return array.isel(positions).drop_vars(list(positions))


def add_up(expressions: Sequence[Any]) -> Any:
    """The sum of several expressions, in one step."""
    import linopy

    return linopy.merge(list(expressions))


def among(groups: Ints, others: Ints) -> tuple[Ints, Flags]:
    """Where each group lies among some sorted others, or 0, and whether it does."""
    is_there = np.isin(groups, others)
    return np.where(is_there, np.searchsorted(others, groups), 0), is_there


def by_position(values: Any, dim: str) -> xr.DataArray:
    """Numbers over a dimension that counts from 0."""
    return xr.DataArray(np.asarray(values, float), {dim: np.arange(len(values))})
