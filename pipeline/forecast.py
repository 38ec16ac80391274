"""An estimate of the time that a run still needs."""

from __future__ import annotations

import math

from gridhedge.pipeline.events import Progress

_LEAST_RECORDS = 4
# Early errors say little of the pace to come. In a step, Newton's falls by at least about this much.
_LEAST_NEWTON_FALL = 0.08
_PRICING_STEPS = 4


class Forecast:
    """Supposes that the gap goes on falling by the same factor in each step as in the latest ones of its phase."""

    def __init__(self, target: float) -> None:
        self._target, self._phase = max(target, 1e-9), ""
        self._history: list[tuple[float, float]] = []

    def remaining(self, event: Progress) -> float:
        """In seconds, or NaN while there is nothing to go by."""
        newton = math.isfinite(event.error)
        distance = event.error if newton else event.gap
        if not math.isfinite(distance) and 0 < abs(event.estimate) < math.inf:
            distance = (event.estimate - event.lower) / abs(event.estimate)
        if event.phase != self._phase:
            self._phase, self._history = event.phase, []
        if not self._target / 2 < distance < math.inf:
            return math.nan
        self._history.append((event.seconds, math.log(distance / self._target)))
        if len(self._history) < _LEAST_RECORDS:
            return math.nan
        recent = self._history[-max(len(self._history) // 3, _LEAST_RECORDS) :]
        (then, before), (now, left), steps = recent[0], recent[-1], len(recent) - 1
        fall = max((before - left) / steps, _LEAST_NEWTON_FALL * newton)
        if fall <= 0:
            return math.nan
        return (max(left, 0) / fall + _PRICING_STEPS * newton) * (now - then) / steps
