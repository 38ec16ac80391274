"""Small runs that between them call every kernel, so that each is compiled and kept."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import linopy
import numpy as np
import xarray as xr

import gridhedge
from gridhedge.cases.examples.bundled import make_example
from gridhedge.cases.files.writing import write_case
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.rows import Change, Limit, Link, Node
from gridhedge.tasks.prices.netting import sweep_store
from gridhedge.tasks.valuation.arbitrage import best_profit

# A smaller model would be left to HiGHS.
_MODEL_STEPS = 20_000


def rehearse(workers: int, announce: Callable[[str], None]) -> None:
    """Make the small runs that compile the kernels. ``announce`` is told which solver is next."""
    with tempfile.TemporaryDirectory(prefix="gridhedge-") as scratch:
        for number, (solver, case, command) in enumerate(_runs()):
            announce(solver)
            write_case(case, folder := Path(scratch, f"case-{number}"))
            command(folder, out=Path(scratch, f"result-{number}"), workers=workers)
    # No small case is sure to need these.
    sweep_store(np.ones(2), np.ones(2), np.ones(2), np.ones(2), False)
    best_profit(np.ones((8, 2)), 1)
    announce("the solver of linopy models")
    gridhedge.solve_model(_dispatch_model(), time="snapshot", gap=0.01, workers=workers)


def _runs() -> Iterator[tuple[str, Case, Callable[..., Any]]]:
    town, zones = make_example("town"), _in_two_zones(make_example("town"))
    run = partial(gridhedge.run, gap=0.01, prices="estimated")
    briefly = partial(run, start="none", ladder=False, max_iterations=2)
    yield "the interior-point method", zones, partial(run, operator="banded")
    yield "dispatch in chunks", _one_long_block(make_example("island")), partial(briefly, max_iterations=1)
    yield "the merit order", _with_startups(replace(zones, storage=())), partial(briefly, operator="merit")
    yield "storage and caps by merit order", _with_cap(_with_curves(zones)), partial(briefly, operator="merit")
    yield "demand curves", _with_curves(town), partial(briefly, operator="highs")
    yield "carried storage", make_example("valley"), partial(run, operator="dense", max_iterations=12)
    yield (
        "many alike stages",
        _with_alike_stages(make_example("valley")),
        partial(run, operator="dense", start="none", gap=1e-4),
    )
    yield "rival storage", _with_rivals(town), gridhedge.simulate
    yield "the market", town, partial(briefly, coupling="market", prices=None)
    yield "coupled markets", zones, gridhedge.simulate
    yield "lost load", _with_outages(zones), partial(gridhedge.adequacy, dispatch="optimal", samples=2)
    yield "lost load by rule", _with_outages(zones), partial(gridhedge.adequacy, samples=2)
    yield "the investor", make_example("two-bus"), partial(gridhedge.strategic, mode="PF", gap=0.1)


def _in_two_zones(case: Case) -> Case:
    """The case with its wind behind a line, and its storage built."""
    generators = tuple(replace(row, node="coast") if row.name == "wind" else row for row in case.generators)
    return replace(
        case,
        nodes=(*case.nodes, Node(name="coast")),
        generators=generators,
        storage=tuple(replace(row, capacity=100) for row in case.storage),
        links=(Link(name="line", source="coast", target="grid", capacity=300),),
    )


def _one_long_block(case: Case) -> Case:
    scenario = replace(case.scenarios[0], probability=1.0)
    return replace(case, scenarios=(scenario,), series={scenario.series: case.series[scenario.series]})


def _with_alike_stages(case: Case) -> Case:
    """The case with stages of one step each, which differ only in their inflow."""
    series = case.scenarios[0].series
    rain = (
        Change(table="storage", name="reservoir", header="inflow_scale", scenario=scenario.name, value=str(number))
        for number, scenario in enumerate(case.scenarios, 1)
    )
    return replace(
        case,
        settings=replace(case.settings, resolution=48.0),
        scenarios=tuple(replace(scenario, series=series) for scenario in case.scenarios),
        series={series: case.series[series]},
        changes=tuple(rain),
    )


def _with_outages(case: Case) -> Case:
    """The case with plants that fail, and so much load that some is lost."""
    generators = tuple(replace(row, outage_rate=0.1) for row in case.generators)
    return replace(
        case, generators=generators, demands=tuple(replace(row, scale=3 * row.scale) for row in case.demands)
    )


def _with_rivals(case: Case) -> Case:
    battery = replace(case.storage[0], capacity=100)
    return replace(case, storage=(battery, replace(battery, name="rival", rivals="multiplier")))


def _with_startups(case: Case) -> Case:
    coal, *others = case.generators
    return replace(case, generators=(replace(coal, min_load=0.4, startup_cost=60.0), *others))


def _with_curves(case: Case) -> Case:
    demands = tuple(replace(row, curve="linear", reference_price=60, elasticity=0.1) for row in case.demands)
    return replace(case, demands=demands)


def _with_cap(case: Case) -> Case:
    """The case under a CO2 cap that binds, with so many sorts of its first plant that their offers are merged."""
    first = case.generators[0]
    sorts = (
        replace(first, name=f"sort {number}", capacity=40.0, efficiency=0.3 + number / 100, variable_cost=2.0 * number)
        for number in range(20)
    )
    return replace(case, generators=(*case.generators, *sorts), limits=(Limit(kind="co2", max=2e6),))


def _dispatch_model() -> linopy.Model:
    """A linopy model with a plant to be built, an existing plant and a store."""
    model, steps = linopy.Model(), xr.DataArray(np.arange(_MODEL_STEPS), dims="snapshot")
    steps = steps.assign_coords(snapshot=steps)
    size = model.add_variables(0, name="size")
    coords = [steps.snapshot.to_index()]
    new, old, level = (model.add_variables(0, most, coords=coords) for most in (np.inf, np.inf, 100))
    sent = model.add_variables(coords=coords)
    model.add_constraints(new <= size)
    model.add_constraints(sent == 0.9 * new)
    model.add_constraints(sent + old + level.roll(snapshot=1) - level == 60 + 40 * np.sin(steps / 4))
    model.add_constraints((surcharge := model.add_variables(coords=coords)) >= old - 10)
    model.add_constraints(surcharge >= -old)
    model.add_objective((new + 5 * old + surcharge).sum() + _MODEL_STEPS * size)
    return model
