"""The tree of futures: which of them can be told apart in each year."""

from __future__ import annotations

from collections.abc import Container, Sequence
from typing import NamedTuple

from gridhedge.cases.model.rows import Future


class Branch(NamedTuple):
    """A modelled year, shared by the futures that cannot be told apart in it.

    ``future`` is the one that stands for them, and ``parent`` the position of the branch a modelled year earlier.
    """

    year: int
    future: str | None
    parent: int
    probability: float


class FutureTree:
    """The branches that the futures make over the modelled years. Without futures they are one line.

    ``probability`` holds the futures that have a chance above zero.
    """

    def __init__(self, futures: Sequence[Future], years: Sequence[int]) -> None:
        self._rows = {future.name: future for future in futures}
        self._known: dict[tuple[str, float], str] = {}
        total = sum(future.probability for future in futures)
        self.probability: dict[str | None, float] = {
            future.name: future.probability / total for future in futures if future.probability
        } or {None: 1.0}
        self.branches: list[Branch] = []
        self.paths: dict[str | None, list[int]] = {name: [] for name in self.probability}
        """For each future, the positions of its branches."""
        for year in years:
            members: dict[str | None, list[str | None]] = {}
            for name in self.probability:
                members.setdefault(self.known_as(name, year), []).append(name)
            for known, names in members.items():
                parent = self.paths[names[0]][-1] if self.paths[names[0]] else -1
                for name in names:
                    self.paths[name].append(len(self.branches))
                self.branches.append(Branch(year, known, parent, sum(self.probability[name] for name in names)))

    def parent(self, name: str) -> str | None:
        return self._rows[name].parent

    def lineages(self, among: Container[str | None]) -> dict[str | None, tuple[str, ...]]:
        """For each future, those of itself and its ancestors that are ``among`` some, the oldest first."""
        lineages: dict[str | None, tuple[str, ...]] = {None: ()}
        for start in self._rows:
            climbed: list[str] = []
            ancestor: str | None = start
            while ancestor is not None and ancestor not in lineages:
                climbed.append(ancestor)
                ancestor = self.parent(ancestor)
            for name in reversed(climbed):
                inherited = lineages[self.parent(name)]
                lineages[name] = (*inherited, name) if name in among else inherited
        return lineages

    def known_as(self, name: str | None, year: float) -> str | None:
        """The future that stands for all that cannot be told from this one in a year."""
        if name is None:
            return None
        # The answer is kept for each future on the way, so that a long chain is climbed only once.
        climbed = []
        while (name, year) not in self._known:
            row = self._rows[name]
            if row.parent is None or (row.from_year or 0) <= year:
                self._known[name, year] = name
            else:
                climbed.append((name, year))
                name = row.parent
        self._known.update(dict.fromkeys(climbed, self._known[name, year]))
        return self._known[name, year]
