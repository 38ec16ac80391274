"""The bundled cases by name."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from gridhedge.cases.examples import utility
from gridhedge.cases.examples.investor import six_bus, two_bus
from gridhedge.cases.examples.systems import island, town, valley
from gridhedge.cases.examples.variants import crossroads, drought, fleet, insurance, reliable
from gridhedge.cases.files.writing import write_case
from gridhedge.cases.model.case import Case
from gridhedge.cases.problems import InputError, unknown

STRATEGIC = {"two-bus": two_bus, "six-bus": six_bus}
_PLANNING = (town, valley, island, fleet, reliable, crossroads, insurance, drought)
_MADE: dict[str, Callable[[], Case]] = {**{make.__name__: make for make in _PLANNING}, **STRATEGIC}
EXAMPLES = {name: str(make.__doc__) for name, make in _MADE.items()} | {utility.NAME: utility.DESCRIPTION}
"""What each is about."""


def make_example(name: str) -> Case:
    return _MADE[name]()


def write_example(name: str, out: Path) -> None:
    if name not in EXAMPLES:
        raise InputError(unknown("example", name, EXAMPLES))
    if name == utility.NAME:
        utility.write(out)
    else:
        write_case(make_example(name), out)
