"""What storage adds to a calculated cut: the most that it could earn at any prices, given any values of its energy."""

from __future__ import annotations

import numpy as np

from gridhedge.tasks.arrays import Flags, Floats
from gridhedge.tasks.blocks.cut import Cut
from gridhedge.tasks.pieces.overflow import may_overflow
from gridhedge.tasks.system.inputs import Inputs
from gridhedge.tasks.system.system import System


class Stores:
    """The storages of a block. Arrays are by step and storage, and in MWh, so that each step balances as::

        level = kept * level before + stored * charge - drawn * discharge + inflow - spill

    What a storage holds as the stage begins counts as ``inflow`` of the first step.
    """

    def __init__(self, system: System, inputs: Inputs) -> None:
        self.system, self.inputs, hours = system, inputs, inputs.hours[:, None]
        self.cyclic: Flags = np.array([row.boundary == "cyclic" for row in system.case.storage], bool)
        self.kept = (1 - inputs.standing_loss) ** hours
        self.stored, self.drawn = hours * inputs.charge_efficiency, hours / inputs.discharge_efficiency
        self.inflow = hours * inputs.inflow
        self.spillable = np.where(inputs.spills_freely > 0, np.inf, self.inflow)
        self.spillable[0] += inputs.forced_out[0]
        self.inflow[0] += self.kept[0] * inputs.initial_level[0]
        self.passed_on = np.roll(self.kept, -1, axis=0)
        """The share of a step's level that reaches the next, or after the last step the first."""
        self.passed_on[-1] *= self.cyclic

    def even_value(self, price: Floats | float) -> Floats:
        """The water values at which a MWh in store is always worth its node's one ``price``."""
        inputs, by_node = self.inputs, np.broadcast_to(price, len(self.system.case.nodes))
        repeats = inputs.annual_hours.sum() / inputs.hours.sum()
        return np.broadcast_to(repeats * by_node[self.system.network.storage_nodes], self.kept.shape)

    def carried_room(self) -> Floats:
        """By carried storage, its MWh as slopes in the movable capacities and then a constant."""
        system, fleet, carried = self.system, self.system.fleet, self.system.fleet.carried
        by_group, each = np.zeros((len(carried), fleet.group_count)), np.arange(len(carried))
        by_group[each, fleet.power_groups[carried]] = self.inputs.duration[0, carried]
        by_group[each, fleet.energy_groups[carried]] = 1
        settled = system.capacities.settled(self.inputs.year)
        return np.column_stack([by_group[:, system.capacities.movable], by_group @ settled])

    def cut(self, price: Floats, water_value: Floats) -> Cut:
        """Their part of the cut at a ``price`` by step and node, with a ``water_value`` for each MWh in store.

        At these values no step depends on another, so each MW charges or discharges wherever that pays, and each MWh
        of room is filled wherever the value rises.
        """
        system, inputs, fleet = self.system, self.inputs, self.system.fleet
        hours, limited = inputs.annual_hours[:, None], np.isfinite(self.spillable)
        # Energy is worth at least what it costs to be rid of it.
        least, overflowing = np.where(limited, -np.inf, 0.0), may_overflow(system)
        overflow_cost = inputs.value_of_lost_load * hours / inputs.hours[:, None]
        least[:, overflowing] = np.maximum(least[:, overflowing], -overflow_cost)
        value, paid = np.maximum(water_value, least), price[:, system.network.storage_nodes]

        charging = np.maximum(value * self.stored - hours * (paid + inputs.charge_cost), 0)
        discharging = np.maximum(hours * (paid - inputs.discharge_cost) - value * self.drawn, 0)
        holding = np.maximum(self.passed_on * np.roll(value, -1, axis=0) - value, 0).sum(axis=0)
        rent = np.zeros(fleet.group_count)
        rent[fleet.power_groups] = (charging * inputs.charge_ratio + discharging * inputs.discharge_share).sum(axis=0)
        rent[fleet.power_groups] += holding * inputs.duration[0]
        rent[fleet.energy_groups] = holding
        gift = (value * self.inflow + np.maximum(-value, 0) * np.where(limited, self.spillable, 0)).sum()

        settled = system.capacities.settled(inputs.year)
        slope = -np.append(rent[system.capacities.movable], (value * self.kept)[0, fleet.carried])
        exit_slope = np.maximum(value[-1, fleet.carried], 0)
        return Cut(-inputs.weight * float(gift + rent @ settled), inputs.weight * slope, inputs.weight * exit_slope)
