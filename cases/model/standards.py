"""Reliability standards: the kinds of policy that limit the load which is lost when plant fails."""

from __future__ import annotations

from typing import NamedTuple


class Measure(NamedTuple):
    """The column of ``adequacy.csv`` that a standard limits, with its unit, and its ``words`` in a sentence."""

    figure: str
    unit: str
    words: str


UNSERVED_ENERGY = "unserved_energy"
STANDARDS = {
    UNSERVED_ENERGY: Measure("eue", "MWh", "MWh of lost load"),
    "loss_of_load_hours": Measure("lolh", "hour", "hours with lost load"),
    "loss_of_load_days": Measure("lole", "day", "days with lost load"),
}
