"""A worker's side of sending series: it asks the command for them, which sends them or names a worker that has them.

All messages go by the scheduler or from worker to worker, so they need no connection that Dask does not.
"""

from __future__ import annotations

import asyncio
import pickle
import uuid
from collections.abc import Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from gridhedge.tasks import halting

TOPIC = "gridhedge-series"
# In seconds.
_POLL, _LENDER_ANSWERS, _ASK_AGAIN, _GIVE_UP = 0.2, 5.0, 10.0, 900.0

HELD: WeakValueDictionary[tuple[str, str], np.ndarray] = WeakValueDictionary()
"""By supply and digest, the values that some case in this process uses. They go with the last such case."""
_requests: dict[str, Future[list[np.ndarray]]] = {}


class SeriesNotSent(RuntimeError):
    """A worker has asked for series in vain."""


def ask(worker: Any, supply: str, digests: Sequence[str]) -> list[np.ndarray]:
    """Have some values sent to this worker, and wait for them."""
    request = uuid.uuid4().hex
    answer = _requests[request] = Future()
    try:
        for _ in range(round(_GIVE_UP / _ASK_AGAIN)):
            worker.log_event(TOPIC, {"supply": supply, "digests": list(digests), "request": request})
            for _ in range(round(_ASK_AGAIN / _POLL)):
                if wait([answer], _POLL).done:
                    return answer.result()
                halting.check()
    finally:
        del _requests[request]
    raise SeriesNotSent(f"The worker {worker.address} has waited {_GIVE_UP:g} seconds for the case's series.")


def hold(worker: Any, supply: str, digests: Sequence[str], values: Sequence[np.ndarray]) -> None:
    """Offer values to the other cases on this worker, and to other workers."""
    HELD.update({(supply, digest): array for digest, array in zip(digests, values)})
    worker.handlers["lend_gridhedge_series"] = _lend


def held(supply: str, digests: Sequence[str]) -> list[np.ndarray] | None:
    """These values, if this process has them all."""
    try:
        return [HELD[supply, digest] for digest in digests]
    except KeyError:
        return None


def report(worker: Any, supply: str, digests: Sequence[str], way: str, nbytes: int) -> None:
    """Tell the command which way some values have come."""
    worker.log_event(TOPIC, {"supply": supply, "digests": list(digests), "way": way, "bytes": nbytes})


def deliver(request: str, supply: str, digests: Sequence[str], values: list[np.ndarray], dask_worker: Any) -> bool:
    """Answer a request. The command runs this on the worker that asked, beside the task that waits."""
    hold(dask_worker, supply, digests, values)
    if (answer := _requests.get(request)) and not answer.done():
        answer.set_result(values)
    return True


async def borrow(request: str, supply: str, digests: Sequence[str], lender: str, dask_worker: Any) -> bool:
    """Answer a request with the values that another worker has, and say whether that worked."""
    # The lender may have gone, or frozen.
    with suppress(OSError):
        lending = dask_worker.rpc(lender).lend_gridhedge_series(supply=supply, digests=digests)
        if values := pickle.loads(await asyncio.wait_for(lending, _LENDER_ANSWERS)):
            return deliver(request, supply, digests, values, dask_worker)
    return False


def _lend(supply: str, digests: Sequence[str]) -> bytes:
    return pickle.dumps(held(supply, digests))
