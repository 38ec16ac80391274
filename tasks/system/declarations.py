"""What a user's pieces put into the model. It is learnt once, and says how results and messages are laid out."""

from __future__ import annotations

from dataclasses import dataclass, field

from gridhedge.tasks.system.named_limits import NamedLimit


@dataclass
class Added:
    """What one piece adds to operation. ``variables`` and ``excess`` give the names of each variable's entries."""

    variables: dict[str, list[str]] = field(default_factory=dict)
    excess: dict[str, list[str]] = field(default_factory=dict)
    costs: list[str] = field(default_factory=list)
    holds_carried_level: bool = False

    def has_names_of(self, other: Added) -> bool:
        return (self.variables, self.excess, self.costs) == (other.variables, other.excess, other.costs)


@dataclass(frozen=True)
class Declared:
    """What all of a user's pieces add.

    ``on_plan`` lists the entries of each constraint on the plan, and ``annual`` the limits on operation.
    """

    by_piece: dict[str, Added] = field(default_factory=dict)
    on_plan: dict[str, list[NamedLimit]] = field(default_factory=dict)
    annual: tuple[NamedLimit, ...] = ()
