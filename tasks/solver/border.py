"""The top of the factor: chunks' borders are merged in pairs, until a block has a Hessian in its capacities.

Values pass between the nodes of the tree in dictionaries, by the key of the node that they belong to.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridhedge.tasks import halting
from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.compiled import plain_kernel
from gridhedge.tasks.solver import fronts
from gridhedge.tasks.solver.factor import Schur
from gridhedge.tasks.solver.lanes import PADDING, aligned

Key = tuple[int, int]
"""A node's level, and the number of its first chunk. The chunks themselves are at level 0."""


class Node(NamedTuple):
    """A front of ``size`` unknowns: its ``pivots``, other shared rows up to ``rows``, and then capacities.

    ``places`` gives the place in it of each child's border. ``last`` is the number of its last chunk.
    """

    key: Key
    last: int
    children: tuple[Key, ...]
    places: tuple[Ints, ...]
    pivots: int
    rows: int
    size: int


class Merging(NamedTuple):
    """A block's nodes, with children before their parents, and the ``capacities`` that are left at the last."""

    nodes: list[Node]
    capacities: Ints


def plan_merging(first: int, shared: Sequence[Ints], capacities: Sequence[Ints]) -> Merging:
    """Plan the merging of a block's chunks, which are numbered from ``first`` and have these borders."""
    count = 1 + max(int(rows.max(initial=-1)) for rows in shared)
    earliest, latest = np.full(count, len(shared)), np.zeros(count, int)
    for number, rows in enumerate(shared):
        earliest[rows], latest[rows] = np.minimum(earliest[rows], number), number
    levels, nodes = np.maximum(np.frexp(earliest ^ latest)[1], 1), []

    def merged(level: int, start: int) -> Ints:
        """Add the nodes beneath and at a place in the tree. Returns the unknowns that they leave."""
        if not level:
            return np.concatenate([shared[start], count + capacities[start]])
        stop = min(start + (1 << level), len(shared))
        starts = range(start, stop, 1 << level - 1)
        borders = [merged(level - 1, child) for child in starts]
        unknowns = np.unique(np.concatenate(borders))
        rows = int(unknowns.searchsorted(count))
        pivots = int((levels[unknowns[:rows]] == level).sum())
        children = tuple((level - 1, first + child) for child in starts)
        places = tuple(unknowns.searchsorted(border).astype(np.uint16) for border in borders)
        nodes.append(Node((level, first + start), first + stop - 1, children, places, pivots, rows, len(unknowns)))
        return unknowns[pivots:]

    left = merged(max((len(shared) - 1).bit_length(), 1), 0)
    return Merging(nodes, left - count)


def merge(node: Node, schurs: dict[Key, Schur]) -> Floats:
    """Replace the children's Schur complements by the node's. Returns its panel."""
    halting.check()
    front, diagonal, left = aligned(fronts.front_length(node.size)), np.zeros(node.rows), node.size - node.pivots
    fronts.clear(front, 0, node.size)
    for child, places in zip(node.children, node.places):
        schur, runs = schurs.pop(child), np.empty(len(places) + 1, np.int64)
        fronts.add_child(front, 0, node.size, _writable(schur.triangle), 0, len(places), 1, places, runs)
        diagonal[places[: len(schur.diagonal)]] += schur.diagonal
    panel = np.empty(fronts.panel_length(node.pivots, node.size) + PADDING)
    fronts.eliminate(front, 0, node.size, diagonal[: node.pivots], panel, 0)
    panel[-PADDING:] = 0.0
    triangle = np.empty(left * (left + 1) // 2 + PADDING)
    fronts.pack(front, 0, node.size, node.pivots, triangle)
    schurs[node.key] = Schur(triangle, diagonal[node.pivots :])
    return panel


def reduce(node: Node, panel: Floats, sides: dict[Key, Floats]) -> Floats:
    """Replace the children's right-hand sides by the node's. Returns what ``expand`` needs of its pivots."""
    side, left = np.zeros(node.size), node.size - node.pivots
    for child, places in zip(node.children, node.places):
        side[places] += sides.pop(child)
    rest = aligned(left)
    fronts.forward(_writable(panel), 0, side, 0, node.pivots, rest, left)
    sides[node.key] = side[node.pivots :] + rest[:left]
    return side[: node.pivots]


def expand(node: Node, panel: Floats, reduced: Floats, solutions: dict[Key, Floats]) -> None:
    """Replace the solution on the node's border by those on its children's."""
    solution, left = np.concatenate([reduced, solutions.pop(node.key)]), node.size - node.pivots
    rest = aligned(left)
    rest[:left] = solution[node.pivots :]
    fronts.backward(_writable(panel), 0, solution, 0, node.pivots, rest, left)
    solutions.update({child: solution[places] for child, places in zip(node.children, node.places)})


def add_hessian(total: Floats, root: Schur, capacities: Ints, factor: float) -> None:
    """Add a multiple of a block's Hessian to a matrix over all capacities."""
    _add_symmetric(total, _writable(root.triangle), capacities, -factor)


def _writable(array: Floats) -> Floats:
    """The array, or a copy if it is read-only, as one from a message is. That would compile each kernel again."""
    return array if array.flags.writeable else array.copy()


@plain_kernel
def _add_symmetric(total: Floats, triangle: Floats, places: Ints, factor: float) -> None:
    entry = 0
    for i in range(len(places)):
        total[places[i], places[i]] += factor * triangle[entry]
        for j in range(i + 1, len(places)):
            total[places[i], places[j]] += factor * triangle[entry + j - i]
            total[places[j], places[i]] += factor * triangle[entry + j - i]
        entry += len(places) - i
