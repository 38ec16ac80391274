"""The hybrid for lines: only the steps whose merit order the network cannot carry go to a linear program."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Flags, Floats, Ints, Sparse
from gridhedge.tasks.blocks.block import Block
from gridhedge.tasks.merit.auction import Auction
from gridhedge.tasks.merit.book import is_lossless
from gridhedge.tasks.system.inputs import at_steps
from gridhedge.tasks.system.network import loops


def physical_flows(auction: Auction) -> tuple[Floats, Flags]:
    """The flows that the cleared injections cause, and the steps in which those break a limit.

    Transport is a relaxation of power flow, so in the other steps its result stands.
    """
    flow, network = auction.cleared.flow, auction.network
    if not is_lossless(auction.system):
        return flow, np.ones(auction.steps, bool)
    inputs = auction.inputs
    switched_off = (inputs.line_reach[0] > 0) & (network.forward == 0)
    if not (basis := loops(auction.system.case.links, list((inputs.reactance[0] > 0) & ~switched_off))):
        return flow, np.zeros(auction.steps, bool)
    around = np.array([[loop.get(link, 0) for link in range(flow.shape[1])] for loop in basis], dtype=float)
    angles = around * inputs.reactance
    flow = flow - np.linalg.solve(angles @ around.T, angles @ flow.T).T @ around
    return flow, ((flow > network.forward + 1e-9) | (flow < -network.backward - 1e-9)).any(axis=1)


def some_steps(block: Block, steps: Ints, width: int) -> Block:
    """The part of a block without storage that lies in these steps. ``width`` is the length of a point."""
    layout = block.layout
    columns, rows = ((steps[:, None] * size + np.arange(size)).ravel() for size in (layout.columns, layout.rows))
    matrix = _compressed(block.matrix, len(block.rhs))[columns][:, rows]
    curves = block.curves and block.curves[np.flatnonzero(np.isin(block.curves.step, steps))]
    return replace(
        block,
        inputs=at_steps(block.inputs, steps),
        matrix=Sparse.of(matrix),
        cost=block.cost[columns],
        rhs=block.rhs[rows],
        rhs_slope=Sparse.of(_compressed(block.rhs_slope, width)[rows]),
        upper=block.upper[columns],
        upper_slope=Sparse.of(_compressed(block.upper_slope, width)[columns]),
        curves=replace(curves, step=np.searchsorted(steps, curves.step)) if curves else None,
    )


def _compressed(lines: Sparse, width: int) -> Any:
    shape = (len(lines.starts) - 1, max(width, 1))
    return sp.csr_array((lines.values, lines.indices.astype(np.int64), lines.starts.astype(np.int64)), shape=shape)
