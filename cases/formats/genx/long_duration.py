"""GenX's long-duration storage, which carries energy from one representative period to another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from gridhedge.cases.formats.genx.fleet import Cells, Resource
from gridhedge.cases.formats.genx.stage import Stage


def boundary_cells(stage: Stage, store: Resource, header: str) -> Cells:
    """How a storage's level passes between periods. ``header`` is the column that makes it long-duration."""
    if store(header) > 0 and stage.periods > 1:
        store.refuse(header, "long-duration storage over representative periods, but --hourly keeps every hour")
    return {}


def calendar_settings(stages: Sequence[Stage]) -> dict[str, Any]:
    """The keys of ``case.yaml`` that long-duration storage needs."""
    return {}
