"""Where each node of a network is drawn: at its coordinates, beside the node it serves, or where its links suggest."""

from __future__ import annotations

from cmath import phase
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

_PIVOTS = 50
# A round of the layout looks at every pair of nodes, so a large network gets fewer rounds.
_MOST_ROUNDS, _FEWEST_ROUNDS, _MOST_PAIRS = 300, 5, 2e7
_DAMPING = 0.8
# The least distance between nodes without coordinates, as a share of the length of a link.
_ROOM = 0.7
# How far a node lies from the one that it stands beside, as a share of the usual distance between neighbours.
_BESIDE = 0.45
_DIRECTIONS = np.pi / 4 + np.linspace(0, 2 * np.pi, 24, endpoint=False)


@dataclass(frozen=True)
class Layout:
    """Where the nodes are drawn.

    ``points`` has each node's x and y, on one scale. Longitude is x times ``stretch``.

    ``host`` is the node beside which each one stands, or the node itself if it has a place of its own. ``located`` says
    whose place follows from coordinates, and ``spacing`` is the usual distance from a place to the nearest other.
    """

    points: np.ndarray
    host: np.ndarray
    located: np.ndarray
    spacing: float
    stretch: float
    in_degrees: bool

    @property
    def own_place(self) -> np.ndarray:
        return self.host == np.arange(len(self.host))


def lay_out(coordinates: np.ndarray, ends: np.ndarray, is_main: np.ndarray) -> Layout:
    """Find a place on the page for each node.

    ``coordinates`` is NaN for a node that has none, and ``ends`` has a row for each link.
    """
    located = np.isfinite(coordinates).all(axis=1)
    # One place for all nodes says nothing of where they lie.
    located &= len(np.unique(coordinates[located], axis=0)) > 1
    points, stretch, in_degrees = _project(np.where(located[:, None], coordinates, np.nan), located)
    host = _hosts(points, located, ends, is_main)
    sites, site_of = np.unique(host, return_inverse=True)
    places = _complete(points[sites], site_of[ends])
    spacing = _spacing(places)
    return Layout(_spread(places[site_of], host, ends, spacing), host, located[host], spacing, stretch, in_degrees)


def _project(points: np.ndarray, located: np.ndarray) -> tuple[np.ndarray, float, bool]:
    """Project coordinates onto the page, and return the stretch of x and whether they are degrees.

    Degrees of longitude shrink with the cosine of the middle latitude. Other numbers are taken as a plane's.
    """
    x, y = points[located].T
    if not located.any() or np.abs(x).max() > 360 or np.abs(y).max() > 90:
        return points, 1.0, False
    if np.ptp(x % 360) < np.ptp(x) - 1e-6:
        # The network lies across the date line.
        points = np.column_stack([points[:, 0] % 360, points[:, 1]])
    stretch = 1 / max(float(np.cos(np.radians((y.min() + y.max()) / 2))), 0.1)
    return points / [stretch, 1], stretch, True


def _hosts(points: np.ndarray, located: np.ndarray, ends: np.ndarray, is_main: np.ndarray) -> np.ndarray:
    """The node beside which each node is drawn.

    A node of another carrier stands beside the one place that its links lead to, unless it has its own.
    """
    host, settled = np.arange(len(points)), is_main | located
    neighbours: list[set[int]] = [set() for _ in host]
    for start, end in ends.tolist():
        neighbours[start].add(end)
        neighbours[end].add(start)
    first_at: dict[tuple[float, ...], int] = {}
    for node in np.flatnonzero(located & is_main).tolist():
        first_at.setdefault(tuple(points[node]), node)
    for node in np.flatnonzero(located & ~is_main).tolist():
        host[node] = first_at.setdefault(tuple(points[node]), node)
    while True:
        reached = {n: {host[m] for m in neighbours[n] if settled[m]} for n in np.flatnonzero(~settled).tolist()}
        if not (hosted := {node: hosts.pop() for node, hosts in reached.items() if len(hosts) == 1}):
            return host
        host[list(hosted)], settled[list(hosted)] = list(hosted.values()), True


def _complete(points: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Place the nodes without coordinates so that distances on the page follow the number of links between nodes.

    This is stress majorisation, in which each pair counts with the inverse square of its distance.
    """
    free = np.isnan(points[:, 0])
    if not free.any() or len(points) == 1:
        return np.nan_to_num(points)
    hops, jitter = _hops(ends, len(points)), np.random.default_rng(0).normal(0, 0.05, points.shape)
    if free.all():
        points, length = _scaled(hops) + jitter, 1.0
    else:
        known = np.hypot(*(points[ends[:, 0]] - points[ends[:, 1]]).T)
        length = float(np.median(known[known > 0])) if (known > 0).any() else _spacing(points[~free])
        pull = hops[free][:, ~free] ** -4
        points = points.copy()
        points[free] = pull @ points[~free] / pull.sum(axis=1, keepdims=True) + length * jitter[free]
    wanted = hops[free] * length
    weight = np.divide(1, wanted**2, out=np.zeros_like(wanted), where=wanted > 0)
    weight /= weight.sum(axis=1, keepdims=True)
    wanted *= weight
    for _ in range(int(np.clip(_MOST_PAIRS / wanted.size, _FEWEST_ROUNDS, _MOST_ROUNDS))):
        push = wanted / _distances(points[free], points).clip(1e-6 * length)
        best = (weight - push) @ points + push.sum(axis=1, keepdims=True) * points[free]
        points[free] += _DAMPING * (best - points[free])
    return _make_room(points, free, _ROOM * length)


def _make_room(points: np.ndarray, free: np.ndarray, room: float) -> np.ndarray:
    """Push apart the nodes that have come too close to be told from each other."""
    for _ in range(int(np.clip(_MOST_PAIRS / (free.sum() * len(points)), 1, 30))):
        distances = _distances(points[free], points)
        push = np.divide((room - distances).clip(0), distances, out=np.zeros_like(distances), where=distances > 0)
        points[free] += 0.3 * (push.sum(axis=1, keepdims=True) * points[free] - push @ points)
    return points


def _hops(ends: np.ndarray, count: int) -> np.ndarray:
    """The fewest links between each two nodes. Islands are kept a little further apart than most nodes are."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import shortest_path

    graph = coo_array((np.ones(len(ends)), tuple(ends.T.astype(np.int32))), (count, count)).tocsr()
    hops = shortest_path(graph, directed=False, unweighted=True)
    joined = np.isfinite(hops)
    return np.where(joined, hops, 0.6 * hops[joined].max() + 1)


def _scaled(hops: np.ndarray) -> np.ndarray:
    """A first layout, by classical scaling of the distances to some of the nodes. Its longer side lies along x."""
    squares = hops[:, :: -(-len(hops) // _PIVOTS)] ** 2
    squares = squares - squares.mean(axis=0)
    vectors, values, _ = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)
    points = vectors[:, :2] * np.sqrt(values[:2])
    points *= np.where(points[0] > 0, [-1, 1], [1, -1])
    return points * hops.max() / np.ptp(points[:, 0])


def _distances(these: np.ndarray, those: np.ndarray) -> np.ndarray:
    return np.sqrt((these[:, :1] - those[:, 0]) ** 2 + (these[:, 1:] - those[:, 1]) ** 2)


def _spacing(points: np.ndarray) -> float:
    if len(points := np.unique(points, axis=0)) < 2:
        return 1.0
    distances = _distances(points[:: -(-len(points) // 500)], points)
    return float(np.median(np.where(distances > 0, distances, np.inf).min(axis=1)))


def _spread(points: np.ndarray, host: np.ndarray, ends: np.ndarray, spacing: float) -> np.ndarray:
    """Move apart the nodes that share a place.

    Of the nodes that share a place, the first stays. The others stand around it, clear of its links and its name.
    """
    taken: dict[complex, list[float]] = defaultdict(lambda: [-np.pi / 2, -np.pi / 2 - 0.4, -np.pi / 2 + 0.4])
    places = points @ [1, 1j]
    for start, end in (pair for pair in places[ends].tolist() if pair[0] != pair[1]):
        taken[start].append(phase(end - start))
        taken[end].append(phase(start - end))
    occupied = set()
    for node in np.argsort(host != np.arange(len(host)), kind="stable").tolist():
        if (place := places[node]) in occupied:
            angle = _DIRECTIONS[np.cos(_DIRECTIONS[:, None] - taken[place]).max(axis=1).clip(0.7).argmin()]
            taken[place].append(angle)
            points[node] += _BESIDE * spacing * np.array([np.cos(angle), np.sin(angle)])
        occupied.add(place)
    return points
