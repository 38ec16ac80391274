"""Running a program in a temporary folder. Both are cleared away even if the calling process is killed.

A small process, which is this file run as a script, waits for its standard input to close and then clears up.
"""

from __future__ import annotations

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

# Out of reach of the terminal's Ctrl-C, and in a group that can be ended as one.
_DETACHED: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
}


@dataclass(frozen=True)
class Scratch:
    folder: Path
    _janitor: IO[bytes]

    def run(self, command: list[str], watch: Callable[[], None]) -> tuple[int, str]:
        """The exit code and the output. ``watch`` is called meanwhile, and ends the program by raising."""
        pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "stdin": subprocess.DEVNULL}
        with subprocess.Popen(command, cwd=self.folder, text=True, errors="replace", **pipes, **_DETACHED) as process:
            try:
                self._janitor.write(b"%d\n" % process.pid)
                while True:
                    with suppress(subprocess.TimeoutExpired):
                        log = process.communicate(timeout=0.2)[0]
                        return process.returncode, log
                    watch()
            except BaseException:
                _end_group(process.pid)
                raise
            finally:
                # Its number may now be given to another process.
                self._janitor.write(b"0\n")


@contextmanager
def scratch(prefix: str) -> Iterator[Scratch]:
    with tempfile.TemporaryDirectory(prefix=prefix, ignore_cleanup_errors=True) as folder:
        command = [sys.executable, "-I", "-S", __file__, folder]
        quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0, **quiet, **_DETACHED) as janitor:
            assert janitor.stdin is not None
            yield Scratch(Path(folder), janitor.stdin)


def _end_group(leader: int) -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/T", "/F", "/PID", str(leader)], capture_output=True, check=False)
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL)


def _clear_up(folder: str) -> None:
    if running := int(["0", *sys.stdin.read().split()][-1]):
        _end_group(running)
        # A program that is being killed can still finish a write.
        time.sleep(0.2)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _clear_up(sys.argv[1])
