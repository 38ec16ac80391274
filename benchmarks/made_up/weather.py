"""A made-up year of hourly weather, with seasons, days, spells of several days, and likeness between near places."""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr

from made_up.draws import stream
from made_up.grids import Place, distances

HOURS = 8760
HOUR_OF_DAY, DAY = np.arange(HOURS) % 24, np.arange(HOURS) / 24
# 1 in the middle of January, and -1 in the middle of July.
WINTER = np.cos(2 * np.pi * (DAY - 15) / 365)


def peak_at(hour: float) -> np.ndarray:
    """A daily wave between -1 and 1."""
    return np.cos(2 * np.pi * (HOUR_OF_DAY - hour) / 24)


def spells(rng: np.random.RandomState, count: int, hours: float) -> np.ndarray:
    """Independent, smooth, standard normal series, a row for each, that forget their past in about so many hours."""
    # White noise is smoothed around the year, so December leads into January as cyclic storage expects.
    gain = 1 / (1 + (np.pi * hours * np.fft.fftfreq(HOURS)) ** 2)
    noise = np.fft.fft(rng.normal(size=(count, HOURS)))
    return np.fft.ifft(gain * noise).real / np.sqrt(np.mean(gain**2))


def _wind_speed(quantile: np.ndarray) -> np.ndarray:
    """Weibull's distribution, with a scale of one."""
    return (-np.log1p(-quantile)) ** (1 / 2.9)


def _wind_output(speed: np.ndarray) -> np.ndarray:
    """The power curve of many turbines together, whose rated speed is about one."""
    return 0.96 * -np.expm1(-2 * np.maximum(speed - 0.1, 0) ** 3)


class Weather:
    """One year at some places. The same labels give the same year."""

    def __init__(self, places: Mapping[str, Place], *labels: object) -> None:
        self._places, self._labels = places, labels
        self._km = distances(list(places.values()))
        self._fronts, self._gusts = self._field("fronts", 750, 34), self._field("gusts", 150, 5)
        self._clouds, self._warmth = self._field("clouds", 450, 20), self._field("warmth", 1500, 110)
        self._rain = self._field("rain", 900, 500)

    def _field(self, kind: str, km: float, hours: float) -> dict[str, np.ndarray]:
        """A standard normal series for each place. Those of places ``km`` apart have a correlation of 0.37."""
        mixing = np.linalg.cholesky(np.exp(-self._km / km))
        return dict(zip(self._places, mixing @ spells(stream(*self._labels, kind), len(self._places), hours)))

    def wind(self, place: str, mean: float) -> np.ndarray:
        """Output for each MW. Its ``mean`` holds over many years, so one year is windier than another."""
        quantiles = ndtr(0.96 * self._fronts[place] + 0.28 * self._gusts[place])
        usual_speeds, scales = _wind_speed(np.linspace(0.005, 0.995, 100)), np.linspace(0.3, 1.5, 50)
        scale = np.interp(mean, _wind_output(np.outer(scales, usual_speeds)).mean(axis=1), scales)
        return _wind_output(scale * _wind_speed(quantiles) * (1 + 0.15 * WINTER + 0.04 * peak_at(1))).round(3)

    def solar(self, place: str, tracking: bool = False) -> np.ndarray:
        """Output for each MW. The sky is clearer in the south and in summer."""
        latitude = self._places[place].latitude
        east = self._places[place].longitude - np.mean([other.longitude for other in self._places.values()])
        north, declination = np.radians(latitude), np.radians(-23.4) * np.cos(2 * np.pi * (DAY + 10) / 365)
        height = np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * peak_at(12 - east / 15)
        clear = ndtr((50 - latitude) / 14 - 0.4 * WINTER - 0.8 * self._clouds[place] - 0.2 * self._fronts[place])
        return (height.clip(0) ** (0.55 if tracking else 1) * (0.2 + 0.68 * clear)).round(3)

    def temperature(self, place: str) -> np.ndarray:
        """In degrees Celsius. A calm winter's day is colder, so that load is high when wind is low."""
        usual = 10 + 0.55 * (51 - self._places[place].latitude) - 8.5 * WINTER + 3.5 * peak_at(15)
        return usual + 3 * self._warmth[place] + WINTER * self._fronts[place]

    def river(self, place: str, mean: float, swing: float) -> np.ndarray:
        """A flow that peaks in late spring. ``swing`` is about the share by which it strays from its mean."""
        flow = np.exp(swing * (np.cos(2 * np.pi * (DAY - 140) / 365) + 0.6 * self._rain[place]))
        return (mean * flow / np.exp(0.43 * swing**2)).round(3)
