"""Random numbers that are the same on every machine."""

import zlib

import numpy as np

SEED = 1


def stream(*labels: object) -> np.random.RandomState:
    """The draws for one purpose, so that more draws for another leave these as they are.

    numpy promises that RandomState never changes its numbers, and makes no such promise for its newer generators.
    """
    return np.random.RandomState([SEED, *(zlib.crc32(str(label).encode()) for label in labels)])


def split(total: float, count: int, rng: np.random.RandomState, spread: float = 0.6) -> np.ndarray:
    """Unequal parts that sum to the total."""
    weights = rng.lognormal(0, spread, count)
    return total * weights / weights.sum()
