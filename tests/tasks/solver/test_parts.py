"""The parts of the solver, each against dense algebra or HiGHS."""

import ast

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from programs import random_program
from support import ROOT

from gridhedge.tasks import highs
from gridhedge.tasks.solver.certificate import lagrangian
from gridhedge.tasks.solver.chunk import analyse
from gridhedge.tasks.solver.factor import Weights, factorise
from gridhedge.tasks.solver.partition import Partition
from gridhedge.tasks.solver.presolve.rounds import Presolved
from gridhedge.tasks.solver.standard_form import StandardForm, Units

seeds = st.integers(0, 10**6)


def test_it_imports_no_model():
    nodes = (node for path in (ROOT / "tasks/solver").rglob("*.py") for node in ast.walk(ast.parse(path.read_text())))
    used = {node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module.startswith("gridhedge")}
    others = {name.removeprefix("gridhedge.tasks") for name in used if not name.startswith("gridhedge.tasks.solver")}
    assert others <= {"", ".arrays", ".compiled", ".highs"}


def random_form(rng, steps, rows, capacities):
    """Each column has entries in its own step and the next, and each row has a slack."""
    step = np.repeat(np.arange(steps), 2 * rows)
    places = (step[:, None] * rows + rng.integers(0, 2 * rows, (len(step), 3))) % (steps * rows)
    entries = rng.normal(size=places.size), (places.ravel(), np.arange(len(step)).repeat(3))
    matrix = sp.hstack([sp.csc_array(entries, shape=(steps * rows, len(step))), sp.eye_array(steps * rows)], "csc")
    count = matrix.shape[1]
    upper = np.where(rng.random(count) < 0.6, 1.0, np.inf)

    def slope(lines):
        dense = rng.normal(size=(len(lines), capacities))
        return sp.csr_array(np.where(rng.random(dense.shape) < 0.1, dense, 0.0) * lines)

    slopes = slope(np.ones((steps * rows, 1))), upper, slope(np.isfinite(upper)[:, None])
    in_steps = np.append(step, np.arange(steps).repeat(rows))
    plain = np.zeros(count, bool), in_steps, 0.0, np.zeros(capacities)
    return StandardForm(matrix, np.ones(count), np.ones(steps * rows), *slopes, *plain)


@settings(max_examples=25)
@given(seeds, st.sampled_from([1, 2, 4]), st.sampled_from([1, 5, 40]), st.sampled_from([0, 3, 30]))
def test_the_factor_solves_what_dense_algebra_does(seed, chunks, rows, capacities):
    rng = np.random.default_rng(seed)
    chunk = analyse(Partition(random_form(rng, 12, rows, capacities), chunks, Units(1, 1)).piece(chunks - 1))
    bounded, inner, width = len(chunk.upper), chunk.inner, len(chunk.capacities)
    weights = Weights(*(rng.uniform(0.1, 3, count) for count in (len(chunk.cost), bounded, bounded)))
    a, u = chunk.matrix.by_columns(len(chunk.rows)).toarray(), chunk.upper_slope.by_rows(width).toarray()
    side = (a[:, :bounded] * weights.following) @ u - chunk.rhs_slope.by_rows(width).toarray()
    whole = np.block([[(a * weights.scaling) @ a.T, side], [side.T, -(u.T * weights.stiffness) @ u]])
    top, right, corner = whole[:inner, :inner], whole[:inner, inner:], whole[inner:, inner:]

    factor, schur = factorise(chunk, weights, 0.0)
    expected = (corner - right.T @ np.linalg.solve(top, right))[np.triu_indices(len(corner))]
    assert schur.triangle[: len(expected)] == pytest.approx(expected, rel=1e-8, abs=1e-8)
    rhs, border = rng.normal(size=len(whole)), rng.normal(size=len(corner))
    factor.reduce(reduced := rhs.copy())
    assert reduced[inner:] == pytest.approx(rhs[inner:] - right.T @ np.linalg.solve(top, rhs[:inner]), abs=1e-8)
    expanded = factor.expand(reduced, border)[:inner]
    assert expanded == pytest.approx(np.linalg.solve(top, rhs[:inner] - right @ border), abs=1e-8)


@settings(max_examples=60)
@given(seeds)
def test_presolve_restores_a_solution_and_duals_that_prove_it(seed):
    program, steps = random_program(seed)
    presolved, optimum = Presolved(program, steps), highs.solve(program).objective
    reduced = presolved.program
    solved = highs.solve(reduced) if len(reduced.cost) else None
    x, duals = presolved.restore(*((solved.x, solved.row_dual) if solved else (np.zeros(0), reduced.row_lower * 0)))
    assert program.cost @ x + program.offset == pytest.approx(optimum, rel=1e-7, abs=1e-6)
    assert ((program.row_lower - 1e-6 <= program.matrix @ x) & (program.matrix @ x <= program.row_upper + 1e-6)).all()
    bound = lagrangian(program, x, duals, optimum)
    assert (bound.numerical, bound.doubt) == pytest.approx((optimum, 0), rel=1e-7, abs=1e-5)


@settings(max_examples=60)
@given(seeds, st.sampled_from([1e-6, 1e-2, 10.0]))
def test_a_proven_bound_holds_for_any_duals(seed, noise):
    program, _ = random_program(seed)
    best = highs.solve(program)
    duals = best.row_dual + np.random.default_rng(seed).normal(0, noise, len(best.row_dual))
    assert lagrangian(program, best.x, duals, best.objective + 100).proven <= best.objective + 1e-7
