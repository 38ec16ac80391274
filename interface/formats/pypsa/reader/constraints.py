"""Global constraints, and bounds on energy and growth, as limits on sets of components or as sums."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from math import inf, isnan
from typing import Any, NamedTuple

import numpy as np

from gridhedge.formats.pypsa.reader.assets import consumes, least_size, output_scale
from gridhedge.formats.pypsa.reader.curves import curve
from gridhedge.formats.pypsa.reader.source import NOMINAL, Item, NetworkScenario, Slice
from gridhedge.formats.pypsa.reader.storage import FLAGS, depth

Members = frozenset[tuple[str, str]]


class Bound(NamedTuple):
    """A constraint that fits a row of ``limits.csv``. ``key`` and ``name`` say where it came from."""

    key: str
    name: str
    kind: str
    members: Members
    year: int
    min: float
    max: float
    unit: float = 1.0
    """What one unit of the limit is in the constraint's terms."""


class Part(NamedTuple):
    member: tuple[str, str]
    quantity: str
    year: int
    coefficient: float


class Sum(NamedTuple):
    """A constraint that ``limits.csv`` cannot express, and that goes into ``constraints.csv``."""

    key: str
    name: str
    parts: tuple[Part, ...]
    min: float
    max: float


Ends = tuple[float, float]
BoundsAndSums = Iterator[Bound | Sum]


def _rates(world: NetworkScenario, attribute: str) -> dict[str, float]:
    carriers = world.records.get("Carrier", {})
    return {
        name: float(carrier[attribute])
        for name, carrier in carriers.items()
        if np.nan_to_num(carrier.get(attribute, 0))
    }


def emission_rates(world: NetworkScenario) -> dict[str, float]:
    """The emission rate of each carrier. A case knows one kind of emission, so the most constrained kind is taken."""
    constraints = world.records.get("GlobalConstraint", {}).values()
    wanted = [
        _rates(world, constraint["carrier_attribute"])
        for constraint in constraints
        if constraint["type"] == "primary_energy"
    ]
    candidates = [_rates(world, "co2_emissions"), *wanted]
    return max(candidates, key=lambda rates: sum(needed.items() <= rates.items() for needed in wanted))


class Constraints:
    """The constraints of one scenario, read from its slices by year."""

    def __init__(self, slices: Mapping[int, Slice]) -> None:
        self.slices, self.first = slices, next(iter(slices.values()))
        self.world, self.losses = self.first.world, self.first.losses
        self.assets = list(self.first.items(*NOMINAL))

    def __iter__(self) -> BoundsAndSums:
        for name, record in self.world.records.get("GlobalConstraint", {}).items():
            yield from self._global(name, record)
        for item in self.first.items("Generator"):
            for attribute, ends in (("e_sum_min", (item["e_sum_min"], inf)), ("e_sum_max", (-inf, item["e_sum_max"]))):
                if np.isfinite(ends).any():
                    yield from self._operating(f"Generator.{attribute}", item.name, {item: 1.0}, None, ends)
        for name, record in self.world.records.get("Carrier", {}).items() if self.world.periods else ():
            if record["max_growth"] < inf:
                yield from self._growth(name, record)
        buses = self.world.static["Bus"]
        for column in buses.columns[buses.columns.str.match("nom_(min|max)_")]:
            for bus, size in buses[column].dropna().items():
                yield from self._at_bus(column, bus, (size, inf) if column.startswith("nom_min") else (-inf, size))

    def _global(self, name: str, record: Mapping[str, Any]) -> BoundsAndSums:
        kind, carrier, constant = record["type"], record["carrier_attribute"], float(record["constant"])
        key, year = (
            f"GlobalConstraint.{kind or 'type'}",
            None if isnan(record["investment_period"]) else int(record["investment_period"]),
        )
        ends = (-inf if record["sense"] == "<=" else constant, inf if record["sense"] == ">=" else constant)
        if year is not None and year not in self.world.periods:
            self.losses.add(key, name, f"its investment_period, {year}, is not one of the network")
        elif kind in ("primary_energy", "operational_limit"):
            rates = _rates(self.world, carrier) if kind == "primary_energy" else {carrier: 1.0}
            counted = (item for item in self.first.items("Generator", *FLAGS) if item["carrier"] in rates)
            depleted = (item for item in counted if item.kind == "Generator" or not item[FLAGS[item.kind][0]])
            burns = kind == "primary_energy"
            yield from self._operating(
                key, name, {asset: rates[asset["carrier"]] for asset in depleted}, year, ends, burns
            )
        elif kind == "tech_capacity_expansion_limit":
            members = [item for item in self.assets if item.extendable and item.record.get("carrier") == carrier]
            members = [
                item for item in members if record["bus"] in ("", item.record.get("bus", item.record.get("bus0")))
            ]
            yield from self._online(key, name, "capacity", members, year, ends)
        elif kind in ("transmission_volume_expansion_limit", "transmission_expansion_cost_limit"):
            carriers = [part.strip() for part in re.sub(r"[\[\]()]", "", carrier).split(",")]
            members = [
                item for item in self.first.items("Line", "Link") if item.extendable and item["carrier"] in carriers
            ]
            yield from self._online(key, name, "volume" if "volume" in kind else "cost", members, year, ends)
        else:
            self.losses.add(key, name, "a case has no such limit")

    def _at_bus(self, column: str, bus: str, ends: Ends) -> BoundsAndSums:
        carrier, year, carriers = column[len("nom_min_") :], None, self.world.records.get("Carrier", {})
        if carrier not in carriers and carrier.rpartition("_")[2] in map(str, self.world.periods):
            carrier, year = carrier.rpartition("_")[0], int(carrier.rpartition("_")[2])
        there = (item for item in self.first.items("Generator", *FLAGS) if item["bus"] == bus and item.extendable)
        members = [item for item in there if item["carrier"] == carrier and carrier in carriers]
        yield from self._online(f"Bus.{column}", bus, "capacity", members, year, ends)

    def _operating(
        self, key: str, name: str, rates: Mapping[Item, float], year: int | None, ends: Ends, burns: bool = False
    ) -> BoundsAndSums:
        """A constraint on operation, as a limit if it fits one and as a sum otherwise.

        ``rates`` weigh each MWh of output, or with ``burns`` each MWh of fuel. Storage counts with what it gives up.
        """
        world, parts, constant = self.world, list[Part](), 0.0
        emitted = {item["carrier"]: rate for item, rate in rates.items()}.items() <= emission_rates(world).items()
        for item, rate in rates.items():
            years = [period for period in item.years if year in (None, period)]
            if item.kind == "Generator":
                parts += (self._output(key, name, item, period, rate, burns, emitted) for period in years)
                continue
            initial = FLAGS[item.kind][1]
            anew = world.periods and item[f"{initial}_per_period"]
            for period in years if anew else years[-1:]:
                factor = rate * (world.period_weight(period, "years") if anew else 1)
                parts.append(Part(item.key, "level", period, -factor))
                constant += factor * item[initial]
                # The level of the case is raised by a share of the size.
                if item.settled:
                    constant += factor * depth(item) * item.size
                elif depth(item):
                    parts.append(Part(item.key, "energy_online", period, factor * depth(item)))
        if len(kinds := {part[1:] for part in parts}) == 1 and parts[0].quantity in ("emissions", "energy"):
            ((quantity, period, factor),), members = kinds, frozenset(part.member for part in parts)
            if factor > 0:
                kind = "co2" if quantity == "emissions" else "energy"
                yield Bound(key, name, kind, members, period, ends[0] / factor, ends[1] / factor, factor)
                return
        if parts:
            yield Sum(key, name, tuple(parts), ends[0] - constant, ends[1] - constant)

    def _output(self, key: str, name: str, item: Item, year: int, rate: float, burns: bool, emitted: bool) -> Part:
        slice_ = self.slices[year]
        ratio = slice_.weights("generators") / slice_.weights("objective")
        if not np.allclose(ratio, ratio[0], rtol=1e-9, atol=0):
            reason = "the snapshot weightings of generators and objective are not in proportion"
            self.losses.add(key, name, reason, "takes the ratio of their sums")
            ratio = slice_.weights("generators").sum(keepdims=True) / slice_.weights("objective").sum()
        factor = float(ratio[0]) * (self.world.period_weight(year, "years") if key.startswith("Global") else 1)
        if burns and emitted and not consumes(item):
            return Part(item.key, "emissions", year, factor)
        if burns:
            efficiency = Item(slice_, *item.key, item.record).values("efficiency")
            if np.ptp(efficiency) or curve(item, "efficiency"):
                self.losses.add(key, name, "a case follows an efficiency that varies only for CO2", "takes its mean")
            factor /= float(efficiency.mean())
        return Part(item.key, "flow" if consumes(item) else "energy", year, factor * rate / output_scale(item))

    def _online(
        self, key: str, name: str, kind: str, members: Sequence[Item], year: int | None, ends: Ends
    ) -> BoundsAndSums:
        members = [item for item in members if year is None or year in item.years]
        years = [
            period for period in self.slices if year in (None, period) and all(period in item.years for item in members)
        ]
        if members and years and kind != "cost" and all(item.kind != "Store" for item in members):
            yield Bound(key, name, kind, _keys(members), years[0], *ends)
        elif members:
            yield Sum(key, name, tuple(_size(item, self._per_mw(kind, item, year)) for item in members), *ends)

    def _per_mw(self, kind: str, item: Item, year: int | None) -> float:
        if kind == "cost":
            return item["cost_without_fom"] * (sum(map(self.world.period_weight, item.years)) if year is None else 1)
        return item["length"] if kind == "volume" else 1.0

    def _growth(self, carrier: str, record: Mapping[str, Any]) -> BoundsAndSums:
        members = [item for item in self.assets if item.extendable and item.record.get("carrier") == carrier]
        key, most, relative = "Carrier.max_growth", record["max_growth"], max(record["max_relative_growth"], 0)
        for year in sorted({item.years[0] for item in members}):
            new = [item for item in members if item.years[0] == year]
            if relative or any(item.kind == "Store" for item in members):
                before = max((period for period in self.slices if period < year), default=None)
                earlier = (_size(item, -relative) for item in members if relative and item.years[0] == before)
                yield Sum(
                    key, f"growth of {carrier} in {year}", (*(_size(asset, 1) for asset in new), *earlier), -inf, most
                )
            else:
                yield Bound(key, carrier, "build", _keys(members), year, -inf, most - sum(map(least_size, new)))


def _size(item: Item, coefficient: float) -> Part:
    return Part(item.key, "energy_online" if item.kind == "Store" else "online", item.years[0], float(coefficient))


def _keys(items: Sequence[Item]) -> Members:
    return frozenset(item.key for item in items)
