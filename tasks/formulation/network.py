"""The loops of the network, around which angle differences must cancel."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

from gridhedge.cases.model.rows import Link


def loops(links: Sequence[Link], closed: Sequence[bool] | None = None) -> list[dict[int, int]]:
    """A basis of the loops among the (``closed``) links with a susceptance, each as link position -> direction."""
    neighbours: dict[str, list[tuple[str, int, int]]] = {}
    lines = [i for i, link in enumerate(links) if link.susceptance is not None and (closed is None or closed[i])]
    for i in lines:
        neighbours.setdefault(links[i].source, []).append((links[i].target, i, 1))
        neighbours.setdefault(links[i].target, []).append((links[i].source, i, -1))

    # Breadth first keeps the paths from the root, and so the loops, short.
    paths: dict[str, dict[int, int]] = {}
    for root in neighbours:
        queue = deque([] if root in paths else [root])
        paths.setdefault(root, {})
        while queue:
            node = queue.popleft()
            for other, line, direction in neighbours[node]:
                if other not in paths:
                    paths[other] = {**paths[node], line: direction}
                    queue.append(other)

    tree = {line for path in paths.values() for line in path}
    basis = []
    for line in (line for line in lines if line not in tree):
        out, back = paths[links[line].source], paths[links[line].target]
        loop = {i: direction for i, direction in out.items() if i not in back}
        basis.append(loop | {line: 1} | {i: -direction for i, direction in back.items() if i not in out})
    return basis
