"""The bundled cases by name."""

from __future__ import annotations

from collections.abc import Callable

from gridhedge.cases.examples.investor import six_bus, two_bus
from gridhedge.cases.examples.systems import island, town, valley
from gridhedge.cases.examples.variants import crossroads, drought, fleet, insurance, reliable
from gridhedge.cases.model.case import Case
from gridhedge.cases.problems import InputError, unknown

STRATEGIC = {"two-bus": two_bus, "six-bus": six_bus}
_PLANNING = (town, valley, island, fleet, reliable, crossroads, insurance, drought)
EXAMPLES: dict[str, Callable[[], Case]] = {**{make.__name__: make for make in _PLANNING}, **STRATEGIC}


def make_example(name: str) -> Case:
    if name not in EXAMPLES:
        raise InputError(unknown("example", name, EXAMPLES))
    return EXAMPLES[name]()
