"""Finding the files of a result that were cut short or overwritten, before anything is read from them."""

from __future__ import annotations

import json
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import zarr

from gridhedge.cases.problems import InputError
from gridhedge.cases.series.stores import refuse_pickles

_METADATA = "zarr.json"
# Where the header of a Blosc chunk gives the chunk's size.
_SIZE_IN_HEADER = slice(12, 16)


def require_whole(folder: Path, parts: Iterable[str], shown: object, remedy: str) -> None:
    """Refuse a result that has a damaged file.

    ``parts`` are files, stores or groups in the folder, which ``shown`` names. Any of them may be absent.
    """
    for name in damaged_files(folder, parts):
        raise InputError(f"{name} in {shown} is damaged. {remedy}.")


def damaged_files(folder: Path, parts: Iterable[str]) -> Iterator[str]:
    for path in (folder / part for part in parts):
        if path.is_dir():
            refuse_pickles(path)
        if path.exists():
            yield from (file.relative_to(folder).as_posix() for file in _damaged(path))


def _damaged(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        if not _is_whole(path):
            yield path
    elif not _is_whole(path / _METADATA):
        yield path / _METADATA
    elif (metadata := json.loads((path / _METADATA).read_bytes())).get("node_type") == "array":
        yield from _damaged_chunks(path, metadata.get("codecs") or [{}])
    else:
        for member in sorted(path.iterdir()):
            if member.name != _METADATA and not member.is_symlink():
                yield from _damaged(member)


def _is_whole(file: Path) -> bool:
    try:
        if file.suffix == ".zip":
            with zipfile.ZipFile(file) as archive:
                return archive.testzip() is None
        return file.suffix != ".json" or isinstance(json.loads(file.read_bytes()), dict)
    except (OSError, ValueError, RecursionError, EOFError, zipfile.BadZipFile):
        return False


def _damaged_chunks(path: Path, codecs: list[dict[str, object]]) -> Iterator[Path]:
    try:
        array = zarr.open_array(path, mode="r", zarr_format=3)
    except (ValueError, TypeError, KeyError):
        yield path / _METADATA
        return
    for file in sorted(file for file in path.glob("c/**/*") if file.name.isdigit() and file.is_file()):
        try:
            with file.open("rb") as chunk:
                stated = int.from_bytes(chunk.read(16)[_SIZE_IN_HEADER], "little")
            # Blosc would read beyond the end of a chunk that is cut short.
            if codecs[-1].get("name") == "blosc" and not 0 < stated == file.stat().st_size:
                raise EOFError
            block = tuple(map(int, file.relative_to(path / "c").parts))
            if all(index < count for index, count in zip(block, array.cdata_shape)):
                array.get_block_selection(block)
        except Exception:
            # Each codec has errors of its own.
            yield file
