"""What the benchmarks share: their arguments, their verdicts, and timing a command from outside."""

from __future__ import annotations

import argparse
import contextlib
import io
import json
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TextIO

import psutil
from made_up import catalogue
from made_up.tables import LABEL
from sources import NeedsOutsideData

# A command that stops at a limit with a usable plan has not failed.
_EXIT_CODES = (0, 3)


class Failed(SystemExit):
    """A timed command failed. Unless this is caught, the script ends with that command's output."""


@dataclass
class Measured:
    """A whole command, start-up included. The memory is the peak of all its processes together."""

    seconds: float
    gigabytes: float
    finished: bool
    output: str
    summary: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        text = self.cost
        if summary := self.summary:
            text += f", {summary['status']} after {summary['iterations']} iterations"
            text += f", gap {100 * summary['gap']:.3g}% ({summary['bound']})"
            if summary["lower_bound"] is None:
                return f"{text}, cost {summary['objective']:.7e}"
            text += f", bounds {summary['lower_bound']:.7e} to {summary['upper_bound']:.7e}"
        return text

    @property
    def cost(self) -> str:
        return f"{'' if self.finished else 'cut off at '}{self.seconds:.1f} s, {self.gigabytes:.1f} GB"

    def converged_in(self, seconds: float) -> bool:
        return self.summary["status"] == "converged" and self.seconds <= seconds

    @property
    def newton_steps(self) -> int:
        return self.output.count(" newton ")


class Labelled(io.TextIOBase):
    """Output about made-up cases, which says so on every line. A Markdown table says so in a caption."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._within_line, self._within_table = stream, False, False

    def write(self, text: str) -> int:
        for line in text.splitlines(keepends=True):
            if not self._within_line:
                self._stream.write(self._label(line))
                self._within_table = line.startswith("|")
            self._stream.write(line)
            self._within_line = not line.endswith("\n")
        return len(text)

    def _label(self, line: str) -> str:
        if line.startswith("|"):
            return "" if self._within_table else f"The cases of this table are {LABEL}.\n\n"
        return f"[{LABEL}] " if line.strip() else ""

    def flush(self) -> None:
        self._stream.flush()


def _folder(text: str) -> Path:
    if not Path(text).is_dir():
        raise argparse.ArgumentTypeError(f"there is no folder {text}")
    return Path(text)


def parser(description: str | None, parts: Sequence[str] = ()) -> argparse.ArgumentParser:
    """The arguments that every script takes. ``cases`` is None if no folder is named."""
    shared = argparse.ArgumentParser(description=description)
    shared.add_argument("cases", type=_folder, nargs="?", help="a folder of real cases (default: the made-up ones)")
    if parts:
        shared.add_argument("--only", nargs="+", choices=parts, default=parts, help="run only these parts")
    return shared


def with_cases(args: argparse.Namespace) -> argparse.Namespace:
    """Fill in the made-up cases if no folder was named. All that is printed about them from now on is labelled."""
    args.cases = args.cases or catalogue.generate()
    if catalogue.is_made_up(args.cases):
        sys.stdout = Labelled(sys.stdout)
    return args


def arguments(description: str | None, parts: Sequence[str] = ()) -> argparse.Namespace:
    return with_cases(parser(description, parts).parse_args())


def run_parts(description: str | None, parts: Mapping[str, Callable[[Path, Path], None]]) -> None:
    """Call each chosen part of a script with the cases and a scratch folder."""
    args = arguments(description, tuple(parts))
    warm_up()
    for name in args.only:
        with tempfile.TemporaryDirectory() as scratch:
            try:
                parts[name](args.cases, Path(scratch))
            except NeedsOutsideData as reason:
                print(f"{name} is skipped. {reason}")


def _family(pid: int) -> list[psutil.Process]:
    try:
        process = psutil.Process(pid)
        return [process, *process.children(recursive=True)]
    except psutil.Error:
        return []


def measure(*command: object, limit: float = math.inf) -> Measured:
    """Run Python with these arguments, for at most ``limit`` seconds."""
    began, peak = time.monotonic(), 0
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen([sys.executable, *map(str, command)], stdout=log, stderr=subprocess.STDOUT)
        while (code := process.poll()) is None and time.monotonic() - began < limit:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(member.memory_info().rss for member in _family(process.pid)))
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(0.25)
        seconds = time.monotonic() - began
        if code is None:
            # Workers that were left behind would slow what is timed next.
            for member in _family(process.pid):
                with contextlib.suppress(psutil.Error):
                    member.kill()
            process.wait()
        log.seek(0)
        output = log.read()
    if code not in (None, *_EXIT_CODES):
        raise Failed(output if code > 0 else f"{output}\nIt was ended by signal {-code}, perhaps for lack of memory.")
    return Measured(seconds, peak / 1e9, code is not None, output)


def gridhedge(
    case: Path,
    *options: object,
    command: str = "run",
    workers: int | None = 2,
    limit: float = math.inf,
    out: Path | None = None,
) -> Measured:
    """Time a command of gridhedge on a case. The results are kept only if they go to a folder ``out``."""
    with tempfile.TemporaryDirectory() as scratch:
        out = out or Path(scratch)
        options += () if workers is None else ("--workers", workers)
        measured = measure("-m", "gridhedge", command, case, "--out", out, *options, limit=limit)
        if measured.finished:
            measured.summary = json.loads((out / "summary.json").read_text())
    return measured


def peer(case: Path, year: int, scenario: str, limit: float = math.inf) -> Measured:
    """Time PyPSA on one year and one scenario of a case."""
    return measure(Path(__file__).with_name("peer.py"), case, year, scenario, limit=limit)


def warm_up(case: Path | None = None, *options: object) -> None:
    """Compile the numba kernels that a case needs, which happens once after installation."""
    with tempfile.TemporaryDirectory() as folder:
        if case is None:
            measure("-m", "gridhedge", "example", "island", "--out", folder)
        gridhedge(case or Path(folder), *(options or ("--set", "resolution=24")), workers=0)


def verdict(target: str, met: bool | None) -> None:
    """Say whether a target is met. None stands for a real case's known optimum, which a made-up one does not share."""
    if met is None:
        print(f"{'n/a':<7}{target}: known for the real case only", flush=True)
    else:
        print(f"{'met' if met else 'MISSED':<7}{target}", flush=True)


def overlaps(measured: Measured, low: float, high: float) -> bool | None:
    """Whether the bounds meet a window that holds a real case's optimum. For a made-up case it is None."""
    if LABEL in measured.summary["case"]:
        return None
    return measured.summary["lower_bound"] <= high and measured.summary["upper_bound"] >= low
