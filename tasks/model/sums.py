"""Many linear sums of a model's variables, gathered as sparse entries and handed to linopy in a few batches.

linopy takes a tenth of a second for each expression that it builds, and pads all rows of one to the longest.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.algebra import from_terms, terms_of
from gridhedge.tasks.arrays import Flags, Floats, Ints


class Sums:
    """A sum for each of some ``places``, such as steps or blocks, and each of ``count`` rules."""

    def __init__(self, places: int, count: int) -> None:
        self.constants: Floats = np.zeros((places, count))
        self._entries: list[tuple[Ints, Ints, Floats]] = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]

    def add(self, places: Any, rules: Any, labels: Any, coefficients: Any) -> None:
        """The arguments are broadcast together. The label -1 stands for no variable."""
        rows, labels, coefficients = np.broadcast_arrays(places * self.constants.shape[1] + rules, labels, coefficients)
        used = (labels >= 0) & (coefficients != 0)
        self._entries.append((rows[used], labels[used], coefficients[used]))

    def add_picked(self, places: Any, rules: Any, expression: Any, at: dict[str, Any], factors: Any) -> None:
        """Add ``factors`` times the entries of an expression at the positions ``at``, which are by dimension."""
        coefficients, labels, constant = (part[tuple(at.values())] for part in terms_of(expression, list(at)))
        places, rules, factors = np.broadcast_arrays(places, rules, factors, constant)[:3]
        self.add(places[..., None], rules[..., None], labels, coefficients * factors[..., None])
        if constant.any():
            np.add.at(self.constants, (places, rules), constant * factors)

    def clear(self, where: Flags) -> None:
        """Drop all that has been added so far at some places and rules."""
        if where.any():
            self.constants[where] = 0
            kept = (~where.ravel()[rows] for rows, _, _ in self._entries)
            self._entries = [
                (rows[at], labels[at], values[at]) for (rows, labels, values), at in zip(self._entries, kept)
            ]

    def expression(self, model: Any, dims: Sequence[str], rules: Ints) -> Any:
        """Some rules' sums without their constants, over ``dims``: the places, if there are several, and the rules."""
        places, count = self.constants.shape
        matrix = self._matrix[(np.arange(places)[:, None] * count + rules).ravel()]
        lengths = np.diff(matrix.indptr)
        filled = np.arange(lengths.max(initial=1)) < lengths[:, None]
        coefficients, labels = np.zeros(filled.shape), np.full(filled.shape, -1)
        coefficients[filled], labels[filled] = matrix.data, matrix.indices
        # linopy drops a row without any variable, though it may be one that cannot be kept.
        labels[lengths == 0, 0] = 0
        shape = (places, len(rules), -1)[-1 - len(dims) :]
        return from_terms(model, dims, coefficients.reshape(shape), labels.reshape(shape))

    @cached_property
    def _matrix(self) -> Any:
        rows, labels, coefficients = map(np.concatenate, zip(*self._entries))
        return sp.csr_array((coefficients, (rows, labels)), shape=(self.constants.size, labels.max(initial=0) + 1))


def batches(lengths: Sequence[int] | Ints) -> list[Ints]:
    """The positions of some sums, grouped so that the longest of a group has at most four times any other's terms."""
    sizes = np.array([int(length).bit_length() // 2 for length in lengths])
    return [np.flatnonzero(sizes == size) for size in np.unique(sizes)]
