"""Networks cut into slices of one period and one scenario, with each component's attributes as numbers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gridhedge.cases.problems import CaseError, Problem
from gridhedge.formats.pypsa.losses import Losses, listed
from gridhedge.formats.pypsa.reader.keywords import Keywords

Cells = dict[str, Any]

# The components that have a size, and its attribute.
NOMINAL = {
    "Generator": "p_nom",
    "StorageUnit": "p_nom",
    "Store": "e_nom",
    "Link": "p_nom",
    "Process": "p_nom",
    "Line": "s_nom",
    "Transformer": "s_nom",
}
# Snapshots need not be dates, and a lone year is only a label.
_SOME_YEAR = 2030


@dataclass(frozen=True, eq=False)
class NetworkScenario:
    """One scenario of a network. ``static`` and ``dynamic`` are by component, and are copies."""

    name: str
    probability: float
    lone_year: int
    network: Any
    static: dict[str, pd.DataFrame]
    dynamic: dict[str, dict[str, pd.DataFrame]]
    keywords: Keywords

    @cached_property
    def chosen(self) -> np.ndarray:
        """By snapshot, whether it is optimised."""
        every, wanted = self.network.snapshots, self.keywords.snapshots
        if wanted is None:
            return np.ones(len(every), bool)
        wanted = wanted if pd.api.types.is_list_like(wanted) else [wanted]
        places = every.get_indexer(wanted) if len(wanted) else np.array([-1])
        if (places < 0).any() or (np.diff(places) <= 0).any():
            raise CaseError([Problem("snapshots", "give some of the network's snapshots, in their order.")])
        return np.isin(np.arange(len(every)), places)

    @cached_property
    def given_periods(self) -> tuple[int, ...]:
        """The investment periods of the chosen snapshots, even if they are optimised as one."""
        if not self.network.has_investment_periods:
            return ()
        return tuple(map(int, self.network.snapshots[self.chosen].unique(0)))

    @cached_property
    def records(self) -> dict[str, dict[str, dict[str, Any]]]:
        return {kind: table.to_dict("index") for kind, table in self.static.items()}

    @cached_property
    def periods(self) -> tuple[int, ...]:
        """The investment periods that are optimised apart. There are none if all snapshots are one period."""
        return self.given_periods if self.keywords.multi_investment_periods in (None, True) else ()

    @property
    def years(self) -> tuple[int, ...]:
        return self.periods or (self.lone_year,)

    def period_weight(self, year: int, column: str = "objective") -> float:
        return float(self.network.investment_period_weightings.at[year, column]) if self.periods else 1.0


@dataclass(frozen=True, eq=False)
class Slice:
    """One period of one scenario.

    ``every`` holds all slices of the import, and ``columns`` gathers the series that this one's rows name.
    """

    world: NetworkScenario
    year: int
    losses: Losses
    every: list[Slice]
    columns: dict[str, np.ndarray] = field(default_factory=dict)

    @cached_property
    def steps(self) -> np.ndarray:
        snapshots = self.world.network.snapshots
        return self.world.chosen & (snapshots.get_level_values(0) == self.year if self.world.periods else True)

    @cached_property
    def opens_period(self) -> np.ndarray:
        """By step, whether a period begins with it although all are taken as one."""
        periods = self.world.network.snapshots.get_level_values(0)[self.steps].to_numpy()
        return np.append(False, periods[1:] != periods[:-1]) & bool(self.world.given_periods)

    @cached_property
    def hours(self) -> np.ndarray:
        """The length of each step, by the weighting that measures time for the components there are."""
        if any(self.items("StorageUnit", "Store")):
            return self.weights("stores")
        cells = (cell for item in self.items("Generator", "Link", "Process") for cell in item.record.items())
        timed = any(name.startswith(("delay", "maintainable")) and value > 0 for name, value in cells)
        return self.weights("generators" if timed and self.weights("generators").all() else "objective")

    @property
    def times(self) -> pd.DatetimeIndex | None:
        """The snapshots, if they are dates."""
        snapshots = self.world.network.snapshots.get_level_values(-1)[self.steps]
        dated = isinstance(snapshots, pd.DatetimeIndex) and not snapshots.hasnans
        return snapshots if dated and not self.opens_period.any() else None

    def weights(self, column: str) -> np.ndarray:
        return self.world.network.snapshot_weightings[column].to_numpy(float)[self.steps]

    @cached_property
    def varying(self) -> dict[tuple[str, str, str], np.ndarray]:
        return {
            (kind, name, attribute): values
            for kind, tables in self.world.dynamic.items()
            for attribute, table in tables.items()
            for name, values in zip(
                table.columns, table.reindex(self.world.network.snapshots).to_numpy(float)[self.steps].T
            )
        }

    def items(self, *kinds: str) -> Iterator[Item]:
        """The components of these kinds that are active in any period."""
        for kind in kinds:
            every = (Item(self, kind, name, record) for name, record in self.world.records.get(kind, {}).items())
            yield from (item for item in every if item.years)

    def cell(self, label: str, values: Any) -> float | str:
        """A number if the values are the same in all steps, or else the name of a new series."""
        values = np.atleast_1d(values) + 0.0
        if not np.isfinite(values).all():
            raise CaseError([Problem(label, "this is NaN or infinite. Give a number for every snapshot.")])
        if (values == values[0]).all():
            return float(values[0])
        self.columns[label] = values
        return label


@dataclass(frozen=True, eq=False)
class Item:
    """One component in one slice."""

    slice: Slice
    kind: str
    name: str
    record: dict[str, Any]

    def __getitem__(self, attribute: str) -> Any:
        return self.record[attribute]

    @property
    def key(self) -> tuple[str, str]:
        return self.kind, self.name

    @cached_property
    def years(self) -> tuple[int, ...]:
        """The years in which the component is active."""
        world, built = self.slice.world, self.record.get("build_year", -np.inf)
        if not self.record.get("active", True):
            return ()
        if not world.given_periods or "lifetime" not in self.record:
            return world.years
        active = tuple(year for year in world.given_periods if built <= year < built + self["lifetime"])
        if not world.periods and active and active != world.given_periods:
            reason = "it is active in some periods only, which needs multi_investment_periods"
            self.slice.losses.add(f"{self.kind}.lifetime", self.name, reason, "keeps it active throughout")
        return active if world.periods or not active else world.years

    @property
    def active(self) -> bool:
        return self.slice.year in self.years

    @property
    def extendable(self) -> bool:
        return bool(self[f"{NOMINAL[self.kind]}_extendable"])

    @property
    def size(self) -> float:
        return float(self[NOMINAL[self.kind]])

    @property
    def settled(self) -> bool:
        """Whether its size is a known number."""
        return not self.extendable and bool(np.isfinite(self.size))

    def twins(self) -> Iterator[Item]:
        """The same component in every slice."""
        return (Item(slice_, *self.key, slice_.world.records[self.kind][self.name]) for slice_ in self.slice.every)

    def values(self, attribute: str) -> np.ndarray:
        """An attribute's value in each step, or a single value if it does not vary."""
        series = self.slice.varying.get((self.kind, self.name, attribute))
        return np.array([self.record.get(attribute, np.nan)], dtype=float) if series is None else series

    def cell(self, attribute: str, values: Any = None) -> float | str:
        return self.slice.cell(self.label(attribute), self.values(attribute) if values is None else values)

    def series(self, attribute: str, values: np.ndarray) -> str:
        """Store values as a series even if they are constant, for a column that takes no number. Returns its name."""
        self.cell(attribute, values)
        self.slice.columns[self.label(attribute)] = np.broadcast_to(values, self.slice.steps.sum())
        return self.label(attribute)

    def label(self, attribute: str) -> str:
        return f"{self.kind}.{self.name}.{attribute}".replace("|", "/")

    def lose(self, attribute: str, reason: str, instead: str = "leaves it out") -> None:
        if self.active:
            self.slice.losses.add(f"{self.kind}.{attribute}", self.name, reason, instead)


def worlds_of(networks: Sequence[tuple[str, Any]], keywords: Keywords) -> list[NetworkScenario]:
    """The scenarios of all networks. Each network is equally likely, and divides its share among its scenarios."""
    worlds, year = [], int(getattr(networks[0][1].snapshots[0], "year", _SOME_YEAR))
    for label, network in networks:
        static = _static(label, network)
        weights = network.scenario_weightings["weight"] if network.has_scenarios else {None: 1.0}
        for scenario, weight in weights.items():
            name = " ".join(filter(None, [label if len(networks) > 1 else "", scenario])) or "base"
            scenario_static = {kind: _of_scenario(table, scenario, 0) for kind, table in static.items()}
            dynamic = {kind: _dynamic(network.components[kind], scenario) for kind in static}
            worlds.append(
                NetworkScenario(name, weight / len(networks), year, network, scenario_static, dynamic, keywords)
            )
    for world in worlds[1:]:
        _require_alike(worlds[0], world)
    _share_investment(worlds)
    return worlds


def cut(worlds: Sequence[NetworkScenario], losses: Losses) -> list[Slice]:
    slices: list[Slice] = []
    slices += [Slice(world, year, losses, slices) for year in worlds[0].years for world in worlds]
    return slices


def _of_scenario(table: pd.DataFrame, scenario: str | None, axis: int) -> pd.DataFrame:
    return (
        table.copy()
        if scenario is None
        else table.loc(axis)[table.axes[axis].get_level_values(0) == scenario].droplevel(0, axis)
    )


def _dynamic(component: Any, scenario: str | None) -> dict[str, pd.DataFrame]:
    outputs = component.defaults.index[component.defaults.status == "Output"]
    known = component.defaults.index.difference(outputs)
    return {
        name: _of_scenario(table, scenario, 1)
        for name, table in component.dynamic.items()
        if name in known and not table.empty
    }


def _static(label: str, network: Any) -> dict[str, pd.DataFrame]:
    """Copies of the static tables, with the impedances that types imply and the ``periodized_cost`` of a unit."""
    originals = [(component, component.static) for component in network.components]
    try:
        for component, table in originals:
            component.static = table.copy()
        network.calculate_dependent_values()
        static = {component.name: component.static for component, _ in originals if len(component.static)}
        for kind in static.keys() & NOMINAL:
            static[kind]["cost_without_fom"] = network.components[kind].capital_cost
            costs = network.components[kind].periodized_cost.to_series()
            static[kind]["periodized_cost"] = (
                costs.reorder_levels(static[kind].index.names) if network.has_scenarios else costs
            )
    except (ValueError, KeyError) as error:
        raise CaseError([Problem(label, f"PyPSA cannot work with this network ({error}). Correct it.")]) from None
    finally:
        for component, table in originals:
            component.static = table
    if "Bus" not in static:
        raise CaseError([Problem(label, "this network has no bus. Name one that PyPSA can solve.")])
    return static


def _require_alike(first: NetworkScenario, other: NetworkScenario) -> None:
    remedy = "Scenarios share one system and one plan, so make the networks agree."
    if first.periods != other.periods or any(first.period_weight(y) != other.period_weight(y) for y in first.periods):
        raise CaseError([Problem(other.name, f"its periods or their weights differ from {first.name}'s. {remedy}")])
    for kind in ("Bus", "Load", *NOMINAL):
        mine, theirs = (world.static.get(kind, pd.DataFrame()) for world in (first, other))
        if len(odd := mine.index.symmetric_difference(theirs.index)):
            raise CaseError([Problem(other.name, f"only it or {first.name} has the {kind} {listed(odd)}. {remedy}")])


def _share_investment(worlds: Sequence[NetworkScenario]) -> None:
    """One size serves all scenarios: it keeps the bounds of each, and has their expected cost."""
    if all("Carrier" in world.static for world in worlds):
        growth = pd.concat([world.static["Carrier"][["max_growth", "max_relative_growth"]] for world in worlds])
        for world in worlds:
            world.static["Carrier"] = world.static["Carrier"].assign(**growth.groupby(level=0).min())
    for kind in worlds[0].static.keys() & NOMINAL:
        nominal, tables = NOMINAL[kind], [world.static[kind] for world in worlds]
        lowest = pd.concat([table[[f"{nominal}_min", f"{nominal}_set"]] for table in tables], axis=1).max(axis=1)
        highest = pd.concat([table[[f"{nominal}_max", f"{nominal}_set"]] for table in tables], axis=1).min(axis=1)
        shared = {"lowest": lowest.fillna(0).clip(lower=0), "highest": highest.fillna(np.inf)}
        for column in ("periodized_cost", "fom_cost"):
            first = tables[0][column].fillna(0)
            shared[f"mean_{column}"] = first + sum(
                w.probability * (table[column].fillna(0) - first) for w, table in zip(worlds, tables)
            )
        for world in worlds:
            world.static[kind] = world.static[kind].assign(**shared)
