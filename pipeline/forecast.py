"""An estimate of the time that a run still needs."""

from __future__ import annotations

import math

from gridhedge.pipeline.events import Progress

_LEAST_RECORDS = 4
# Newton's first steps say little of the pace to come. The logarithm of its error falls by about this much in each.
_NEWTON_FALL = (0.1, 0.18)
# Its proof lags behind its error, and the plan must then be priced.
_LAST_STEPS = 12


class Forecast:
    """Estimates the time left, supposing that the gap goes on falling as in the latest iterations of its phase."""

    def __init__(self, target: float) -> None:
        self._target, self._phase = max(target, 1e-9), ""
        self._history: list[tuple[float, float]] = []

    def remaining(self, event: Progress) -> float:
        """The seconds to go, or NaN while there is nothing to go by."""
        newton = math.isfinite(event.error)
        distance = event.error if newton else event.gap
        if not math.isfinite(distance) and 0 < abs(event.estimate) < math.inf:
            distance = (event.estimate - event.lower) / abs(event.estimate)
        if event.phase != self._phase:
            self._phase, self._history = event.phase, []
        if not 0 < distance < math.inf:
            return math.nan
        self._history.append((event.seconds, math.log(distance / self._target)))
        if len(self._history) < _LEAST_RECORDS:
            return math.nan
        recent = self._history[-max(len(self._history) // 3, _LEAST_RECORDS) :]
        (then, before), (now, left), steps = recent[0], recent[-1], len(recent) - 1
        fall = (before - left) / steps
        fall = min(max(fall, _NEWTON_FALL[0]), _NEWTON_FALL[1]) if newton else fall
        if fall <= 0:
            return math.nan
        return max(left / fall + (_LAST_STEPS if newton else 0), 0) * (now - then) / steps
