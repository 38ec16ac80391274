"""A digest of gridhedge's source, which tells apart installations that have the same version."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path

# In a checkout these lie beside the folder of the package, and in an installed wheel within it.
_PACKAGES = ("", "cases", "cluster", "pipeline", "tasks")


def digest_of(folders: Mapping[str, Path]) -> str:
    """A digest of the Python files in some packages, wherever they lie and whichever line endings they have."""
    paths = {
        (package / path.relative_to(folder)).as_posix(): path
        for package, folder in folders.items()
        for path in folder.rglob("*.py")
    }
    digest = hashlib.sha256()
    for name, path in sorted(paths.items()):
        digest.update(name.encode() + b"\0" + path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


DIGEST = digest_of({name: Path(import_module(f"gridhedge.{name}".rstrip(".")).__path__[0]) for name in _PACKAGES})
