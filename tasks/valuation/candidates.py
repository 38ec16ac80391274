"""The builds that a plan could make and the plant that it could close, and what a MW of each is worth."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.model.investment import ordered_with
from gridhedge.tasks.system.linking import TABLE as LINKING_TABLE
from gridhedge.tasks.system.sizing import Plan, annuity
from gridhedge.tasks.system.system import System
from gridhedge.tasks.valuation.earnings import Earnings
from gridhedge.tasks.valuation.first_mw import SizedApart, Wanted
from gridhedge.tasks.valuation.parts import ENERGY, POLICY, PlanPayments

NOT_BUILT, BUILT, AT_LIMIT, NO_ROOM = "not built", "built", "at limit", "no room"
KEPT, PARTLY_RETIRED, RETIRED = "kept", "partly retired", "retired"
# As shares of the largest plant. A solver leaves traces below the first, and dispatches poorly below the second.
_TRACE, _IDLE = 1e-6, 1e-3
# An interior-point method stops a little short of a limit that binds.
_REACHED = 0.999
# At estimated prices, what pays may miss its cost by this share.
_NEARLY = 0.01
_HOURS = 2.0 ** np.arange(-2, 13, 1 / 8)


class Choice(NamedTuple):
    """A build in one year, or the existing MW in one year. ``size`` is what the plan has of it."""

    year: int
    part: int
    status: str
    size: float


class Worth(NamedTuple):
    """The ``value`` of a MW by part, and its costs beside ``annual_cost``, all as level sums for each year of its life.

    ``duration`` is the MWh that go with it, if those are sized apart.
    """

    choice: Choice
    value: Floats
    other_cost: float
    duration: float = np.nan
    exact: bool = False

    @property
    def break_even(self) -> float:
        return float(self.value.sum() - self.other_cost)


def lifetimes(system: System) -> Floats:
    """By year and part, the lifetime of a build. That of a linking variable is 1."""
    years, parts = map(system.at, range(len(system.tree.years))), system.capacities.parts
    return np.array(
        [[1 if p.table == LINKING_TABLE else getattr(t, p.table)[p.position].lifetime for p in parts] for t in years]
    )


class Candidates:
    """A storage's MWh count as a candidate of their own only in a year in which its MW cannot be built."""

    def __init__(self, system: System, plan: Plan) -> None:
        self.system, capacities, sizing = system, system.capacities, system.capacities.sizing
        self._cells = cells = {str(name): array.values for name, array in sizing.data_vars.items()}
        self._group, self._ordered_with = system.fleet.group_of_part, ordered_with(system)
        instalment = cells["investment_cost"] * annuity(system.case.settings.discount_rate, lifetimes(system))
        # Whatever the model takes off the annuity is a credit.
        self._instalment, self._credit = instalment, instalment + cells["annual_cost"] - cells["payment"]
        places = {(part.table, part.position, part.energy): i for i, part in enumerate(capacities.parts)}
        self._mwh_of = {places[table, i, False]: place for (table, i, energy), place in places.items() if energy}
        self._online = capacities.online(plan)
        self._by_group = capacities.by_group(self._online)
        largest = self._by_group[:, : system.fleet.plant_count].max(initial=0) or 1.0
        self._trace, self._idle_size = _TRACE * largest, _IDLE * largest
        self._idle = self._by_group <= self._idle_size
        by_asset = capacities.by_asset(self._online)
        self._full = (by_asset >= _REACHED * cells["max_capacity"])[:, cells["first_part"]]
        self.builds = [self._build(plan, *at) for at in self._leading(cells["max_build"] > 0)]
        self.existing = [self._existing(plan, *at) for at in self._leading(cells["capacity"] > 0)]
        self._sized_apart = self._storage_sized_apart()
        named = [hours for storage in self._sized_apart.values() for hours in storage.named]
        self._durations = np.unique([0.0, *_HOURS, *named])

    def _leading(self, applies: Floats) -> list[tuple[int, int]]:
        applies = applies & np.array([part.table != LINKING_TABLE for part in self.system.capacities.parts])
        for power, energy in self._mwh_of.items():
            applies[:, energy] &= ~applies[:, power]
        return [(int(year), int(part)) for part, year in np.argwhere(applies.T)]

    def _build(self, plan: Plan, year: int, part: int) -> Choice:
        built, most, unit = plan.built[year, part], self._cells["max_build"][year, part], self.unit_size(year, part)
        if built <= min(self._trace, (1 - _REACHED) * most):
            return Choice(year, part, NO_ROOM if self._full[year, part] or unit > most else NOT_BUILT, 0.0)
        is_full = built + unit * _REACHED > most if unit else built >= _REACHED * most
        is_full |= self._full[self._cells["alive"][:, year, part] > 0, part].any()
        return Choice(year, part, AT_LIMIT if is_full else BUILT, float(built))

    def _existing(self, plan: Plan, year: int, part: int) -> Choice:
        whole = self._cells["capacity"][year, part]
        size = min(plan.kept[year, part] * whole, self._online[year, part])
        status = KEPT if size >= _REACHED * whole else PARTLY_RETIRED if size > (1 - _REACHED) * whole else RETIRED
        return Choice(year, part, status, float(size))

    def unit_size(self, year: int, part: int) -> float:
        return float(self._cells["unit_size"][year, part])

    def ordered_together(self, build: Choice) -> Ints:
        """The branches in which it must be the same, since its lead time begins before they can be told apart."""
        first = self._ordered_with[:, build.part]
        return np.flatnonzero(first == first[build.year])

    def _life(self, build: Choice) -> Ints:
        return np.flatnonzero(self._cells["alive"][:, self.ordered_together(build), build.part].any(axis=1))

    def mwh_part(self, choice: Choice) -> int | None:
        """The MWh that are sized together with a storage's MW."""
        part, cell = self._mwh_of.get(choice.part), "capacity" if is_existing(choice) else "max_build"
        return part if part is not None and self._cells[cell][choice.year, part] > 0 else None

    def _storage_sized_apart(self) -> dict[int, SizedApart]:
        """The storages whose dispatch does not tell what a MW is worth in some year, by the group of their MW."""
        cells, storages = self._cells, {}
        for choice in (*self.builds, *self.existing):
            group, energy = int(self._group[choice.part]), self.mwh_part(choice)
            is_idle = self._idle[[choice.year] if is_existing(choice) else self._life(choice), group].any()
            if energy is not None and is_idle and {group, self._group[energy]} <= {*self.system.capacities.movable}:
                power = cells["capacity"][:, choice.part]
                ratios = cells["capacity"][power > 0, energy] / power[power > 0]
                named = np.unique([*cells["min_duration"][:, energy], *cells["max_duration"][:, energy], *ratios])
                cost = float((cells["payment"] + cells["fixed_cost"])[:, energy].min())
                storages[group] = SizedApart(int(self._group[energy]), cost, tuple(named[np.isfinite(named)].tolist()))
        return storages

    def wanted(self, choices: Iterable[Choice]) -> dict[int, Wanted]:
        """By year, the groups whose next MW must be valued for these choices. Years without any are left out."""
        movable, needed = self.system.capacities.movable, np.zeros(self._idle.shape, bool)
        for choice in choices:
            group = self._group[choice.part]
            if is_existing(choice):
                needed[choice.year, group] |= self._idle[choice.year, group] and group in movable
            elif self.mwh_part(choice) is None or group in self._sized_apart:
                needed[self._life(choice), group] = True
        return {
            year: Wanted(np.flatnonzero(groups), sizes[movable].clip(0), idle, self._sized_apart, self._durations)
            for year, (groups, sizes, idle) in enumerate(zip(needed, self._by_group, self._idle))
            if groups.any()
        }

    def worth_of_build(
        self, build: Choice, earnings: Earnings, payments: PlanPayments, duration: float | None = None
    ) -> Worth:
        """Over its life. Unless a ``duration`` is given, a storage that is sized apart gets the one that pays best."""
        life, group, energy = self._life(build), self._group[build.part], self.mwh_part(build)
        weight = earnings.year_weights[life].sum() or np.nan
        value, cost = self._of_size(build, build.part, earnings, payments)
        cost -= self._over_life(build, self._cells["annual_cost"][:, build.part], earnings)
        if energy is None:
            earned = earnings.marginal[life, group].sum(axis=0)
            if group in earnings.by_duration:
                earned = earnings.by_duration[group][life, 0].sum(axis=0)
            return Worth(build, (value + earned) / weight, cost / weight)

        mwh_value, mwh_cost = self._of_size(build, energy, earnings, payments)
        if group in earnings.by_duration:
            by_duration = earnings.by_duration[group][life].sum(axis=0)
            if duration is None:
                least, most = (self._cells[name][build.year, energy] for name in ("min_duration", "max_duration"))
                gain = by_duration.sum(axis=1) + self._durations * (mwh_value.sum() - mwh_cost)
                allowed = (least <= self._durations) & (self._durations <= most)
                duration = float(self._durations[np.where(allowed, gain, -np.inf).argmax()])
            earned = self._at_duration(by_duration, duration)
        else:
            earned, power = earnings.mean[life, group].sum(axis=0), self._online[build.year, build.part]
            if duration is None:
                duration = self._online[build.year, energy] / power if power > 0 else np.nan
        value, cost = value + earned + duration * mwh_value, cost + duration * mwh_cost
        return Worth(build, value / weight, cost / weight, duration)

    def without_trace(self, worth: Worth) -> Worth:
        """An inexact solve leaves a little of what does not pay, and that counts as not built."""
        build = worth.choice
        is_trace = build.status == BUILT and build.size <= self._idle_size
        pays = worth.break_even >= self._cells["annual_cost"][build.year, build.part] - _NEARLY * abs(worth.value.sum())
        return worth._replace(choice=build._replace(status=NOT_BUILT)) if is_trace and not pays else worth

    def with_gain(self, worth: Worth, gain: float, earnings: Earnings) -> Worth:
        """The worth of a build whose discounted ``gain`` at its present cost is known. Energy takes up the rest."""
        build, value = worth.choice, np.nan_to_num(worth.value)
        paid = self._over_life(build, self._cells["annual_cost"][:, build.part], earnings)
        break_even = (gain + paid) / (earnings.year_weights[self._life(build)].sum() or np.nan)
        value[ENERGY] += break_even + worth.other_cost - value.sum()
        return worth._replace(value=value, exact=True)

    def worth_of_keeping(self, plant: Choice, earnings: Earnings, payments: PlanPayments) -> Worth:
        """In its year alone, and on average over its MW."""
        year, cells, group, energy = plant.year, self._cells, self._group[plant.part], self.mwh_part(plant)
        parts = [plant.part] if energy is None else [plant.part, energy]
        amounts = cells["capacity"][year, parts] / cells["capacity"][year, plant.part]
        earned = earnings.mean[year, group]
        if self._idle[year, group] and group in earnings.by_duration:
            earned = self._at_duration(earnings.by_duration[group][year], amounts[1:].sum())
        elif self._idle[year, group]:
            earned = earnings.marginal[year, group]
        value = earned + amounts @ payments.online[year, self._group[parts]]
        value += payments.kept[year, parts].sum(axis=0) / cells["capacity"][year, plant.part]
        weight, duration = earnings.year_weights[year] or np.nan, np.nan if energy is None else amounts[1]
        return Worth(plant, value / weight, float(amounts @ cells["fixed_cost"][year, parts]), duration)

    def _at_duration(self, by_duration: Floats, hours: float) -> Floats:
        return np.array([np.interp(hours, self._durations, of_part) for of_part in by_duration.T])

    def _over_life(self, build: Choice, annual: Floats, earnings: Earnings) -> float:
        """The discounted sum of a payment that is set in the year of the build."""
        together = self.ordered_together(build)
        return float(earnings.year_weights @ self._cells["alive"][:, together, build.part] @ annual[together])

    def _of_size(self, build: Choice, part: int, earnings: Earnings, payments: PlanPayments) -> tuple[Floats, float]:
        """Over the build's life, what a unit of one of its sizes is paid apart from operation, and what it costs."""
        life, together = self._life(build), self.ordered_together(build)
        value = payments.built[together, part].sum(axis=0) + payments.online[life, self._group[part]].sum(axis=0)
        value[POLICY] += self._over_life(build, self._credit[:, part], earnings)
        cost = self._over_life(build, self._instalment[:, part] + self._cells["annual_cost"][:, part], earnings)
        return value, cost + float(earnings.year_weights[life] @ self._cells["fixed_cost"][life, part])


def is_existing(choice: Choice) -> bool:
    return choice.status in (KEPT, PARTLY_RETIRED, RETIRED)
