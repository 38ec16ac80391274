"""The paths that a scenario tree can take, written out, and the risk measure of costs that belong to whole paths."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.system.risk import Nest
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.tree import ScenarioTree


@dataclass(frozen=True)
class PossiblePaths:
    """Every path with a chance above zero. ``outcomes`` is by path and stage, and -1 in the stages of other futures."""

    outcomes: Ints
    _nest: Nest
    _last_nodes: list[int]

    @classmethod
    def of(cls, tree: ScenarioTree, most: int) -> PossiblePaths | None:
        """None if there are more than ``most``. Transitions can leave a few paths of a tree too large to walk."""
        keys: list[Key] = []
        parents: list[int] = []
        paths: dict[int, Ints] = {}
        unfinished = [(-1, np.full(len(tree.stages), -1))]
        while unfinished:
            node, drawn = unfinished.pop()
            stage, context = (keys[node].stage, tree.context_of(keys[node])) if node >= 0 else (-1, 0)
            if not tree.children[stage]:
                paths[node] = drawn
            for child in tree.children[stage]:
                for outcome, chance in enumerate(tree.conditional[child][context]):
                    if chance > 0:
                        unfinished.append((len(keys), np.where(np.arange(len(drawn)) == child, outcome, drawn)))
                    keys.append(Key(child, outcome))
                    parents.append(node)
            if len(paths) + len(unfinished) > most:
                return None
        return cls(np.array(list(paths.values())), tree.nest_of_nodes(keys, np.array(parents)), list(paths))

    def measure(self, costs: Floats) -> float:
        """The nested risk measure of a total cost for each path. Without risk aversion that is their mean."""
        by_node = np.zeros(self._nest.leaves)
        by_node[self._last_nodes] = costs
        return self._nest.weigh(by_node)[0]
