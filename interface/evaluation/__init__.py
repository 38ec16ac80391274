"""``evaluate`` and ``reduce``: test plans in other scenarios, and choose representative ones."""

from typing import Any, NamedTuple


class NamedPlan(NamedTuple):
    """A plan with the name that the results give it, for a list in which others may have none."""

    name: str
    source: Any
