"""The short cuts by which a case is solved quickly. A piece of the model says which of them it spoils."""

from __future__ import annotations

from enum import Flag, auto


class Shortcut(Flag):
    NONE = 0
    COARSE_STEPS = auto()
    """The mean of any feasible dispatch is feasible on merged steps, and costs no more there."""
    MERIT_ORDER = auto()
    """Each step can be cleared as an auction, once the storages' schedule and the prices of caps are fixed."""
    STANDSTILL = auto()
    """Every generator can be turned down to what it must run, so a cap on output can always be kept."""
    NETTING = auto()
    """A round trip through a storage or link can be taken out, unless a piece holds that plant."""
    CANCELLING = auto()
    """Flow both ways on a lossless link is the same as the net flow."""
    LINEAR = auto()
    """Operation makes no whole-number choices."""


BY_ANY_DETAIL = Shortcut.COARSE_STEPS | Shortcut.MERIT_ORDER | Shortcut.STANDSTILL
"""What a piece of detailed operation spoils, unless it says otherwise."""
