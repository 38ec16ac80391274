"""The tasks of a round. Each applies a function to one thread's share of the chunks, and to the nodes above them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gridhedge.tasks import halting
from gridhedge.tasks.arrays import Floats, Weighed
from gridhedge.tasks.solver import border
from gridhedge.tasks.solver.border import Key, Node
from gridhedge.tasks.solver.factor import Schur


class Group(NamedTuple):
    """The ``chunks`` and ``nodes`` that one task takes. A task high in the tree has nodes alone."""

    chunks: list[int]
    nodes: list[Node]


class Message(NamedTuple):
    """What a group hands to the nodes above it."""

    schurs: dict[Key, Schur]
    sides: dict[Key, Floats]


@dataclass
class Outcome(Weighed):
    """A result for each chunk, and for each node its panel and its part of the reduced right-hand side."""

    results: list[Any] = field(default_factory=list)
    panels: dict[Key, Floats] = field(default_factory=dict)
    reduced: dict[Key, Floats] = field(default_factory=dict)
    message: Message = field(default_factory=lambda: Message({}, {}))


class _Task:
    """A function that is applied to chunks, under a name that keys the task and shows on a dashboard.

    Floating-point errors are not raised, since a diverging method shows in its figures.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.__name__ = function, f"newton_{function.__name__}"

    def _apply(self, place: int, inputs: Sequence[Outcome], *arguments: Any) -> Any:
        halting.check()
        with np.errstate(all="ignore"):
            return self.function(*(outcome.results[place] for outcome in inputs), *arguments)


class Apply(_Task):
    def __call__(self, arguments: Sequence[tuple[Any, ...]], *inputs: Outcome) -> Outcome:
        return Outcome([self._apply(place, inputs, *further) for place, further in enumerate(arguments)])


class Ascend(_Task):
    """Applies a function to each chunk, and merges the borders up the tree.

    The function returns a result and its border's right-hand side, with a Schur complement between them unless there is
    a ``factored`` outcome to take the panels from.
    """

    def __call__(
        self,
        group: Group,
        arguments: Sequence[tuple[Any, ...]],
        messages: Sequence[Message],
        factored: Outcome | None,
        *inputs: Outcome,
    ) -> Outcome:
        outcome, waiting = Outcome(), list(group.nodes)
        schurs, sides = outcome.message
        taken = {child for node in group.nodes for child in node.children}
        for received in messages:
            schurs |= {key: schur for key, schur in received.schurs.items() if key in taken}
            sides |= {key: side for key, side in received.sides.items() if key in taken}

        def climb() -> None:
            # As early as may be, so that few Schur complements are held at once.
            while waiting and all(child in sides for child in waiting[0].children):
                node = waiting.pop(0)
                if factored is None:
                    outcome.panels[node.key] = border.merge(node, schurs)
                outcome.reduced[node.key] = border.reduce(node, (factored or outcome).panels[node.key], sides)

        for place, (number, further) in enumerate(zip(group.chunks, arguments)):
            result, *schur, sides[0, number] = self._apply(place, inputs, *further)
            outcome.results.append(result)
            if schur:
                schurs[0, number] = schur.pop()
            climb()
        climb()
        return outcome


class Descend(_Task):
    """Expands a solution down the tree, and applies a function to each chunk.

    The function takes the solution on its chunk's border as its last argument.
    """

    def __call__(
        self, group: Group, above: Sequence[dict[Key, Floats]], factored: Outcome, reduced: Outcome, *inputs: Outcome
    ) -> Outcome:
        solutions = descend(group, above, factored, reduced)
        return Outcome([self._apply(place, inputs, solutions[0, number]) for place, number in enumerate(group.chunks)])


def descend(group: Group, above: Sequence[dict[Key, Floats]], factored: Outcome, reduced: Outcome) -> dict[Key, Floats]:
    """The solutions on the borders beneath a group's nodes, given those on the borders ``above``."""
    solutions = {key: np.array(solution) for part in above for key, solution in part.items()}
    for node in reversed(group.nodes):
        border.expand(node, factored.panels[node.key], reduced.reduced[node.key], solutions)
    return solutions


def collect(parts: Sequence[Sequence[Any]]) -> Outcome:
    return Outcome([result for part in parts for result in part])


def results(outcome: Outcome) -> list[Any]:
    return outcome.results


def briefs(outcome: Outcome) -> list[Any]:
    """The small part of each result, which is all that travels."""
    return [result.brief() if hasattr(result, "brief") else result for result in outcome.results]


def message(outcome: Outcome, keys: Sequence[Key]) -> Message:
    schurs, sides = outcome.message
    return Message({key: schurs[key] for key in keys if key in schurs}, {key: sides[key] for key in keys})


def report(outcome: Outcome, keys: Sequence[Key]) -> tuple[list[Any], Message]:
    return briefs(outcome), message(outcome, keys)


def keep(value: Any) -> Any:
    return value
