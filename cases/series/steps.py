"""What a reader of series hands back, before it is checked."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

HOURS = "hours"
SHOWN = 5


@dataclass
class Steps:
    """``values`` is over step and name, with NaN for what is no number. ``faults`` may say why, by step and place.

    ``times`` are hours since 1970, in UTC if the file gave a ``utc_offset``. Those that are not ``checked`` only label
    the steps. The places that are ``converted`` had a unit in their cells, which stands for any in the header.
    """

    names: list[str]
    values: np.ndarray
    rows: np.ndarray
    header_row: int | None = None
    times: np.ndarray | None = None
    time_header: str = ""
    utc_offset: float | None = None
    checked: bool = True
    faults: dict[tuple[int, int], str] = field(default_factory=dict)
    converted: set[int] = field(default_factory=set)
