"""The results of a dispatch: its annual figures and its time series. Each piece of the model supplies its own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.blocks.layout import AMOUNTS, MONEY
from gridhedge.tasks.blocks.solves import Series
from gridhedge.tasks.model.dispatch import Dispatch, StoredDispatch
from gridhedge.tasks.pieces.base import ModelPiece, group_names
from gridhedge.tasks.pieces.connections import TOLL
from gridhedge.tasks.pieces.plants import PlantPiece
from gridhedge.tasks.pieces.registry import pieces_of
from gridhedge.tasks.system.inputs import Inputs
from gridhedge.tasks.system.system import System, once_a_system

COSTS = (
    *("variable", "fuel", "co2", "startup", "unserved", "demand_response", "dumped", "other", "reserve", "shortfall"),
    *("take_or_pay", "purchases", "sales", "production_credit"),
)
_BY_GROUP = ("energy", "running", "revenue", "credited", TOLL, *AMOUNTS)


class Entry(NamedTuple):
    kind: str
    name: str


class Ledger:
    """Turns dispatches into rows of annual figures, one for each of ``entries``.

    The kinds in ``COSTS`` are money. The others are ``unserved_energy`` and ``consumption`` (MWh),
    ``loss_of_load`` (hours), ``emissions`` (tonnes), ``hours``, ``consumer_surplus``, and MW ``started`` by unit.
    Each node has ``price_hours``, MWh ``wanted``, ``consumed`` and ``shed``, ``shed_hours``, and what was ``paid``.
    Each storage has its ``level`` at the end of the stage and the MWh ``charged``. Each plant has its ``energy``,
    ``revenue`` and ``running`` cost, and each group of generators the MWh of fuel ``burnt`` and the tonnes ``emitted``.
    A plant's ``running`` cost is after what it is ``credited``. Each outside market has the MWh ``bought`` and
    ``sold``, and its ``trade_emitted``, ``trade_cost`` and ``trade_revenue``.

    A model that knows ``only`` some kinds of piece gets the same entries and series, with zeros for the others.
    """

    def __init__(self, system: System, only: tuple[type[ModelPiece], ...] = (ModelPiece,)) -> None:
        self.system, self._pieces, self._known = system, pieces_of(system), only
        accounts = ((piece, piece.accounts(system)) for piece in (*self._pieces, _Charges()))
        self._accounts = [(piece, names) for piece, names in accounts if names]
        listed = [Entry(kind, name) for _, kinds in self._accounts for kind, names in kinds.items() for name in names]
        rank = {kind: i for i, kind in enumerate(dict.fromkeys([*COSTS, *(entry.kind for entry in listed)]))}
        self.entries = sorted(
            dict.fromkeys(listed),
            key=lambda entry: (rank[entry.kind], int(entry.name) if entry.kind in _BY_GROUP else 0),
        )
        self._places = {entry: i for i, entry in enumerate(self.entries)}
        where = np.array([self._places[entry] for entry in listed])
        self._order = np.argsort(where, kind="stable")
        self._starts = np.searchsorted(where[self._order], np.arange(len(self.entries)))
        known = (piece for piece in self._pieces if isinstance(piece, only))
        self._deliveries = [deliveries for piece in known if (deliveries := piece.deliveries(system))]
        self._paid, self._surplus = self.columns("paid"), self.columns("consumer_surplus")

    def columns(self, *kinds: str) -> list[int]:
        return [i for i, entry in enumerate(self.entries) if entry.kind in kinds]

    def tolls(self, rows: Floats) -> Floats:
        """By row and group, what is paid for connections."""
        tolls = rows[:, self.columns(TOLL)]
        return np.pad(tolls, ((0, 0), (0, self.system.fleet.group_count - tolls.shape[1])))

    def rows(self, dispatch: Dispatch) -> Floats:
        """The annual figures, with a row for each solution. The dispatch keeps them for its series."""
        price, listed = dispatch.prices(), []
        for piece, accounts in self._accounts:
            if isinstance(piece, self._known):
                amounts = {**piece.amounts(dispatch), **piece.earnings(dispatch, price)}
            else:
                amounts = {kind: np.zeros((dispatch.count, len(names))) for kind, names in accounts.items()}
            listed += [amounts[kind] for kind in accounts]
        dispatch.rows = rows = np.add.reduceat(np.column_stack(listed)[:, self._order], self._starts, 1)
        rows[:, self._surplus] -= rows[:, self._paid].sum(axis=1, keepdims=True)
        if self._deliveries:
            self._pay_for_deliveries(rows, self._delivered(dispatch), dispatch)
        return rows

    def series(self, dispatch: Dispatch) -> Series:
        """The first solution's time series in single precision, with its row as ``ledger``.

        ``available`` is the MWh that a MW of each group could give. If an equally cheap solution might move less energy
        about, this one comes along as ``x``.
        """
        inputs = dispatch.inputs
        by_step = {"hours": inputs.hours[None, :, None], "price": dispatch.prices()}
        for piece in self._pieces:
            for series in piece.series:
                if isinstance(piece, self._known):
                    by_step[series.name] = series.values(dispatch) if series.values else dispatch[series.name]
                else:
                    by_step[series.name] = np.zeros((1, len(inputs.hours), self._width(piece, series.over)))
        if self._deliveries:
            by_step["delivered"] = self._delivered(dispatch)
        hours, available, tied = inputs.annual_hours, inputs.available, dispatch.tied_solution()
        return {
            **{name: values[0].astype(np.float32) for name, values in by_step.items()},
            "annual_hours": hours[:, None],
            "available": hours @ available if len(available) > 1 else hours.sum() * available[0],
            "ledger": (self.rows(dispatch) if dispatch.rows is None else dispatch.rows)[0],
            **({} if tied is None else {"x": tied}),
        }

    def _width(self, piece: ModelPiece, over: str) -> int:
        if over == "plant" and isinstance(piece, PlantPiece):
            return len(piece.plants(self.system))
        return len({"unit": self.system.fleet.units, "storage": self.system.fleet.power_groups}[over])

    def repriced(self, inputs: Inputs, capacity: Floats, series: Series) -> Floats:
        """The row of a block whose series have been given other prices."""
        row, dispatch = series["ledger"].copy(), StoredDispatch(self.system, inputs, capacity, series)
        row[self._surplus] += row[self._paid].sum()
        for piece, accounts in self._accounts:
            for kind, earned in piece.earnings(dispatch, dispatch.prices()).items():
                row[[self._places[Entry(kind, name)] for name in accounts[kind]]] = earned[0]
        row[self._surplus] -= row[self._paid].sum()
        if self._deliveries:
            self._pay_for_deliveries(row[None], series["delivered"][None], dispatch)
        return row

    def _delivered(self, dispatch: Dispatch) -> Floats:
        return np.concatenate([deliveries.power(dispatch) for deliveries in self._deliveries], axis=2)

    def _pay_for_deliveries(self, rows: Floats, delivered: Floats, dispatch: Dispatch) -> None:
        plants = np.concatenate([deliveries.plants for deliveries in self._deliveries])
        nodes = np.concatenate([deliveries.nodes for deliveries in self._deliveries])
        earned = dispatch.inputs.annual_hours @ (delivered * dispatch.prices()[:, :, nodes])
        np.add.at(rows.T, np.array(self.columns("revenue"))[plants], earned.T)


class _Charges(ModelPiece):
    """Books what the pieces for single plants have added with ``model.charge`` and ``model.slack``."""

    def accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        if not len(plants := _charged_plants(system)):
            return {}
        technologies = [row.technology for row in system.fleet.plants(plants)]
        return {
            **dict.fromkeys(MONEY, technologies),
            **dict.fromkeys(AMOUNTS, group_names(plants[plants < len(system.fleet.group_heads)])),
            "running": group_names(plants),
            "dumped": [""],
            "emissions": [""],
        }

    def amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        inputs, fleet, hours = dispatch.inputs, dispatch.system.fleet, dispatch.inputs.annual_hours
        # The last column is for what belongs to no plant.
        by_plant = {kind: np.zeros((dispatch.count, fleet.plant_count + 1)) for kind in (*MONEY, *AMOUNTS, "dumped")}
        for charge in dispatch.layout.charges:
            weights = hours / inputs.hours if charge.once else hours
            for kind in charge.kinds:
                rate = inputs.arrays[f"{charge.variable}_{kind}"]
                np.add.at(by_plant[kind].T, charge.groups, (weights @ (dispatch[charge.variable] * rate)).T)
        for slack in dispatch.layout.slacks:
            if slack.payers is not None:
                cost = hours @ dispatch[slack.variable] * inputs.value_of_lost_load
                np.add.at(by_plant["dumped"].T, slack.payers, cost.T)
        plants = _charged_plants(dispatch.system)
        return {
            **{kind: by_plant[kind][:, plants] for kind in MONEY},
            **{kind: by_plant[kind][:, plants[plants < len(fleet.group_heads)]] for kind in AMOUNTS},
            "running": np.sum([by_plant[kind] for kind in (*MONEY, "dumped")], axis=0)[:, plants],
            "dumped": by_plant["dumped"].sum(axis=1),
            "emissions": by_plant["emitted"].sum(axis=1),
        }


@once_a_system
def _charged_plants(system: System) -> Ints:
    pieces = (piece for piece in pieces_of(system) if isinstance(piece, PlantPiece))
    return np.unique(np.concatenate([piece.plants(system) for piece in pieces]))
