"""Places, and the lines between them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay, distance_matrix

KM_A_DEGREE = 111


class Place(NamedTuple):
    latitude: float
    longitude: float


class Corridor(NamedTuple):
    start: str
    end: str
    km: float


def on_a_map(places: Sequence[Place]) -> np.ndarray:
    """Kilometres north and east, on a flat map."""
    degrees = np.array(places, dtype=float)
    return KM_A_DEGREE * degrees * [1, np.cos(np.radians(degrees[:, 0].mean()))]


def distances(places: Sequence[Place]) -> np.ndarray:
    points = on_a_map(places)
    return distance_matrix(points, points)


def scatter(centre: Place, count: int, km_apart: float, rng: np.random.RandomState) -> list[Place]:
    """Places around a centre, from north to south. They lie on a shaken spiral, so that no two are very close."""
    if count == 1:
        return [centre]
    radius, angle = 0.55 * km_apart * np.sqrt(np.arange(count) + 0.5), 2.4 * np.arange(count) + rng.uniform(0, 6)
    north, east = radius * [np.sin(angle), np.cos(angle)] + rng.normal(0, 0.15 * km_apart, (2, count))
    latitudes = centre.latitude + north / KM_A_DEGREE
    longitudes = centre.longitude + east / KM_A_DEGREE / np.cos(np.radians(centre.latitude))
    return sorted(map(Place, latitudes, longitudes), reverse=True)


def mesh(places: Mapping[str, Place], count: int) -> list[Corridor]:
    """So many corridors that join all places and never cross: a tree, a second way to its ends, and the shortest."""
    names, km = list(places), distances(list(places.values()))
    triangles = Delaunay(on_a_map(list(places.values()))).simplices
    neighbours = {pair for corners in triangles for pair in combinations(sorted(corners), 2)}
    chosen = {tuple(sorted(pair)) for pair in zip(*minimum_spanning_tree(km).nonzero())}
    while len(chosen) < count:
        degree = Counter(place for pair in chosen for place in pair)
        chosen.add(min(neighbours - chosen, key=lambda pair: (min(degree[end] for end in pair) > 1, km[pair], pair)))
    return [Corridor(names[start], names[end], round(km[start, end])) for start, end in sorted(chosen)]


def dc_flows(corridors: Sequence[Corridor], injections: Mapping[str, float]) -> np.ndarray:
    """The MW on each line, if its reactance follows its length and the injections sum to zero."""
    incidence = np.array([[(node == line.start) - (node == line.end) for node in injections] for line in corridors])
    flow_by_angle = incidence[:, 1:] / np.array([[line.km] for line in corridors])
    return flow_by_angle @ np.linalg.solve(incidence[:, 1:].T @ flow_by_angle, list(injections.values())[1:])
