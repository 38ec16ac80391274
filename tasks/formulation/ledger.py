"""The annual figures of a dispatch, by kind and technology. Each piece of the model supplies its own."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.dispatch import Dispatch, StoredDispatch
from gridhedge.tasks.formulation.inputs import Inputs
from gridhedge.tasks.formulation.system import System
from gridhedge.tasks.operators.solves import Series

COSTS = ("variable", "fuel", "co2", "startup", "unserved", "demand_response", "dumped", "other", "reserve", "shortfall")
_AT_PRICES = ("price_hours", "paid", "revenue")


class Entry(NamedTuple):
    kind: str
    name: str


class Ledger:
    """Turns dispatches into rows of annual figures, one for each of ``entries``.

    The kinds in ``COSTS`` are money. The others are ``unserved_energy`` and ``consumption`` (MWh),
    ``loss_of_load`` (hours), ``emissions`` (tonnes), ``hours``, ``consumer_surplus``, and MW ``started`` by unit.
    Each node has ``price_hours``, MWh ``wanted``, ``consumed`` and ``shed``, ``shed_hours``, and what was ``paid``.
    Each storage has its ``level`` at the end of the stage and the MWh ``charged``. ``energy``, ``revenue`` and
    ``running`` cost are for each group of generators, then each storage, then each link. So are the
    MWh of fuel ``burnt`` and the tonnes ``emitted``, which only detailed operation has.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        accounts = ((piece, piece.ledger_accounts(system)) for piece in system.pieces)
        self._accounts = [(piece, own) for piece, own in accounts if own]
        listed = [Entry(kind, name) for _, own in self._accounts for kind, names in own.items() for name in names]
        kinds = {kind: i for i, kind in enumerate(dict.fromkeys([*COSTS, *(entry.kind for entry in listed)]))}
        self.entries = sorted(dict.fromkeys(listed), key=lambda entry: kinds[entry.kind])
        places = {entry: i for i, entry in enumerate(self.entries)}
        where = np.array([places[entry] for entry in listed])
        self._order = np.argsort(where, kind="stable")
        self._starts = np.searchsorted(where[self._order], np.arange(len(places)))
        self._delivering = [piece for piece in system.pieces if len(piece.deliveries(system)[0])]
        self._paid, self._surplus = self.columns("paid"), self.columns("consumer_surplus")

    def columns(self, *kinds: str) -> list[int]:
        return [i for i, entry in enumerate(self.entries) if entry.kind in kinds]

    def rows(self, dispatch: Dispatch) -> Floats:
        """The dispatch keeps them for its series."""
        price, listed = dispatch.prices(), []
        for piece, accounts in self._accounts:
            amounts = {**piece.ledger_amounts(dispatch), **piece.ledger_earnings(dispatch, price)}
            listed += [amounts[kind] for kind in accounts]
        dispatch.rows = rows = np.add.reduceat(np.column_stack(listed)[:, self._order], self._starts, 1)
        rows[:, self._surplus] -= rows[:, self._paid].sum(axis=1, keepdims=True)
        if self._delivering:
            self._add_deliveries(rows, self._delivered(dispatch), dispatch)
        return rows

    def series(self, dispatch: Dispatch) -> Series:
        """The first solution's time series, with its row as ``ledger``."""
        series = dispatch.series() | {"ledger": (self.rows(dispatch) if dispatch.rows is None else dispatch.rows)[0]}
        return series | ({"delivered": self._delivered(dispatch)[0].astype(np.float32)} if self._delivering else {})

    def _delivered(self, dispatch: Dispatch) -> Floats:
        return np.concatenate([piece.delivered(dispatch) for piece in self._delivering], axis=2)

    def _add_deliveries(self, rows: Floats, delivered: Floats, dispatch: Dispatch) -> None:
        groups, nodes = self.system.deliveries
        earned = dispatch.inputs.annual_hours @ (delivered * dispatch.prices()[:, :, nodes])
        np.add.at(rows.T, np.array(self.columns("revenue"))[groups], earned.T)

    def repriced(self, inputs: Inputs, capacity: Floats, series: Series) -> Floats:
        """The row of a block whose series have been given other prices."""
        row, dispatch = series["ledger"].copy(), StoredDispatch(self.system, inputs, capacity, series)
        price = dispatch.prices()
        earnings = [piece.ledger_earnings(dispatch, price) for piece, _ in self._accounts]
        row[self._surplus] += row[self._paid].sum()
        for kind in _AT_PRICES:
            row[self.columns(kind)] = np.concatenate([own[kind][0] for own in earnings if kind in own])
        row[self._surplus] -= row[self._paid].sum()
        if self._delivering:
            self._add_deliveries(row[None], series["delivered"][None], dispatch)
        return row
