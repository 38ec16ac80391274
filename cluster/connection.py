"""Which cluster a command is to compute on, and the connection to it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from gridhedge.cluster.memory import Memory, local_memory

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
    """A cluster that is ready for work, or this process if ``client`` is None.

    ``check`` raises once the cluster is of no more use. Work waits for ``expected`` workers. ``supply`` is that of
    ``Supply.memory``, for workers that are not our own on this machine.
    """

    client: Any
    check: Callable[[], None]
    expected: int = 1
    dashboard: str | None = None
    supply: Callable[[float, int], Memory | None] | None = None

    def memory(self, needed: float = 0, threads: int = 0) -> Memory | None:
        """What the workers, or this process if there are none, may still take. None while no worker has come.

        A cluster that can grow first does so, for work that takes ``needed`` bytes and can keep ``threads`` busy.
        """
        return self.supply(needed, threads) if self.supply else local_memory(self.expected)


def settings_of(address: Address | None) -> dict[str, Any]:
    return {} if address is None else {"address": address} if isinstance(address, str) else dict(address)
