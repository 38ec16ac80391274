"""Reading series files from the chunks of a run's store, as a worker does that may or may not reach it."""

from __future__ import annotations

import struct
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from gridhedge.pipeline.series.labels import SeriesLabel, digest_of, files_per_parcel

ARRAY = "series/value"
# Blosc cannot compress more than 2 GB at once.
_MOST_CHUNK_BYTES = 2**28


def chunk_shape(files: int, steps: int, columns: int) -> tuple[int, int, int]:
    """The chunks of the stored series. A task reads whole files, so each chunk is one, or a parcel of tiny ones."""
    columns = max(columns, 1)
    rows = min(steps, max(_MOST_CHUNK_BYTES // (8 * columns), 1))
    return min(files_per_parcel(steps, columns), files), rows, columns


class OtherSeries(Exception):
    """The place holds something else than this run's series."""


@dataclass(frozen=True)
class StoredSeries:
    """Where a run's series are stored, and the position of each file and column there.

    ``places`` are the folders or URLs of the store, in the order to try them. None may hold a credential.
    """

    places: tuple[str, ...]
    chunks: tuple[int, ...]
    files: Mapping[str, int]
    columns: Mapping[str, int]

    def read(self, place: str, labels: Mapping[str, SeriesLabel]) -> list[np.ndarray]:
        """The values of some files. It raises unless they are those of the labels, to the last bit.

        The place may be anybody's folder, so none of its metadata is read, which could name any codec.
        """
        chunk = cache(lambda parcel, part: self._decoded(_content(f"{place}/{ARRAY}/c/{parcel}/{part}/0")))
        return [self._file(name, label, chunk) for name, label in labels.items()]

    def _file(self, name: str, label: SeriesLabel, chunk: Callable[[int, int], np.ndarray]) -> np.ndarray:
        (parcel, position), rows = divmod(self.files[name], self.chunks[0]), self.chunks[1]
        columns = [self.columns[column] for column in label.columns]
        values = np.empty((label.steps, len(columns)), label.dtype, label.order)
        for part, first in enumerate(range(0, label.steps, rows)):
            values[first : first + rows] = chunk(parcel, part)[position][: label.steps - first, columns]
        if digest_of(values) != label.digest:
            raise OtherSeries
        return values

    def _decoded(self, content: bytes) -> np.ndarray:
        from numcodecs import Blosc

        # Blosc trusts the sizes in its header, and would read beyond the end of a chunk that is cut short.
        if content[4:8] + content[12:16] != struct.pack("<II", 8 * int(np.prod(self.chunks)), len(content)):
            raise OtherSeries
        return np.frombuffer(Blosc().decode(content), "<f8").reshape(self.chunks)


def _content(address: str) -> bytes:
    if "://" not in address:
        return Path(address).read_bytes()
    import fsspec

    system, path = fsspec.core.url_to_fs(address)
    return bytes(system.cat_file(path))
