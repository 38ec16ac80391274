"""A reward for each MW in a direction, which steers the Newton method's plan until its cost meets a budget."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridhedge.tasks.arrays import Floats

# A Newton step changes the reward by at most this factor.
_CHANGE = 2.0


@dataclass
class Reward:
    """The reward, whose ``size`` is the multiplier of the budget.

    ``left`` is what the next Newton step should add to the cost, or None to keep the reward as it is.
    """

    slope: Floats
    size: float = 0.0
    left: float | None = None
    _change: float = 0.0

    def steered(self, step: Floats, response: Floats) -> Floats:
        """The plan's Newton step once the reward has been adjusted to the budget.

        ``step`` is that at the present reward, and ``response`` its change for one unit more.
        """
        self._change = 0.0
        if self.left is not None:
            drift, give = float(self.slope @ step), max(float(self.slope @ response), 1e-300)
            # The cost rises by the mean reward along the step, times the MW gained.
            middle = self.size + drift / give / 2
            wanted = np.sqrt(max(middle**2 + 2 * (self.left - self.size * drift) / give, 0)) - middle
            least, most = (self.size * (1 / _CHANGE - 1), self.size * (_CHANGE - 1)) if self.size else (1e-9, np.inf)
            self._change = float(np.clip(wanted, least, most))
        return step + self._change * response

    def advance(self, length: float) -> None:
        self.size += length * self._change
