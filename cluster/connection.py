"""Which cluster a command is to compute on, and the connection to it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from gridhedge.cluster.memory import Memory, cluster_memory, local_memory, worker_memory

Address = str | Mapping[str, Any]
"""An address, or a mapping with ``address`` and further settings."""

DEFAULT_WAIT = 300.0


class ClusterError(RuntimeError):
    """The cluster cannot be reached, or its workers cannot be kept running."""


@dataclass(frozen=True)
class ClusterSpec:
    """A local cluster of ``workers`` (0 is this process), the caller's ``client``, a ``scheduler`` or a ``gateway``.

    Without workers, this process computes on ``threads``.
    """

    workers: int | None = None
    client: Any = None
    scheduler: Address | None = None
    gateway: Address | None = None
    threads: int = 1


@dataclass(frozen=True)
class Connection:
    """``check`` raises once the cluster is of no more use. Work waits for ``expected`` workers.

    ``local`` says that the workers are our own, on this machine.
    """

    client: Any
    check: Callable[[], None]
    expected: int = 1
    dashboard: str | None = None
    local: bool = False

    def memory(self) -> Memory | None:
        """What the workers, or this process if there are none, may still take. None while no worker has come."""
        if self.client is None or self.local:
            return local_memory(self.expected)
        reports = self.client.run(worker_memory, on_error="ignore")
        return cluster_memory(reports.values()) if reports else None


def settings_of(address: Address | None) -> dict[str, Any]:
    return {} if address is None else {"address": address} if isinstance(address, str) else dict(address)
