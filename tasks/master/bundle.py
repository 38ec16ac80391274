"""The cuts that the master holds, and when each was last of use."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints, Weighed
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.system.system import System


@dataclass(frozen=True)
class Bundle(Weighed):
    """The stage cuts and the cost-to-go cuts of the master.

    Every cut has a serial number, under which ``used`` holds the last iteration in which it was binding.
    """

    cuts: Cuts
    future: Cuts
    cut_serials: Ints
    future_serials: Ints
    used: Floats

    @classmethod
    def of(cls, system: System, cuts: Cuts) -> Bundle:
        """A bundle of the first cuts. They keep the master bounded, and are never deleted."""
        none = cuts[:0].over_all_years(system)
        return cls(cuts, none, np.arange(len(cuts)), np.arange(0), np.full(len(cuts), np.inf))

    @property
    def serials(self) -> Ints:
        return np.concatenate([self.cut_serials, self.future_serials])

    def merged(self, cuts: Cuts, future: Cuts | None, iteration: int) -> Bundle:
        future = self.future[:0] if future is None else future
        serials = len(self.used) + np.arange(len(cuts) + len(future))
        return Bundle(
            Cuts.join([self.cuts, cuts]),
            Cuts.join([self.future, future]),
            np.concatenate([self.cut_serials, serials[: len(cuts)]]),
            np.concatenate([self.future_serials, serials[len(cuts) :]]),
            np.concatenate([self.used, np.where(cuts.feasibility, np.inf, iteration), np.full(len(future), iteration)]),
        )

    def touched(self, serials: Ints, iteration: int) -> Bundle:
        used = self.used.copy()
        used[serials] = np.maximum(used[serials], iteration)
        return replace(self, used=used)

    def used_since(self, iteration: int) -> Bundle:
        recent, later = self.used[self.cut_serials] >= iteration, self.used[self.future_serials] >= iteration
        return Bundle(
            self.cuts[recent], self.future[later], self.cut_serials[recent], self.future_serials[later], self.used
        )
