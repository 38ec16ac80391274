"""One or several PyPSA networks as a checked case."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import ceil, floor, log10
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gridhedge.cases.checking.references import check_case
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import filled
from gridhedge.cases.model.constraints import constraints_of
from gridhedge.cases.model.pieces.quadratic import QuadraticColumns
from gridhedge.cases.model.rows import Scenario, Transition
from gridhedge.cases.model.settings import Risk, Settings
from gridhedge.cases.problems import CaseError, Findings, InputError, Problem
from gridhedge.cases.series.reading import as_series
from gridhedge.cases.series.steps import HOURS
from gridhedge.formats.pypsa.library import quiet_pypsa
from gridhedge.formats.pypsa.losses import Constant, Drop, Losses, listed
from gridhedge.formats.pypsa.reader.attributes import check_attributes, check_network
from gridhedge.formats.pypsa.reader.curves import curve
from gridhedge.formats.pypsa.reader.files import open_network
from gridhedge.formats.pypsa.reader.grid import on_empty_branches, on_open_branches
from gridhedge.formats.pypsa.reader.keywords import Keywords
from gridhedge.formats.pypsa.reader.source import NOMINAL, NetworkScenario, Slice, cut, worlds_of
from gridhedge.formats.pypsa.reader.tables import Names, Priced, tabulate

_STEP_WEIGHT = "step weight"
_HOURS_A_YEAR = 8760
_CHORDS = 200_000


class Translation(NamedTuple):
    case: Case
    slices: list[Slice]
    names: Names
    limits: dict[str, Priced]
    constant: float


def read_pypsa(source: Any, drop: Drop = False, **keywords: Any) -> Case:
    """Read PyPSA networks as a case.

    ``source`` is a path or a ``Network``, a list of them, or a mapping from the names of scenarios to them.
    """
    return translate(source, drop, Keywords(**keywords)).case


def translate(source: Any, drop: Drop, keywords: Keywords) -> Translation:
    with quiet_pypsa() as pypsa:
        networks, notes = _networks(pypsa, source)
        worlds, losses = worlds_of(networks, keywords), Losses(drop)
        if keywords.multi_investment_periods and not worlds[0].periods:
            raise InputError("multi_investment_periods needs a network with investment periods. Leave it out.")
        slices = cut(worlds, losses)
        for world in worlds:
            check_network(world, losses)
        for slice_ in slices:
            _check_weights(slice_)
            check_attributes(slice_)
        tables, names, limits = tabulate(slices)
        settings = replace(_settings(slices, _name(source, networks[0][1])), risk=_risk(worlds, losses))
        case = _with_chords(_with_lasting_scenarios(Case(settings=settings, **tables, **_scenarios(slices))))
        notes += [*_left_out(worlds[0]), *on_open_branches(slices[0]), *on_empty_branches(slices[0])]
        notes += [*case.notes, *losses.settle(), constant := _constant(slices)]
    findings = Findings()
    check_case(case, (), findings)
    findings.raise_any()
    return Translation(replace(case, notes=tuple(notes)), slices, names, limits, constant.amount)


def _networks(pypsa: Any, source: Any) -> tuple[list[tuple[str, Any]], list[Problem]]:
    """Each network with its label, and the notes on their files."""
    sources = (
        list(source.values())
        if isinstance(source, Mapping)
        else source
        if isinstance(source, list | tuple)
        else [source]
    )
    if not sources or not all(
        isinstance(path_or_network, str | PathLike | pypsa.Network) for path_or_network in sources
    ):
        raise InputError("The source must be a path or a pypsa.Network, or a list or a mapping of them.")
    labels = [
        path_or_network.name if isinstance(path_or_network, pypsa.Network) else Path(path_or_network).resolve().stem
        for path_or_network in sources
    ]
    if isinstance(source, Mapping):
        labels = list(map(str, source))
    count, networks, notes = Counter(labels), [], []
    for number, (label, path_or_network) in enumerate(zip(labels, sources), 1):
        network, said = (
            (path_or_network, [])
            if isinstance(path_or_network, pypsa.Network)
            else open_network(pypsa, Path(path_or_network))
        )
        networks.append((label if label and count[label] == 1 else f"{label} {number}".strip(), network))
        notes += said
    return networks, list(dict.fromkeys(notes))


def _name(source: Any, network: Any) -> str:
    if network.name and network.name != "Unnamed Network":
        return str(network.name)
    return (Path(source).resolve().stem if isinstance(source, str | PathLike) else "") or "network"


def _has_storage(slice_: Slice) -> bool:
    return any(slice_.items("StorageUnit", "Store"))


def _check_weights(slice_: Slice) -> None:
    if not slice_.steps.any() or not slice_.world.period_weight(slice_.year) > 0:
        raise CaseError(
            [Problem(f"period {slice_.year}", "it has no snapshot or no weight. Give it both, or remove it.")]
        )
    for column in ("objective", "stores") if _has_storage(slice_) else ("objective",):
        if not (slice_.weights(column) > 0).all():
            message = "a step needs a length and a weight above 0. Give them, or remove those snapshots."
            raise CaseError([Problem(f"snapshot_weightings.{column}", message)])


def _settings(slices: Sequence[Slice], name: str) -> Settings:
    world = slices[0].world
    settings = Settings(name=name, years=world.years, annualise=False, strict=True)
    if any(slices[0].items("Line", "Transformer")):
        settings = replace(settings, unbuilt_lines="tied")
    if any(item.record.get("length") for item in slices[0].items("Line", "Link")):
        # Lengths are kept for an export, and for a limit that may be added.
        settings = replace(settings, intended=("length",))
    if world.periods:
        span = max(round(world.period_weight(world.years[-1], "years")), 1)
        weights = tuple(map(world.period_weight, world.years))
        settings = replace(settings, year_weights=weights, end_year=world.years[-1] + span - 1)
    settings = replace(settings, value_of_lost_load=_value_of_lost_load(slices))
    ratios = [slice_.weights("objective") / slice_.hours for slice_ in slices]
    if np.allclose(np.concatenate(ratios), ratios[0][0], rtol=1e-12, atol=0) and ratios[0][0] == 1:
        return settings
    if all(
        np.allclose(ratio, _HOURS_A_YEAR / slice_.hours.sum(), rtol=1e-12, atol=0)
        for slice_, ratio in zip(slices, ratios)
    ):
        return replace(settings, annualise=True)
    if np.allclose(np.concatenate(ratios), ratios[0][0], rtol=1e-12, atol=0):
        return replace(settings, step_weight=float(ratios[0][0]))
    for slice_, ratio in zip(slices, ratios):
        slice_.columns[_STEP_WEIGHT] = ratio
    return replace(settings, step_weight=_STEP_WEIGHT)


def _value_of_lost_load(slices: Sequence[Slice]) -> float:
    """A round price at which shedding does not pay, even beside a plant that is built for one step of one scenario."""
    value = Settings.value_of_lost_load
    for slice_ in slices:
        rarest = slice_.weights("objective").min() * max(slice_.world.probability, 1e-3)
        for item in slice_.items(*NOMINAL):
            weight = sum(map(slice_.world.period_weight, item.years)) / slice_.world.period_weight(slice_.year)
            capital = item["mean_periodized_cost"] * weight / rarest if item.extendable else 0
            costs = piecewise.slopes if (piecewise := curve(item, "marginal_cost")) else item.values("marginal_cost")
            running = np.nan_to_num(abs(costs)).max() / abs(item.record.get("sign") or 1)
            value = max(value, 3 * (capital + running))
    unit = 10.0 ** floor(log10(min(value, 1e12)))
    return ceil(min(value, 1e12) / unit) * unit


def _scenarios(slices: Sequence[Slice]) -> dict[str, Any]:
    scenarios: list[Scenario] = []
    series: dict[str, Any] = {}
    for number, slice_ in enumerate(slices, 1):
        world = slice_.world
        stem = re.sub(r"[^\w-]+", "_", world.name)[:80] + (f"-{slice_.year}" if world.periods else "")
        file = f"{stem}.csv" if f"{stem}.csv".lower() not in map(str.lower, series) else f"{stem}.{number}.csv"
        columns = {HOURS: slice_.hours, **slice_.columns}
        series[file] = as_series(np.column_stack(list(columns.values())), list(columns), times=slice_.times)
        year = slice_.year if world.periods else None
        scenarios.append(Scenario(name=world.name, series=file, probability=float(world.probability), year=year))
    return {"scenarios": tuple(scenarios), "series": series}


def _left_out(world: NetworkScenario) -> Iterator[Problem]:
    first_slice = Slice(world, world.years[0], Losses(False), [])
    for kind in ("Load", *NOMINAL):
        taking_part = {item.name for item in first_slice.items(kind)}
        if idle := [name for name in world.records.get(kind, ()) if name not in taking_part]:
            yield Problem(kind, f"what is never active is left out ({listed(idle)}).")


def _risk(worlds: Sequence[NetworkScenario], losses: Losses) -> Risk | None:
    networks = {id(world.network): world.network for world in worlds}.values()
    for network in (
        network for network in networks if network.has_risk_preference and network.risk_preference["omega"]
    ):
        if len(networks) == 1 and not losses.is_named("risk_preference"):
            return Risk(
                weight=float(network.risk_preference["omega"]), tail=round(1 - network.risk_preference["alpha"], 15)
            )
        losses.add("risk_preference", network.name, "this is read from a single network", "is neutral to risk")
    return None


def _with_lasting_scenarios(case: Case) -> Case:
    """Add transitions that make a scenario last through all periods, as in PyPSA, if the periods are tied together."""
    spanning = any(
        constraint.operating and len({t.year for t in constraint.terms}) > 1
        for constraint in constraints_of(case.constraints)
    )
    tied = spanning or case.settings.averse or any(row.boundary.startswith("planned") for row in case.storage)
    names = dict.fromkeys(scenario.name for scenario in case.scenarios)
    if tied and len(names) > 1 and len(case.settings.years) > 1:
        return replace(case, transitions=tuple(Transition(source=name, target=name, probability=1.0) for name in names))
    return case


def _with_chords(case: Case) -> Case:
    """Choose the number of chords for quadratic costs.

    A small network can afford so many that they are all but exact.
    """
    curved = {
        row.name for tables in case.distinct_tables() for _, row in tables.assets() if filled(row, QuadraticColumns)
    }
    if not curved:
        return case
    count = int(np.clip(_CHORDS // (len(curved) * sum(map(len, case.series.values()))), 20, 4000))
    message = (
        f"a quadratic cost becomes {count} chords, which lie a little above it ({listed(sorted(curved))}). "
        "quadratic_segments in case.yaml sets their number."
    )
    settings = replace(case.settings, quadratic_segments=count)
    return replace(case, settings=settings, notes=(Problem("marginal_cost_quadratic", message),))


def _constant(slices: Sequence[Slice]) -> Constant:
    amount = 0.0
    for slice_ in slices if slices[0].world.keywords.include_objective_constant in (None, True) else ():
        costs = (
            item["periodized_cost"] * item.size for item in slice_.items(*NOMINAL) if item.active and item.extendable
        )
        amount += slice_.world.probability * slice_.world.period_weight(slice_.year) * float(np.nansum(list(costs)))
    said = "n.objective"
    if amount:
        said += (
            f" plus {amount:.12g}. That is n.objective_constant, the capital cost of the present sizes of extendable "
            "assets, which PyPSA subtracts unless include_objective_constant is false"
        )
    periods = " multi-period" if slices[0].world.periods else ""
    mean = "the mean of " if len({id(slice_.world.network) for slice_ in slices}) > 1 else ""
    tail = "." if amount else ", with a constant of 0."
    plan = " The networks share one plan." if mean else ""
    return Constant("objective", f"the cost of a plan is {mean}PyPSA's{periods} {said}{tail}{plan}", amount=amount)
