"""What a planner should know before using a result. It is kept in ``summary.json`` as ``notes``."""

from __future__ import annotations

from gridhedge.pipeline.events import Event, Notice


class Warnings:
    """A listener that keeps the text of each warning."""

    def __init__(self) -> None:
        self.texts: list[str] = []

    def __call__(self, event: Event) -> None:
        if isinstance(event, Notice) and event.warning:
            self.texts.append(event.text.removeprefix("Note: "))
