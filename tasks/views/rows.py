"""A user's linopy constraint or expression as plain arrays, with all dimensions but the first laid end to end."""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from gridhedge.tasks.algebra import from_terms
from gridhedge.tasks.views.tables import Refusal

if TYPE_CHECKING:
    from gridhedge.tasks.arrays import Flags, Floats, Ints

_SIDES = {"<=": ("max",), ">=": ("min",), "=": ("max", "min"), "==": ("max", "min")}


class Rows(NamedTuple):
    """``coefficients`` and ``labels`` are by position along the first dimension, entry and term.

    Where a row is not ``active`` it has no terms. ``entries`` holds each entry's coordinates.
    """

    coefficients: Floats
    labels: Ints
    rhs: Floats
    active: Flags
    sides: tuple[str, ...]
    entries: list[dict[str, Any]]

    @classmethod
    def of(cls, model: Any, constraint: Any, where: Any, first: str | None = None) -> Rows:
        if not all(hasattr(constraint, name) for name in ("lhs", "sign", "rhs")):
            raise Refusal("a constraint must compare a linopy expression with <=, >= or ==.")
        if constraint.model is not model:
            raise Refusal("an expression was kept from another call. Make each anew from the argument of this one.")
        data = constraint.data
        signs = np.unique(data.sign.values)
        if len(signs) > 1:
            raise Refusal("this mixes the signs <=, >= and ==. Add a constraint for each.")
        dims = [str(dim) for dim in data.rhs.dims if dim != first]
        leading, like = [first] if first else [], data.rhs
        shape = (like.sizes[first] if first else 1, int(np.prod([like.sizes[dim] for dim in dims])))

        def flat(array: Any, *last: Any) -> Any:
            values = array.broadcast_like(like).transpose(*leading, *dims, *last).values
            return values.reshape(*shape, *values.shape[len(like.dims) :])

        rhs, active = flat(like).astype(float), flat(_mask(where, like))
        # A bound of infinity is the usual way to say that there is none.
        sides = _SIDES[str(signs[0])] if len(signs) else ()
        active = active & ~((rhs == (np.inf if sides == ("max",) else -np.inf)) & (len(sides) == 1))
        coefficients, labels = flat(data.coeffs, "_term"), flat(data.vars, "_term")
        used = active[:, :, None] & (labels >= 0) & (coefficients != 0)
        if not (np.isfinite(rhs[active]).all() and np.isfinite(coefficients[used]).all()):
            raise Refusal("this holds NaN or infinity. Leave such entries out with where=, or fill them in.")
        coordinates = product(*(like[dim].values.tolist() for dim in dims))
        return cls(
            *(np.where(used, coefficients, 0.0), np.where(used, labels, -1), np.where(active, rhs, 0.0)),
            *(active, sides, [dict(zip(dims, coordinate)) for coordinate in coordinates]),
        )

    def kept(self, entries: Any) -> Rows:
        arrays = {name: getattr(self, name)[:, entries] for name in ("coefficients", "labels", "rhs", "active")}
        return self._replace(**arrays, entries=[self.entries[i] for i in entries])

    def expression(self, model: Any, *dims: str) -> Any:
        return from_terms(model, dims, self.coefficients, self.labels)


def entry_name(name: str, entry: dict[str, Any]) -> str:
    return f"{name}[{', '.join(map(str, entry.values()))}]" if entry else name


def _mask(where: Any, like: xr.DataArray) -> xr.DataArray:
    mask = xr.DataArray(True if where is None else where)
    if mask.dtype != bool or not set(mask.dims) <= set(like.dims):
        dims = ", ".join(map(str, like.dims)) or "none"
        raise Refusal(f"where= must hold True and False over dimensions of its constraint, which are: {dims}.")
    return mask.sel({dim: like.indexes[dim] for dim in mask.dims})
