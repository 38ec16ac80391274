"""Draws a run's events: a live line on a terminal, plain lines anywhere else."""

from __future__ import annotations

import logging
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from gridhedge.pipeline.events import Event, Listener, Notice, Phase, Progress

logger = logging.getLogger("gridhedge")

HEADER = f"{'iter':>5}  {'phase':<19}{'lower bound':>15}{'upper bound':>15}{'gap':>11}{'estimate':>15}{'time':>9}"


def money(value: float) -> str:
    return f"{value:.7e}" if math.isfinite(value) else "-"


def percent(share: float) -> str:
    text = f"{100 * share:.3g}" if share >= 1e-6 else f"{100 * share:.6f}".rstrip("0").rstrip(".")
    return text + "%" if share < 9.99 else "-"


def time_left(event: Progress) -> str:
    """The remaining time in words. It is rounded widely, since it is a guess."""
    seconds = event.remaining
    if not 5 <= seconds < 100 * 3600:
        return ""
    if seconds < 90:
        return f"  about {5 * round(seconds / 5)} s left"
    return f"  about {seconds / 60:.0f} min left" if seconds < 5400 else f"  about {seconds / 3600:.1f} h left"


def row(event: Progress) -> str:
    bounds = f"{money(event.lower):>15}{money(event.upper):>15}{percent(event.gap):>11}"
    sampled = {"statistical": "  (upper bound statistical)", "proven": ""}.get(event.bound, f"  ({event.bound})")
    figures = f"{bounds}{money(event.estimate):>15}{event.seconds:>8.1f}s"
    return f"{event.iteration:>5}  {event.phase:<19}{figures}{sampled}{time_left(event)}"


@contextmanager
def display(shown: bool) -> Iterator[Listener]:
    """A listener that shows a run's events on standard error, or unless ``shown`` sends them to the logger."""
    if not shown:
        yield _log
    elif sys.stderr.isatty():
        with _live() as listener:
            yield listener
    else:
        yield _Lines()


def _log(event: Event) -> None:
    if isinstance(event, Progress):
        logger.info("%s", row(event))
    elif isinstance(event, Notice):
        logger.log(logging.WARNING if event.warning else logging.INFO, "%s", event.text)
    elif isinstance(event, Phase):
        logger.info("%s.", event.text)


class _Lines:
    def __init__(self) -> None:
        self._header = HEADER + "\n"

    def __call__(self, event: Event) -> None:
        if isinstance(event, Progress):
            print(self._header + row(event), file=sys.stderr, flush=True)
            self._header = ""
        elif isinstance(event, Notice):
            print(event.text, file=sys.stderr, flush=True)
        elif isinstance(event, Phase):
            print(f"{event.text}.", file=sys.stderr, flush=True)


@contextmanager
def _live() -> Iterator[Listener]:
    from rich.console import Console
    from rich.progress import Progress as Spinner
    from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Spinner(*columns, console=Console(stderr=True), refresh_per_second=4, transient=True) as spinner:
        task = spinner.add_task("preparing")

        def draw(event: Event) -> None:
            if isinstance(event, Progress):
                upper = f"upper {money(event.upper)}" + (f" ({event.bound})" if event.bound != "proven" else "")
                upper = upper if math.isfinite(event.upper) else f"estimate {money(event.estimate)}"
                text = (
                    f"lower {money(event.lower)}  {upper}  gap {percent(event.gap)}  #{event.iteration} {event.phase}"
                )
                spinner.update(task, description=text + time_left(event))
            elif isinstance(event, Phase):
                spinner.update(task, description=event.text)
            elif isinstance(event, Notice):
                spinner.console.print(event.text, markup=False, highlight=False)

        yield draw
