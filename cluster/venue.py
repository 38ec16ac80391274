"""Where a command computes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Venue:
    """A local cluster of ``workers`` (0 is this process), the caller's ``client``, a ``scheduler`` or a ``gateway``."""

    workers: int | None = None
    client: Any = None
    scheduler: str | None = None
    gateway: Any = None
