"""Global constraints, and bounds on energy and growth, as limits on sets of components."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from math import inf, isnan
from typing import Any, NamedTuple

import numpy as np

from gridhedge.formats.pypsa.reader.assets import consumes, is_cyclic, least_size
from gridhedge.formats.pypsa.reader.source import NOMINAL, Item, NetworkScenario, Slice

Members = frozenset[tuple[str, str]]


class Bound(NamedTuple):
    """``key`` and ``name`` say where it came from."""

    key: str
    name: str
    kind: str
    members: Members
    year: int
    min: float
    max: float


def _rates(world: NetworkScenario, attribute: str) -> dict[str, float]:
    carriers = world.records.get("Carrier", {})
    return {name: float(own[attribute]) for name, own in carriers.items() if np.nan_to_num(own.get(attribute, 0))}


def emission_rates(world: NetworkScenario) -> dict[str, float]:
    """By carrier. A case knows one kind of emission, so this is the one that serves most constraints."""
    constraints = world.records.get("GlobalConstraint", {}).values()
    wanted = [_rates(world, own["carrier_attribute"]) for own in constraints if own["type"] == "primary_energy"]
    candidates = [_rates(world, "co2_emissions"), *wanted]
    return max(candidates, key=lambda rates: sum(own.items() <= rates.items() for own in wanted))


class Constraints:
    """Those of one scenario, given its slices by year."""

    def __init__(self, slices: Mapping[int, Slice]) -> None:
        self.slices, self.first = slices, next(iter(slices.values()))
        self.world, self.losses = self.first.world, self.first.losses
        self.assets = list(self.first.items(*NOMINAL))

    def __iter__(self) -> Iterator[Bound]:
        for name, record in self.world.records.get("GlobalConstraint", {}).items():
            yield from self._global(name, record)
        for item in self.first.items("Generator"):
            for attribute, ends in (("e_sum_min", (item["e_sum_min"], inf)), ("e_sum_max", (-inf, item["e_sum_max"]))):
                if np.isfinite(ends).any():
                    yield from self._operating(f"Generator.{attribute}", item.name, "energy", [item], None, ends)
        for name, record in self.world.records.get("Carrier", {}).items() if self.world.periods else ():
            if record["max_growth"] < inf:
                yield from self._growth(name, record)

    def _global(self, name: str, record: Mapping[str, Any]) -> Iterator[Bound]:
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
            members = [item for item in self.assets if item.record.get("carrier") in rates]
            if kind == "primary_energy" and not rates.items() <= emission_rates(self.world).items():
                self.losses.add(key, name, "a case knows only one kind of emission")
                return
            members = [m for m in members if m.kind == "Generator" or (m.kind.startswith("Stor") and not is_cyclic(m))]
            yield from self._operating(key, name, "co2" if kind == "primary_energy" else "energy", members, year, ends)
        elif kind == "tech_capacity_expansion_limit":
            members = [item for item in self.assets if item.extendable and item.record.get("carrier") == carrier]
            members = [
                item for item in members if record["bus"] in ("", item.record.get("bus", item.record.get("bus0")))
            ]
            yield from self._online(key, name, "capacity", members, year, ends)
        elif kind == "transmission_volume_expansion_limit":
            carriers = [part.strip() for part in re.sub(r"[\[\]()]", "", carrier).split(",")]
            members = [
                item for item in self.first.items("Line", "Link") if item.extendable and item["carrier"] in carriers
            ]
            yield from self._online(key, name, "volume", members, year, ends)
        else:
            self.losses.add(key, name, "a case has no such limit")

    def _operating(
        self, key: str, name: str, kind: str, members: Sequence[Item], year: int | None, ends: tuple[float, float]
    ) -> Iterator[Bound]:
        members = [item for item in members if year is None or year in item.years]
        years = {year} if year is not None else {own for item in members for own in item.years}
        if not members:
            return
        own = self.slices[min(years)]
        ratio = own.weights("generators") / own.weights("objective")
        if len(years) > 1:
            self.losses.add(key, name, "a limit of a case holds for each period, not for their sum")
        elif any(
            item.kind != "Generator" or consumes(item) or (kind == "energy" and item["sign"] != 1) for item in members
        ):
            self.losses.add(
                key, name, "a limit of a case cannot count storage, or generators that consume or have a sign"
            )
        elif not (ratio[0] > 0 and np.allclose(ratio, ratio[0], rtol=1e-9, atol=0)):
            self.losses.add(key, name, "the snapshot weightings of generators and objective are not in proportion")
        else:
            factor = float(ratio[0]) * (self.world.period_weight(own.year, "years") if key.startswith("Global") else 1)
            yield Bound(key, name, kind, _keys(members), own.year, ends[0] / factor, ends[1] / factor)

    def _online(
        self, key: str, name: str, kind: str, members: Sequence[Item], year: int | None, ends: tuple[float, float]
    ) -> Iterator[Bound]:
        members = [item for item in members if year is None or year in item.years]
        years = [own for own in self.slices if year in (None, own) and all(own in item.years for item in members)]
        if any(item.kind == "Store" for item in members):
            self.losses.add(key, name, "a limit of a case counts MW, and a store has only MWh")
        elif not years:
            self.losses.add(key, name, "it adds up assets that are never active together")
        elif members:
            yield Bound(key, name, kind, _keys(members), years[0], *ends)

    def _growth(self, carrier: str, record: Mapping[str, Any]) -> Iterator[Bound]:
        key, members = (
            "Carrier.max_growth",
            [i for i in self.assets if i.extendable and i.record.get("carrier") == carrier],
        )
        if members and record["max_relative_growth"] > 0:
            self.losses.add("Carrier.max_relative_growth", carrier, "a case cannot say this", "leaves growth free")
        elif any(item.kind == "Store" for item in members):
            self.losses.add(key, carrier, "a limit of a case counts MW, and a store has only MWh")
        else:
            for year in sorted({item.years[0] for item in members}):
                given = sum(least_size(item) for item in members if item.years[0] == year)
                yield Bound(key, carrier, "build", _keys(members), year, -inf, record["max_growth"] - given)


def _keys(items: Sequence[Item]) -> Members:
    return frozenset(item.key for item in items)
