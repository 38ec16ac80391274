"""The order in which a chunk's rows are eliminated, by nested dissection in space and time."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
import pymetis
import scipy.sparse as sp

from gridhedge.tasks.arrays import Ints


def dissect(matrix: Any) -> Ints:
    """The rows of a sparse matrix A, in an order that keeps the Cholesky factor of A A' sparse."""
    pattern = sp.csr_array(matrix, copy=True)
    pattern.data = np.ones(pattern.nnz, np.float32)
    graph = sp.csr_array(pattern @ pattern.T)
    graph = graph - sp.diags_array(graph.diagonal(), format="csr", shape=graph.shape)
    if not graph.nnz:
        return np.arange(graph.shape[0])
    graph.sort_indices()
    return _dissect(graph.indptr.astype(np.int32).tobytes(), graph.indices.astype(np.int32).tobytes())


# The pattern of most models repeats in time, so chunks of equal length have the same graph.
@lru_cache(maxsize=4)
def _dissect(starts: bytes, neighbours: bytes) -> Ints:
    graph = (np.frombuffer(array, np.int32).astype(pymetis.zero_copy_dtype()) for array in (starts, neighbours))
    order, _ = pymetis.nested_dissection(pymetis.CSRAdjacency(*graph), options=pymetis.Options(seed=1))
    return np.asarray(order)
