"""How much memory a computation may still take: on this machine, or on the workers of a cluster."""

from __future__ import annotations

import socket
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

# For each version of control groups: the files of the limits, that of the use, and the prefix of the statistics.
_FILES = {
    "cgroup2": (("memory.max", "memory.high"), "memory.current", ""),
    "cgroup": (("memory.limit_in_bytes",), "memory.usage_in_bytes", "total_"),
}


@dataclass(frozen=True)
class Memory:
    """The bytes that are still free: ``total`` on all ``workers`` together, and ``each`` on the one with least.

    Workers that draw on one machine's memory can each take all of it, though not at once. ``shared`` says that this
    process draws on it too. ``where`` completes "8 GB are free ...".
    """

    total: int
    each: int
    workers: int
    shared: bool
    where: str


@dataclass(frozen=True)
class Pool:
    """Memory that processes share: a machine's, or that of a container or a batch job, which has a ``group``."""

    free: int
    host: str
    group: int | None = None


def local_memory(workers: int = 1) -> Memory:
    """The free memory of this process, and of workers that it starts."""
    pool = own_pool()
    where = "on this machine" if pool.group is None else "under the memory limit of this container or job"
    return Memory(pool.free, pool.free, workers, True, where)


def cluster_memory(reports: Iterable[tuple[Pool, int]]) -> Memory:
    """The free memory of a cluster, from what ``worker_memory`` gave on each worker."""
    members = defaultdict(list)
    for pool, free in reports:
        members[pool.host, pool.group].append((pool.free, free))
    total = sum(min(max(pool for pool, _ in sharers), sum(free for _, free in sharers)) for sharers in members.values())
    each = [free for sharers in members.values() for _, free in sharers]
    here = own_pool()
    shared = set(members) == {(here.host, here.group)}
    return Memory(total, min(each, default=0), len(each), shared, "on the cluster's workers")


def worker_memory(dask_worker: Any) -> tuple[Pool, int]:
    """A worker's pool, and what it may take of that before Dask pauses or ends it."""
    import psutil

    pool, manager = own_pool(), dask_worker.memory_manager
    if not manager.memory_limit:
        return pool, pool.free
    room = manager.memory_limit * (manager.memory_pause_fraction or 0.95) - psutil.Process().memory_info().rss
    return pool, max(min(int(room), pool.free), 0)


def own_pool() -> Pool:
    """The tightest of the machine and the control groups that this process is in."""
    import psutil

    host = socket.gethostname()
    pools = [
        Pool(psutil.virtual_memory().available, host),
        *(Pool(free, host, group) for free, group in group_limits()),
    ]
    return min(pools, key=lambda pool: pool.free)


def group_limits(process: Path = Path("/proc/self")) -> Iterator[tuple[int, int]]:
    """The free bytes under each limit of Linux's control groups, with a number that tells the group from others."""
    for kind, folder in _groups(process):
        limits, usage, prefix = _FILES[kind]
        for name in limits:
            # A missing file, or "max", is no limit.
            with suppress(OSError, ValueError):
                limit, used = (int((folder / file).read_text()) for file in (name, usage))
                yield max(limit - max(used - _file_cache(folder, prefix), 0), 0), folder.stat().st_ino


def _file_cache(folder: Path, prefix: str) -> int:
    """The bytes of a group's cached files, which count as used but are dropped when the room is needed."""
    with suppress(OSError, ValueError):
        statistics = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        return sum(int(statistics.get(f"{prefix}{name}_file", 0)) for name in ("active", "inactive"))
    return 0


def _groups(process: Path) -> Iterator[tuple[str, Path]]:
    """The folders of the process's group and of those above it, whose limits hold as well."""
    try:
        memberships, mounts = ((process / name).read_text().splitlines() for name in ("cgroup", "mountinfo"))
    except OSError:
        return
    paths = {}
    for _, controllers, path in (line.split(":", 2) for line in memberships):
        if not controllers or "memory" in controllers.split(","):
            paths["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for fields in map(str.split, mounts):
        root, mount, kind = fields[3], fields[4], fields[fields.index("-") + 1]
        if kind in paths and (kind == "cgroup2" or "memory" in fields[-1].split(",")):
            # A container often sees its own group at the top, under the name that the host has for it.
            inner = paths[kind].relative_to(root) if paths[kind].is_relative_to(root) else PurePosixPath()
            yield from ((kind, Path(mount, group_path)) for group_path in (inner, *inner.parents))
