"""Where a cut is made. It is valid for any multipliers, so that no solver's accuracy enters a lower bound."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.blocks.block import Block
from gridhedge.tasks.compiled import njit
from gridhedge.tasks.system.inputs import Inputs

_INEQUALITIES = 12


class Cut(NamedTuple):
    """A block costs at least ``constant + slope @ point + exit_slope @ outgoing levels``."""

    constant: float
    slope: Floats
    exit_slope: Floats


def certify(block: Block, y: Floats, exit_price: Floats | None = None) -> Cut:
    """The cut y'b + min(0, c - A'y)'u, with b and u affine in the point.

    With ``exit_price``, outgoing levels are free and cost that much a unit, and ``exit_slope`` is
    what remains of their reduced cost. A demand curve adds the exact least of its loss and its bill.
    """
    slope = block.offset_slope.copy()
    price = np.zeros(len(block.exits)) if exit_price is None else exit_price
    y, curved = y.copy(), 0.0
    if curves := block.curves:
        rows, unit = block.curve_rows, curves.weight * curves.reference_price
        np.maximum.at(y, rows, curves.least_price * unit)
        curved = float(curves.expenditure @ curves.dual(y[rows] / unit))
    constant, exit_slope = lagrangian(
        *(y, block.cost, *block.matrix, block.rhs, *block.rhs_slope),
        *(block.upper, *block.upper_slope, block.exits, price, slope),
    )
    return Cut(constant + curved + block.offset, slope, exit_slope)


def merit_prices(inputs: Inputs) -> Floats:
    """Zero, then a fixed number of the marginal costs, spread from the cheapest to the value of lost load."""
    costs = inputs.marginal_cost.mean(axis=0)
    prices = np.sort(np.concatenate([costs, inputs.value.min(axis=0)]))
    spread = np.linspace(0, len(prices) - 1, min(len(prices), _INEQUALITIES))
    return np.concatenate([[0], prices[spread.round().astype(int)]])


def demand_inequalities(block: Block, prices: Floats) -> list[Cut]:
    """The cuts that value all energy in a stage, wherever and whenever, at one price.

    At the marginal costs they say together that demand is met by available output, inflow and stored
    energy, in merit order, or else goes unserved at its value.
    """
    inputs, layout = block.inputs, block.layout
    y = np.zeros(len(block.rhs))
    grid = y[: len(inputs.hours) * layout.rows].reshape(-1, layout.rows)
    grid[:, layout.equations["balance"]] = inputs.hours[:, None]
    grid[:, layout.equations.get("continuity", slice(0))] = -1
    y *= inputs.weight * inputs.repeats
    least = np.full(len(y), -np.inf)
    if curves := block.curves:
        np.maximum.at(least, block.curve_rows, curves.modest_price * curves.weight * curves.reference_price)
    return [certify(block, np.maximum(price * y, least)) for price in prices]


@njit(cache=True, nogil=True)
def lagrangian(
    y: Floats,
    cost: Floats,
    starts: Ints,
    rows: Ints,
    values: Floats,
    rhs: Floats,
    rhs_starts: Ints,
    rhs_points: Ints,
    rhs_values: Floats,
    upper: Floats,
    upper_starts: Ints,
    upper_points: Ints,
    upper_values: Floats,
    exits: Ints,
    exit_price: Floats,
    slope: Floats,
) -> tuple[float, Floats]:
    # A column without a bound must not have a negative reduced cost: move its one multiplier.
    for j in range(len(cost)):
        if upper[j] == np.inf and cost[j] < values[starts[j]] * y[rows[starts[j]]]:
            y[rows[starts[j]]] = cost[j] / values[starts[j]]

    constant = 0.0
    for i in range(len(y)):
        constant += y[i] * rhs[i]
        for k in range(rhs_starts[i], rhs_starts[i + 1]):
            slope[rhs_points[k]] += y[i] * rhs_values[k]

    exit_slope = np.zeros(len(exits))
    passed = 0
    for j in range(len(cost)):
        reduced = cost[j]
        size = abs(reduced)
        for k in range(starts[j], starts[j + 1]):
            term = values[k] * y[rows[k]]
            reduced -= term
            size += abs(term)
        if passed < len(exits) and j == exits[passed]:
            reduced += exit_price[passed]
            exit_slope[passed] = max(reduced, 0.0)
            passed += 1
        # Rounding noise would give a slope to capacities that have no effect.
        if reduced < -1e-14 * size and upper[j] != np.inf:
            constant += reduced * upper[j]
            for k in range(upper_starts[j], upper_starts[j + 1]):
                slope[upper_points[k]] += reduced * upper_values[k]
    return constant, exit_slope
