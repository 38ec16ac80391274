"""The step-wise factor against dense linear algebra, on random programs whose rows reach a few steps back."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from gridhedge.tasks.arrays import Sparse
from gridhedge.tasks.interior.barrier import Barrier, Iterate, StandardForm, Units


def random_form(random, steps, local, linked, reach, capacities):
    """With a reach of 0 each linking row meets only its successor, as a storage level's does. It wraps round."""
    size, entries = local + linked, []
    for step in range(steps):
        for row in range(size):
            entries.append([step * size + row])
            entries.append([step * size + row, step * size + random.integers(size), steps * size][: 2 + (row == 0)])
        for row in range(local, size):
            partner = random.integers(size) if reach else row
            lags = range(1, max(reach - row % 2, 1) + 1)
            entries.append([step * size + partner, *((step + lag) % steps * size + row for lag in lags)])
    matrix = np.zeros((steps * size + 1, len(entries)))
    for column, rows in enumerate(entries):
        matrix[rows, column] = random.normal(size=len(rows))
    border = np.zeros((steps, size), bool)
    border[: max(reach, 1), local:] = True

    def slope(count, density):
        return sp.csr_array(random.normal(size=(count, capacities)) * (random.random((count, capacities)) < density))

    rhs_slope, upper_slope = slope(len(matrix), 0.03), slope(len(entries), 0.1)
    cost, rhs, upper = np.ones(len(entries)), np.ones(len(matrix)), np.ones(len(entries))
    arrays = Sparse.of(sp.csc_array(matrix)), cost, rhs, Sparse.of(rhs_slope), upper, Sparse.of(upper_slope)
    return (
        StandardForm(*arrays, np.append(border, True), steps, size),
        matrix,
        rhs_slope.toarray(),
        upper_slope.toarray(),
    )


@settings(max_examples=40)
@given(
    st.integers(0, 2**31),
    st.sampled_from([1, 2, 9]),
    st.sampled_from([1, 7]),
    st.sampled_from([0, 3, 22, 45]),
    st.integers(0, 3),
    st.sampled_from([0, 6]),
)
def test_the_factor_agrees_with_dense_algebra(seed, steps, local, linked, reach, capacities):
    random = np.random.default_rng(seed)
    form, a, b, u = random_form(random, steps, local, linked, reach, capacities)
    count = len(form.cost)
    barrier = Barrier.of(form, np.arange(count, dtype=np.uint32), count, range(steps), Units(1, 1), capacities)
    (x, s), (z, w) = random.uniform(0.1, 3, (2, 2, count))
    at = Iterate(np.append(x, s), np.append(z, w), np.zeros(len(barrier.rows)))
    state, schur = barrier.linearise(at, np.zeros(capacities), 0.0)

    d = 1 / (z / x + w / s)
    g = a * (d * w / s) @ u - b
    whole = np.block([[a * d @ a.T, g], [g.T, -u.T * (d * w / s * z / x) @ u]])
    real = barrier.rows[: barrier.inner] < len(a)
    inner, outer = barrier.rows[: barrier.inner][real], np.append(barrier.shared, len(a) + np.arange(capacities))
    m, f = whole[np.ix_(inner, inner)], whole[np.ix_(inner, outer)]
    assert schur.matrix == pytest.approx(whole[np.ix_(outer, outer)] - f.T @ np.linalg.solve(m, f), abs=1e-6)

    rhs, border = random.normal(size=barrier.inner), random.normal(size=len(outer))
    assert state.factor.reduce(rhs) == pytest.approx(-f.T @ np.linalg.solve(m, rhs[real]), abs=1e-6)
    expanded = state.factor.expand(rhs, border)[real]
    assert expanded == pytest.approx(np.linalg.solve(m, rhs[real] - f @ border), rel=1e-6, abs=1e-6)
