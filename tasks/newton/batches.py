"""The steps of the Newton start for a batch of blocks at once."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np


class task:
    """A function of one block's inputs, mapped over lists of them or of batches. Its name keys the tasks."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.__name__ = function, f"newton_{function.__name__}"

    def __call__(self, args: Sequence[tuple[Any, ...]], *inputs: Any) -> list[Any]:
        columns = [
            [b for batch in own for b in batch.values()] if isinstance(own[0], Mapping) else own for own in inputs
        ]
        # A diverging method shows in its figures, which end it.
        with np.errstate(all="ignore"):
            return [self.function(*own, *extra) for extra, *own in zip(args, *columns)]


def briefs(results: Sequence[Any]) -> list[Any]:
    """The small part of each result, which is all that travels."""
    return [result.brief() if hasattr(result, "brief") else result for result in results]
