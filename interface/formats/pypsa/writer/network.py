"""A case as a ``pypsa.Network``."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridhedge.cases.model.case import Case
from gridhedge.cases.problems import Problem
from gridhedge.formats.pypsa.writer import assets
from gridhedge.formats.pypsa.writer.draft import Component, Draft
from gridhedge.formats.pypsa.writer.limits import PlanLimits, add_carriers, spans
from gridhedge.formats.pypsa.writer.sizes import Sizes
from gridhedge.formats.pypsa.writer.storage import Reservoir
from gridhedge.tasks.formulation.assembly import build_system
from gridhedge.tasks.system.linking import lasting_scenarios
from gridhedge.tasks.system.sizing import Plan

_KINDS = ("Carrier", "Bus", "Load", "Generator", "StorageUnit", "Store", "Link", "Line", "GlobalConstraint")


def build_network(pypsa: Any, case: Case, plan: Plan | None, notes: Sequence[Problem]) -> Any:
    draft = Draft(build_system(replace(case, settings=replace(case.settings, stages_per_year=1))))
    sizes = Sizes(draft, plan)
    assets.add_nodes(draft)
    assets.add_generators(draft, sizes)
    assets.add_links(draft, sizes)
    for number in range(len(case.storage)):
        Reservoir(draft, sizes, number).add()
    assets.add_demands(draft)
    purchases = assets.add_markets(draft)
    if plan is None:
        PlanLimits(draft, sizes).add()
    add_carriers(draft, sizes, purchases)
    _note_stages(draft, case)

    network = pypsa.Network(name=case.settings.name)
    _set_snapshots(network, draft)
    for kind in _KINDS:
        _add_static(network, kind, draft.of_kind(kind))
    if len(draft.scenarios) > 1:
        network.set_scenarios(draft.scenarios)
        if case.settings.averse and (risk := case.settings.risk):
            network.set_risk_preference(alpha=1 - risk.tail, omega=risk.weight)
    for kind in _KINDS:
        _add_varying(network, kind, draft)
    differences = list(draft.notes())
    said = [*notes, *differences, _objective(draft, exact=not differences)]
    network.meta = {"gridhedge": {"objective_constant": draft.constant, "notes": list(map(str, said))}}
    return network


def _note_stages(draft: Draft, case: Case) -> None:
    stages, uncertain = case.settings.stages_per_year, len(draft.scenarios) > 1
    for row in case.storage:
        if row.boundary != "carry" and stages > 1:
            draft.note("stages_per_year", row.name, "PyPSA has no stages, so storage cycles or starts once a year")
        if row.boundary == "carry" and uncertain and stages * len(case.settings.years) > 1:
            draft.note(
                "boundary", row.name, "a PyPSA scenario is known from the start and lasts, so it is not drawn anew"
            )
    lasting = lasting_scenarios(case) != [""]
    if uncertain and stages * len(case.settings.years) > 1 and not lasting:
        if case.settings.averse:
            draft.note("risk", case.settings.name, "PyPSA weighs whole scenarios by risk, and not each stage's draw")
        if case.transitions:
            draft.note("transitions", case.settings.name, "a PyPSA scenario lasts, and keeps its first probability")
    if stages > 1 and case.settings.resolution:
        draft.note("resolution", case.settings.name, "steps are merged across the ends of stages")


def _objective(draft: Draft, *, exact: bool) -> Problem:
    call = "n.optimize(multi_investment_periods=True)" if len(draft.system.tree.years) > 1 else "n.optimize()"
    message = f"after {call}, the case's objective is n.objective plus {draft.constant:.12g}"
    return Problem("objective", message + ("." if exact else ", but for the differences above."))


def _set_snapshots(network: Any, draft: Draft) -> None:
    years, weights = draft.system.tree.years, draft.system.tree.weights
    times = [_times(year, draft.hours[draft.year == y]) for y, year in enumerate(years)]
    if not all(isinstance(index, pd.DatetimeIndex) for index in times):
        times = [pd.RangeIndex(len(index)) for index in times]
    if len(years) == 1:
        network.set_snapshots(times[0])
    else:
        levels = [np.array(years)[draft.year], times[0].append(times[1:])]
        network.set_snapshots(pd.MultiIndex.from_arrays(levels, names=["period", "timestep"]))
        network.investment_periods = list(years)
        network.investment_period_weightings["objective"] = weights
        network.investment_period_weightings["years"] = spans(draft)
    network.snapshot_weightings["stores"] = draft.hours
    network.snapshot_weightings["generators"] = draft.annual_hours
    network.snapshot_weightings["objective"] = draft.annual_hours * (weights[0] if len(years) == 1 else 1)


def _times(year: int, hours: np.ndarray) -> pd.Index:
    """Time stamps from New Year on, or plain numbers if the steps do not fit the calendar."""
    if not 1700 < year < 2250 - hours.sum() / 8760 or hours.min() < 1 / 1800:
        return pd.RangeIndex(len(hours))
    return pd.Timestamp(year, 1, 1) + pd.to_timedelta(((np.cumsum(hours) - hours) * 3600).round(), "s")


def _add_static(network: Any, kind: str, components: Sequence[Component]) -> None:
    """Add components with the first value of each attribute, in one call for each set of attributes."""
    alike: dict[tuple[str, ...], list[Component]] = {}
    for component in components:
        alike.setdefault(tuple(sorted(component.attributes)), []).append(component)
    for attributes, members in alike.items():
        cells = {name: [np.ravel(member.attributes[name])[0].item() for member in members] for name in attributes}
        network.add(kind, [member.name for member in members], **cells)


def _add_varying(network: Any, kind: str, draft: Draft) -> None:
    scenarios, tables = list(draft.scenarios), network.components[kind]
    series: dict[str, dict[Any, np.ndarray]] = {}
    for component in draft.of_kind(kind):
        for attribute, values in component.attributes.items():
            if not isinstance(values, np.ndarray) or _is_constant(values):
                continue
            rows = np.broadcast_to(values, (len(scenarios), values.shape[1]))
            for scenario, series_row in zip(scenarios, rows):
                key = (scenario, component.name) if len(scenarios) > 1 else component.name
                if all(map(_is_constant, rows)):
                    tables.static.loc[key, attribute] = series_row[0]
                else:
                    series.setdefault(attribute, {})[key] = series_row
    for attribute, columns in series.items():
        table = pd.DataFrame(columns, network.snapshots)
        tables.dynamic[attribute] = table.rename_axis(columns=["scenario", "name"] if len(scenarios) > 1 else "name")
        tables.static.loc[list(columns), attribute] = tables.defaults.default.get(attribute, 1.0)


def _is_constant(values: np.ndarray) -> bool:
    return bool(np.isnan(values).all() or (values == values.flat[0]).all())
