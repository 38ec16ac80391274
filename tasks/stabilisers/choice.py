"""The stabilisers by name, and the task that asks one for a plan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from gridhedge.cases.problems import InputError, unknown
from gridhedge.tasks.arrays import Ints
from gridhedge.tasks.master.plans import Trial
from gridhedge.tasks.master.problem import Master
from gridhedge.tasks.master.rounding import nearest_trial
from gridhedge.tasks.stabilisers.base import Position, Stabiliser
from gridhedge.tasks.stabilisers.level import Interior, Level1, Level2
from gridhedge.tasks.stabilisers.plain import InOut, Plain
from gridhedge.tasks.stabilisers.proximal import Proximal1, Proximal2
from gridhedge.tasks.stabilisers.regions import Box, TrustRegion

STABILISERS: dict[str, type[Stabiliser]] = {
    "interior": Interior,
    "none": Plain,
    "proximal-1": Proximal1,
    "proximal-2": Proximal2,
    "level-1": Level1,
    "level-2": Level2,
    "box": Box,
    "trust-region": TrustRegion,
    "in-out": InOut,
}


def make_stabiliser(name: str, parameters: Mapping[str, float]) -> Stabiliser:
    ranges = STABILISERS[name].parameters()
    for key, value in parameters.items():
        if not ranges:
            raise InputError(f"The stabiliser '{name}' has no parameters. Leave out '{key}'.")
        if key not in ranges:
            raise InputError(f"Stabiliser '{name}': {unknown('parameter', key, ranges)}")
        if not (allowed := ranges[key]).allows(value):
            raise InputError(f"Stabiliser '{name}': {key} must lie between {allowed.above:g} and {allowed.below:g}.")
    return STABILISERS[name](**parameters)


@dataclass(frozen=True)
class Choice:
    """The plan to try next, and what the master expected of its proposal. ``fell_back`` marks a failed stabiliser."""

    trial: Trial
    modelled: float = 0.0
    multiplier: float = 0.0
    binding: Ints = field(default_factory=lambda: np.zeros(0, int))
    fell_back: bool = False


def choose(stabiliser: Stabiliser, master: Master, position: Position) -> Choice:
    """Choose the next plan. Integers take the plain master's values, and the stabiliser places the rest."""
    vertex = position.bound.vertex
    master = master.boxed(position.bound.reach).with_integers_of(vertex)
    proposal = stabiliser.propose(master, position)
    if proposal is not None:
        x = stabiliser.point_to_operate(master, position, proposal.x)
        # An interior-point solver keeps the limits only to its tolerance.
        if (trial := nearest_trial(master, x)) is not None:
            return Choice(trial, master.value(proposal.x), proposal.multiplier, master.binding(proposal.x))
    # Where the plain master finds nothing cheaper than the centre, a level set is empty, which is no failure.
    return Choice(master.space.trial(vertex), position.lower, fell_back=position.gap > position.noise)
