"""The two systems of Kallabis, Gabriel and Weber (2020, Energy Systems, CC BY 4.0), from their tables 6 to 9.

What the paper does not give is assumed, so the profits differ from its own. docs/studies/strategic.md lists it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.rows import Demand, Generator, Limit, Link, Node, Scenario
from gridhedge.cases.model.settings import Settings, Strategic
from gridhedge.cases.series.reading import as_series
from gridhedge.cases.series.steps import HOURS

_OWNER = "investor"
# Node, then MW and bid in each of four blocks.
_DEMANDS = {
    "D1": ("B3", (750, 487.5, 300, 225), (100, 79.1, 66.3, 58.7)),
    "D2": ("B4", (675, 450, 262.5, 187.5), (94.1, 73, 62.8, 55.1)),
    "D3": ("B5", (637.5, 412.5, 225, 168.7), (92.3, 70.6, 60.8, 53.4)),
    "D4": ("B6", (600, 375, 206.3, 150), (85.4, 67.6, 58.6, 51.1)),
}
_PLANTS = (
    ("E1", "B1", "coal", _OWNER, 80, 23),
    ("E2", "B2", "coal", _OWNER, 350, 26.3),
    ("E3", "B6", "oil", _OWNER, 100, 85.6),
    ("E4", "B6", "oil", _OWNER, 20, 97.9),
    ("R1", "B1", "coal", "rival", 350, 20.9),
    ("R2", "B3", "coal", "rival", 150, 26.8),
    ("R3", "B1", "oil", "rival", 200, 86.1),
    ("R4", "B2", "oil", "rival", 200, 98.4),
    ("R5", "B5", "oil", "rival", 100, 98.4),
)
# Cost per MWh and per MW.
_OPTIONS = {"base": (25, 75e3), "peak": (50, 25e3)}
_LINES = (
    ("B1", "B2", 5000),
    ("B1", "B3", 5000),
    ("B2", "B3", 5000),
    ("B2", "B4", 100),
    ("B3", "B6", 100),
    ("B4", "B5", 5000),
    ("B4", "B6", 5000),
    ("B5", "B6", 5000),
)


def two_bus() -> Case:
    """A firm with market power on both sides of one weak line, for gridhedge strategic."""
    return _system("two-bus", ("B3", "B6"), 500)


def six_bus() -> Case:
    """A firm with market power in two zones joined by a congested loop, for gridhedge strategic."""
    return _system("six-bus", ("B1", "B2", "B3", "B4", "B5", "B6"), 1500)


def _system(name: str, buses: Sequence[str], most: float) -> Case:
    demands = {demand: cells for demand, cells in _DEMANDS.items() if cells[0] in buses}
    columns: dict[str, Sequence[float]] = {HOURS: (2190,) * 4}
    for demand, (_, load, bid) in demands.items():
        columns |= {demand: load, f"{demand}_bid": bid}
    existing = [
        Generator(name=plant, node=bus, technology=fuel, owner=owner, capacity=size, variable_cost=cost)
        for plant, bus, fuel, owner, size, cost in _PLANTS
        if bus in buses
    ]
    options = [
        Generator(
            name=f"{technology}_{bus}",
            node=bus,
            technology=technology,
            owner=_OWNER,
            variable_cost=cost,
            max_build=most,
            investment_cost=investment,
            lifetime=33,
        )
        for technology, (cost, investment) in _OPTIONS.items()
        for bus in buses
    ]
    return Case(
        settings=Settings(
            name=name,
            # The one line of two buses forms no loop.
            intended=("susceptance",) if len(buses) == 2 else (),
            years=tuple(range(2020, 2036, 3)),
            end_year=2058,
            discount_rate=0.05,
            strategic=Strategic(owner=_OWNER),
        ),
        nodes=tuple(Node(name=bus) for bus in buses),
        generators=(*existing, *options),
        links=tuple(
            Link(name=f"{source}_{target}", source=source, target=target, capacity=size, susceptance=1000)
            for source, target, size in _LINES
            if source in buses and target in buses
        ),
        demands=tuple(
            Demand(name=demand, node=bus, profile=demand, value=f"{demand}_bid")
            for demand, (bus, _, _) in demands.items()
        ),
        scenarios=(Scenario(name="base", series="blocks.csv"),),
        series={"blocks.csv": as_series(np.array(list(columns.values()), dtype=float).T, list(columns))},
        limits=tuple(Limit(kind="capacity", technology=(technology,), max=most) for technology in _OPTIONS),
    )
