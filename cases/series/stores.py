"""Zarr stores that somebody else may have written."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

from gridhedge.cases.problems import InputError

_METADATA = {".zarray", ".zmetadata", "zarr.json"}


def refuse_pickles(store: Path) -> None:
    """Refuse a store with an array encoded by pickle, since some versions of numcodecs would run its code."""

    def inspect(entry: dict[str, Any]) -> dict[str, Any]:
        if entry.get("id") == "pickle" or entry.get("name") == "numcodecs.pickle":
            raise InputError(
                f"{store.name} holds an array of pickled Python objects, which could run code and is not read. "
                "Save it again with plain numbers or text."
            )
        return entry

    seen = set()
    for folder, inner, files in os.walk(store, followlinks=True):
        if (real := Path(folder).resolve()) in seen:
            inner.clear()
            continue
        seen.add(real)
        for name in (name for name in files if name.lower() in _METADATA):
            try:
                json.loads(Path(folder, name).read_bytes(), object_hook=inspect)
            except InputError:
                raise
            except (OSError, ValueError, RecursionError):
                # Then Zarr cannot read it either.
                continue
