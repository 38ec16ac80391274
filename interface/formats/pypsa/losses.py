"""The parts of a network that a case cannot express. Each is refused by name, unless the user drops it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from gridhedge.cases.problems import CaseError, Problem

Drop = bool | str | Iterable[str]


@dataclass(frozen=True)
class Constant(Problem):
    """The note that says by what ``amount`` the objective of the case lies above PyPSA's."""

    amount: float = 0.0


class Losses:
    def __init__(self, drop: Drop) -> None:
        self._all = drop is True
        self._named = set() if isinstance(drop, bool) else {drop} if isinstance(drop, str) else set(drop)
        self._lost: dict[tuple[str, str, str], dict[str, None]] = {}

    def is_named(self, key: str) -> bool:
        return key in self._named

    def add(self, key: str, name: object, reason: str, instead: str = "leaves it out") -> None:
        """Record a loss. ``key`` is what the user would drop, and ``instead`` says what dropping it does."""
        self._lost.setdefault((key, reason, instead), {})[str(name)] = None

    def settle(self) -> list[Problem]:
        """Raise ``CaseError`` for all that is not to be dropped, or else return a note on each loss."""
        refused, notes = [], []
        for (key, reason, instead), names in self._lost.items():
            said = f"{reason} ({listed(names)})."
            if self._all or key in self._named:
                notes.append(Problem(key, f"{said} Dropped as asked, which {instead}, so the optimum may differ."))
            else:
                refused.append(Problem(key, f"{said} Change that, or add --drop {key}, which {instead}."))
        if refused:
            raise CaseError(refused)
        unused = sorted(self._named - {key for key, _, _ in self._lost})
        return notes + [Problem(f"--drop {key}", "nothing of this name had to be dropped.") for key in unused]


def listed(names: Iterable[object]) -> str:
    every = [f"'{name}'" for name in names]
    return ", ".join(every[:3]) + (f" and {len(every) - 3} more" if len(every) > 3 else "")
