"""The series of a case as a worker has them: each file comes when a task first reads it."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from gridhedge.pipeline.series import transfers
from gridhedge.pipeline.series.labels import SeriesLabel, files_per_parcel
from gridhedge.pipeline.series.stored import StoredSeries
from gridhedge.tasks import halting

# A store that takes longer than these seconds, and one more for so many bytes, counts as out of reach.
_STORE_ANSWERS, _BYTES_A_SECOND = 20.0, 1e6

_out_of_reach: deque[tuple[str, str]] = deque(maxlen=256)
"""The latest supplies and places that have failed this process. A failure can be slow, so none is tried twice."""


class SeriesOnDemand(Mapping[str, xr.DataArray]):
    """Stands for ``Case.series`` on the workers. ``supply`` names the ``SeriesSupply`` that can send any file."""

    def __init__(self, labels: Mapping[str, SeriesLabel], supply: str, stored: StoredSeries | None) -> None:
        self._labels, self._supply, self._stored = labels, supply, stored
        self._files: dict[str, tuple[xr.DataArray, np.ndarray]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        # What one worker has read must not follow the case to the next.
        return SeriesOnDemand, (self._labels, self._supply, self._stored)

    def __iter__(self) -> Iterator[str]:
        return iter(self._labels)

    def __len__(self) -> int:
        return len(self._labels)

    def __contains__(self, name: object) -> bool:
        return name in self._labels

    def __getitem__(self, name: str) -> xr.DataArray:
        if name not in self._files:
            parcel = self._parcels[name]
            for (file, label), values in zip(parcel.items(), self._fetch(parcel)):
                self._files[file] = label.series(values), values
        return self._files[name][0]

    @cached_property
    def _parcels(self) -> dict[str, dict[str, SeriesLabel]]:
        """For each file, those that come with it."""
        labels = self._labels.values()
        count = files_per_parcel(max(label.steps for label in labels), max(len(label.columns) for label in labels))
        files = list(self._labels.items())
        parcels = (dict(files[first : first + count]) for first in range(0, len(files), count))
        return {name: parcel for parcel in parcels for name in parcel}

    def _fetch(self, parcel: Mapping[str, SeriesLabel]) -> list[np.ndarray]:
        digests, nbytes = [label.digest for label in parcel.values()], sum(label.nbytes for label in parcel.values())
        if values := transfers.held(self._supply, digests):
            return values
        from distributed import get_worker

        worker = get_worker()
        if values := self._from_store(parcel, nbytes):
            transfers.hold(worker, self._supply, digests, values)
            transfers.report(worker, self._supply, digests, "store", nbytes)
        else:
            values = transfers.ask(worker, self._supply, digests)
            transfers.report(worker, self._supply, digests, "sent", nbytes)
        return values

    def _from_store(self, parcel: Mapping[str, SeriesLabel], nbytes: int) -> list[np.ndarray] | None:
        if self._stored is None:
            return None
        for place in self._stored.places:
            if (self._supply, place) not in _out_of_reach:
                if values := _read_in_time(self._stored, place, parcel, _STORE_ANSWERS + nbytes / _BYTES_A_SECOND):
                    return values
                _out_of_reach.append((self._supply, place))
        return None


def _read_in_time(
    stored: StoredSeries, place: str, parcel: Mapping[str, SeriesLabel], seconds: float
) -> list[np.ndarray] | None:
    """The values, or None if the place does not yield them. A dead mount or a firewall may never answer."""
    deadline = time.monotonic() + seconds

    def overdue() -> bool:
        halting.check()
        return time.monotonic() > deadline

    def read() -> list[np.ndarray] | None:
        # Each file system has errors of its own. None is passed on, since it may quote a credential.
        with suppress(Exception):
            return stored.read(place, parcel)
        return None

    return halting.unless(overdue, read)
