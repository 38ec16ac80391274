"""What the method needs of whoever runs its tasks, and the simplest way to run them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Protocol


class Executor(Protocol):
    """Runs graphs of tasks.

    A *graph* has a method ``call(function, *arguments, near=slot)``, which adds a task and returns its node.

    A *handle* stands for a node's result once the graph is submitted. Nodes and handles may be arguments of tasks,
    alone or in a list.
    """

    def graph(self) -> Any: ...

    def submit(self, graph: Any, nodes: Sequence[Any]) -> list[Any]: ...

    def gather(self, handles: Sequence[Any]) -> list[Any]: ...

    def slots(self) -> list[str | None]: ...


class AtOnce:
    """Runs each task as it is added, for a solve that is a task itself."""

    def graph(self) -> AtOnce:
        return self

    def call(self, function: Callable[..., Any], *arguments: Any, near: str | None = None) -> Any:
        return function(*arguments)

    def submit(self, graph: Any, nodes: Sequence[Any]) -> list[Any]:
        return list(nodes)

    def gather(self, handles: Sequence[Any]) -> list[Any]:
        return list(handles)

    def slots(self) -> list[str | None]:
        return [None]
