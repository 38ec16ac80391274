"""Where a command computes, and the connection to it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

Address = str | Mapping[str, Any]
"""An address, or a mapping with ``address`` and further settings."""

DEFAULT_WAIT = 300.0


class ClusterError(RuntimeError):
    """The cluster cannot be reached, or its workers cannot be kept running."""


@dataclass(frozen=True)
class Venue:
    """A local cluster of ``workers`` (0 is this process), the caller's ``client``, a ``scheduler`` or a ``gateway``."""

    workers: int | None = None
    client: Any = None
    scheduler: Address | None = None
    gateway: Address | None = None


@dataclass(frozen=True)
class Connection:
    """``check`` raises once the cluster is of no more use. Work waits for ``expected`` workers."""

    client: Any
    check: Callable[[], None]
    expected: int = 1
    dashboard: str | None = None


def settings_of(address: Address | None) -> dict[str, Any]:
    return {} if address is None else {"address": address} if isinstance(address, str) else dict(address)
