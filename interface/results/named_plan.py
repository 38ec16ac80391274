"""A plan with a name. It stands apart so that the command line can make one without importing the model."""

from typing import Any, NamedTuple


class NamedPlan(NamedTuple):
    """A plan with the name that the results give it, for a list in which others may have none."""

    name: str
    source: Any
