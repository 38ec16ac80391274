"""Made-up hourly load, which follows the working week and the temperature."""

import numpy as np

from made_up.weather import DAY, HOUR_OF_DAY, WINTER, spells

_WEEKDAYS = np.array([1, 1, 1, 1, 0.98, 0.88, 0.82])


def around(hour: float, width: float) -> np.ndarray:
    """A bump in each day, which reaches one at this hour."""
    return np.exp(-((((HOUR_OF_DAY - hour + 12) % 24 - 12) / width) ** 2))


def electric_load(
    mean: float, temperature: np.ndarray, rng: np.random.RandomState, heating: float = 0.01, cooling: float = 0.01
) -> np.ndarray:
    """In MW. ``heating`` and ``cooling`` are the shares that each degree below 14 or above 21 adds."""
    day = 1 + 0.45 * around(11.5, 4.5) + (0.33 + 0.05 * WINTER) * around(19, 3.5)
    climate = 1 + heating * (14 - temperature).clip(0) + cooling * (temperature - 21).clip(0)
    load = day * _WEEKDAYS[DAY.astype(int) % 7] * climate * (1 + 0.015 * spells(rng, 1, 12)[0])
    return (mean * load / load.mean()).round(1)


def summer_load(mean: float, temperature: np.ndarray, rng: np.random.RandomState) -> np.ndarray:
    """The load of a hot place, whose peak is for air conditioning."""
    return electric_load(mean, temperature, rng, heating=0.015, cooling=0.05)
