"""What a reader of series hands back, before it is checked."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

HOURS = "hours"
SHOWN = 5


@dataclass
class Steps:
    """The columns of a series file, and what it says of the times of its steps.

    ``values`` is over step and name, with NaN for what is no number. ``faults`` may say why, by row and name.

    ``times`` are hours since 1970, in UTC if the file gave a ``utc_offset``, and ``ends`` are those at which the file
    says that the steps end. Stamps that are not ``checked`` need not follow one another, and a gap in those that are
    ``lenient`` gets only a note. Steps that are ``counted`` have a date and a number within that day. The places that
    are ``converted`` had a unit in their cells, which stands for any in the header.

    Where a date can be read with its day or its month first, ``swapped`` holds the hours that the other reading
    would add to the times of a lone day, and ``doubt`` says which reading was taken for several days.
    """

    names: list[str]
    values: np.ndarray
    rows: np.ndarray
    header_row: int | None = None
    times: np.ndarray | None = None
    ends: np.ndarray | None = None
    time_header: str = ""
    utc_offset: float | None = None
    checked: bool = True
    lenient: bool = False
    counted: bool = False
    swapped: float = 0.0
    doubt: str = ""
    faults: dict[tuple[int, str], str] = field(default_factory=dict)
    converted: set[int] = field(default_factory=set)

    def keep_rows(self, kept: np.ndarray) -> None:
        self.values, self.rows = self.values[kept], self.rows[kept]
        self.times, self.ends = (None if hours is None else hours[kept] for hours in (self.times, self.ends))
