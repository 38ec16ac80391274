"""The command's side: it takes the series out of what goes to the workers, and sends them to those that ask."""

from __future__ import annotations

import asyncio
import io
import uuid
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary, WeakValueDictionary

import cloudpickle
import numpy as np

from gridhedge.cases.model.tables import CaseTables
from gridhedge.pipeline.series import transfers
from gridhedge.pipeline.series.labels import SeriesLabel
from gridhedge.pipeline.series.on_demand import SeriesOnDemand
from gridhedge.pipeline.series.stored import StoredSeries

# The seconds for which a request waits until another worker has been sent the same files, and can pass them on.
_TURN = 10.0

_supplies: WeakValueDictionary[str, SeriesSupply] = WeakValueDictionary()


class SeriesSupply:
    """Provides the workers of a client with the series of one run."""

    def __init__(self, client: Any) -> None:
        self.client = client
        self.same_machine = False
        """Whether the command has started all workers itself, on this machine."""
        self.stored: StoredSeries | None = None
        """The run's store, which the cases that are packed from now on will try first."""
        self._name, self._bytes = uuid.uuid4().hex, Counter[str]()
        self._values: dict[str, np.ndarray] = {}
        self._labels: WeakKeyDictionary[CaseTables, dict[str, SeriesLabel]] = WeakKeyDictionary()
        self._others: list[SeriesSupply] = []
        self._answering: dict[str, asyncio.Task[None]] = {}
        self._sending: dict[tuple[str, ...], asyncio.Task[bool]] = {}
        self._holder: dict[tuple[str, ...], str] = {}

    def another(self) -> SeriesSupply:
        """The supply of a run beside this one. It lasts as long, since later runs may use its blocks."""
        other = SeriesSupply(self.client)
        other.same_machine, other._values = self.same_machine, self._values
        self._others.append(other)
        return other

    def pack(self, value: Any) -> bytes:
        """Pickle a value. Each case in it, however deep, has ``SeriesOnDemand`` in place of its series."""
        buffer = io.BytesIO()
        _CasePickler(buffer, self._on_demand).dump(value)
        return buffer.getvalue()

    def account(self) -> dict[str, Any]:
        """Which way the series have reached the workers so far, for the summary."""
        ways = [way for way in ("store", "sent") if self._bytes[way]]
        way = "mixed" if ways[1:] else next(iter(ways), "none")
        return {"way": way, "bytes_from_store": self._bytes["store"], "bytes_sent": self._bytes["sent"]}

    def _on_demand(self, case: CaseTables) -> SeriesOnDemand:
        if self._name not in _supplies:
            _supplies[self._name] = self
            self.client.subscribe_topic(transfers.TOPIC, _heard)
        if case not in self._labels:
            labels = {name: SeriesLabel.of(series) for name, series in case.series.items()}
            for name, label in labels.items():
                # Holding them here too serves a case that comes back, and workers that are threads of this process.
                values = self._values.setdefault(label.digest, case.series[name].values)
                transfers.HELD[self._name, label.digest] = values
            self._labels[case] = labels
        return SeriesOnDemand(self._labels[case], self._name, self.stored)

    def hear(self, message: Mapping[str, Any]) -> None:
        """Take a worker's report or request. It is called on the client's event loop, which must not wait."""
        worker, digests = message["worker"], tuple(message["digests"])
        if "way" in message:
            self._bytes[message["way"]] += message["bytes"]
            self._holder[digests] = worker
        elif (request := message["request"]) not in self._answering:
            self._answering[request] = asyncio.create_task(self._answer(worker, request, digests))
            self._answering[request].add_done_callback(lambda _: self._answering.pop(request))

    async def _answer(self, worker: str, request: str, digests: tuple[str, ...]) -> None:
        """Send files only if no other worker can lend them, so that each passes the scheduler once."""
        if digests in self._sending:
            await asyncio.wait([self._sending[digests]], timeout=_TURN)
        if (lender := self._holder.get(digests, worker)) != worker:
            if await self._is_there(lender) and await self._run_on(worker, transfers.borrow, request, digests, lender):
                return
            # A lender that has frozen would hold up each of its files in turn.
            self._holder = {files: holder for files, holder in self._holder.items() if holder != lender}
        values = [self._values[digest] for digest in digests]
        self._sending[digests] = asyncio.create_task(self._run_on(worker, transfers.deliver, request, digests, values))
        await self._sending[digests]

    async def _is_there(self, worker: str) -> bool:
        # The scheduler may be gone too, for which Dask has several exceptions.
        with suppress(Exception):
            return bool(await self.client.nthreads([worker], asynchronous=True))
        return False

    async def _run_on(
        self, worker: str, answer: Callable[..., Any], request: str, digests: tuple[str, ...], source: Any
    ) -> bool:
        """Whether a worker has got the files by this answer. If not, it asks again or is gone."""
        with suppress(Exception):
            arguments = request, self._name, digests, source
            if (await self.client.run(answer, *arguments, workers=[worker], asynchronous=True))[worker]:
                self._holder[digests] = worker
                return True
        return False


def _heard(event: tuple[float, Mapping[str, Any]]) -> None:
    """A client has one handler for a topic, and hears the workers of other commands too."""
    _, message = event
    if supply := _supplies.get(message["supply"]):
        supply.hear(message)


class _CasePickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, on_demand: Callable[[CaseTables], SeriesOnDemand]) -> None:
        super().__init__(file)
        self._on_demand = on_demand
        # The case in each of its futures has the same series.
        self._stand_ins: dict[int, SeriesOnDemand] = {}

    def reducer_override(self, value: Any) -> Any:
        if not isinstance(value, CaseTables):
            return super().reducer_override(value)
        if id(value.series) not in self._stand_ins:
            self._stand_ins[id(value.series)] = self._on_demand(value)
        # A worker would need every file to work out the outlines.
        state = {"outlines": value.outlines, **vars(value), "series": self._stand_ins[id(value.series)]}
        return object.__new__, (type(value),), state
