"""A folder for compiled code, where neither the installation nor the home folder can be written to."""

from __future__ import annotations

import os
import stat
import sys
from contextlib import suppress
from pathlib import Path


def choose_kernel_cache() -> None:
    """Point numba at a temporary folder, unless it has ``NUMBA_CACHE_DIR`` or can write to its usual places."""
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
    """Whether a folder can be written to, or can be made."""
    return os.access(next((path for path in (folder, *folder.parents) if os.access(path, os.F_OK)), folder), os.W_OK)


def _private_folder() -> Path | None:
    """A temporary folder that is closed to other users, since numba runs what it finds there."""
    import tempfile

    with suppress(OSError):
        folder = Path(tempfile.gettempdir(), f"gridhedge-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return folder
    return None
