"""A folder for compiled code, where neither the installation nor the home folder can be written to."""

from __future__ import annotations

import os
import stat
import sys
from contextlib import suppress
from pathlib import Path


def choose_kernel_cache() -> None:
    """numba tries ``NUMBA_CACHE_DIR``, the installation and the user's cache. This adds the temporary folder."""
    if sys.platform == "win32" or os.environ.get("NUMBA_CACHE_DIR") or _writable(Path(__file__).parent / "__pycache__"):
        return
    with suppress(RuntimeError):
        usual = "~/Library/Caches" if sys.platform == "darwin" else os.environ.get("XDG_CACHE_HOME", "~/.cache")
        if _writable(Path(usual, "numba").expanduser()):
            return
    if folder := _private_folder():
        os.environ["NUMBA_CACHE_DIR"] = str(folder)
        if config := sys.modules.get("numba.core.config"):
            config.reload_config()


def _writable(folder: Path) -> bool:
    """Or it can be made."""
    return os.access(next((own for own in (folder, *folder.parents) if os.access(own, os.F_OK)), folder), os.W_OK)


def _private_folder() -> Path | None:
    """numba runs what it finds there, so the folder must be closed to other users."""
    import tempfile

    with suppress(OSError):
        folder = Path(tempfile.gettempdir(), f"gridhedge-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o077:
            return folder
    return None
