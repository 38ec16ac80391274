"""When the contracts of an AMIRIS scenario deliver. A case has one market, which clears every hour of every year."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridhedge.cases.formats.amiris.fame import HOUR, MONTH, YEAR, seconds, span, stamp
from gridhedge.cases.problems import Findings

PORTFOLIO = "PowerPlantPortfolio"
_HOURLY = (
    *("GateClosureInfo", "GateClosureForward", "MarginalCost", "Bids", "Awards", "DispatchAssignment"),
    *("FuelPriceRequest", "FuelPrice", "Co2PriceRequest", "Co2Price", "TransmissionAndBids", "MarketCouplingResult"),
)
_MONTHLY = ("SupportPayoutRequest", "SupportPayout", "MarketValueCalculation")
# The messages of one clearing are seconds apart.
_AROUND_THE_HOUR = 300


@dataclass(frozen=True)
class Contract:
    """A contract between two agents. It delivers at ``first`` and then ``every`` so many seconds, up to ``until``."""

    sender: int
    receiver: int
    product: str
    first: int
    every: int
    until: float

    def latest(self, times: Any) -> Any:
        """The last delivery that is due at or before each of these times."""
        return times - (times - self.first) % self.every


def read_contracts(entries: list[Mapping[str, Any]]) -> Iterator[Contract]:
    """The contracts of a scenario, one for each pair of sender and receiver."""
    for entry in entries:
        product, until = entry["productname"], entry.get("expirationtime")
        usual = YEAR if product == PORTFOLIO else MONTH if product in _MONTHLY else HOUR
        first = seconds(entry.get("firstdeliverytime", -60 if product == PORTFOLIO else 0))
        every = span(entry.get("every", entry.get("deliveryintervalinsteps", usual)))
        ends = np.broadcast_arrays(*(list(_flat(entry[end])) for end in ("senderid", "receiverid")))
        for sender, receiver in zip(*(ids.tolist() for ids in ends)):
            yield Contract(sender, receiver, product, first, every, np.inf if until is None else seconds(until))


def _flat(ids: Any) -> Iterator[int]:
    for id_or_list in ids if isinstance(ids, list) else [ids]:
        yield from _flat(id_or_list) if isinstance(id_or_list, list) else [id_or_list]


def check_timing(contracts: list[Contract], times: np.ndarray, findings: Findings, file: str) -> None:
    """Refuse contracts that do not hold in all the simulated hours. Those with the same fault share a message."""
    faults: dict[tuple[str, str], list[Contract]] = {}
    for contract in contracts:
        if fault := _fault(contract, int(times[0]), int(times[-1])):
            faults.setdefault((contract.product, fault), []).append(contract)
        elif contract.product in _MONTHLY and contract.every != MONTH:
            findings.note(file, f"support will be settled every month, whatever the contracts for {contract.product}.")
    for (product, fault), faulty in faults.items():
        others = f" (like {len(faulty) - 1} more)" if len(faulty) > 1 else ""
        findings.add(
            file, f"the contract for {product} from {faulty[0].sender} to {faulty[0].receiver}{others} {fault}"
        )


def _fault(contract: Contract, start: int, end: int) -> str | None:
    if contract.product in _HOURLY:
        if contract.every != HOUR:
            return f"delivers every {contract.every} s, and a case's market clears every hour. Make that '1 hour'."
        if _AROUND_THE_HOUR < contract.first % HOUR < HOUR - _AROUND_THE_HOUR:
            return "delivers between the full hours, at which a case's market clears. Move its FirstDeliveryTime."
    # Money is paid after the period for which it is due.
    grace = contract.every if contract.product in (*_MONTHLY, "Payout") else 0
    remedy = "Let it hold throughout, or import that period by itself, with StartTime and StopTime set to it."
    if contract.first > start + grace + _AROUND_THE_HOUR:
        return f"begins only at {stamp(contract.first)}, which a case cannot say. {remedy}"
    if contract.until < contract.latest(end + _AROUND_THE_HOUR):
        return f"expires at {stamp(int(contract.until))}, which a case cannot say. {remedy}"
    return None
