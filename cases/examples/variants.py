"""The town and the valley with detailed operation, outages, futures, risk and transitions."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from gridhedge.cases.examples.systems import town, valley
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.rows import Change, Future, Policy, Scenario, Transition
from gridhedge.cases.model.settings import Risk


def _with_cells(case: Case, **by_generator: dict[str, Any]) -> Case:
    return replace(case, generators=tuple(replace(row, **by_generator.get(row.name, {})) for row in case.generators))


def fleet() -> Case:
    """The town in one year, with ramps, start-ups, a reserve margin and spinning reserve."""
    case = town()
    calm = next(row for row in case.scenarios if row.name == "calm")
    coal = {"ramp_up": 0.2, "ramp_down": 0.2, "min_load": 0.4, "startup_cost": 60.0, "min_up_time": 6.0}
    gas = {"min_load": 0.3, "startup_cost": 25.0, "max_spinning": 0.5}
    return replace(
        _with_cells(case, coal=coal | {"commitment_size": 350.0}, gas=gas | {"commitment_size": 100.0}),
        settings=replace(case.settings, name="fleet", years=(2030,), intended=("commitment_size",)),
        scenarios=(replace(calm, probability=1.0),),
        series={calm.series: case.series[calm.series]},
        changes=(),
        policies=(
            Policy(name="margin", kind="reserve_margin", target=0.1),
            Policy(name="spinning", kind="spinning_reserve", target=0.05, price=500.0),
        ),
    )


def reliable() -> Case:
    """The town in one year, where plants fail and at most 0.01% of demand may be lost."""
    case = town()
    coal = {"block_size": 100.0, "outage_rate": 0.08, "repair_hours": 6.0, "retire": "no"}
    return replace(
        _with_cells(case, coal=coal, gas={"outage_rate": 0.05}),
        settings=replace(case.settings, name="reliable", years=(2030,), outages="derate"),
        changes=(),
        policies=(Policy(name="standard", kind="unserved_energy", target=1e-4),),
    )


def crossroads() -> Case:
    """The town, where from 2035 demand may take off or gas turn dear, and wind takes five years to build."""
    case = town()
    return replace(
        _with_cells(case, wind={"lead_time": 5.0}),
        settings=replace(
            case.settings, name="crossroads", years=(2030, 2035, 2040), resolution=3.0, intended=("lead_time",)
        ),
        futures=(
            Future(name="steady", probability=0.5),
            Future(name="boom", probability=0.25, parent="steady", from_year=2035),
            Future(name="dear gas", probability=0.25, parent="steady", from_year=2035),
        ),
        changes=(
            *case.changes,
            Change(table="demands", name="load", header="scale", future="boom", value="1.5"),
            Change(table="fuels", name="gas", header="price", future="dear gas", value="70"),
        ),
    )


def insurance() -> Case:
    """The town in one year, with a rare fuel crisis and a planner who is averse to risk."""
    case = town()
    crisis = (
        Change(table="fuels", name=fuel, header="price", scenario="crisis", value="120") for fuel in ("coal", "gas")
    )
    return replace(
        case,
        settings=replace(case.settings, name="insurance", years=(2030,), risk=Risk(weight=0.5, tail=0.1)),
        scenarios=(
            *(replace(scenario, probability=0.475) for scenario in case.scenarios),
            Scenario(name="crisis", series="calm.csv", probability=0.05),
        ),
        changes=tuple(crisis),
    )


def drought() -> Case:
    """The valley over three years, in which a dry year is most likely followed by another."""
    case = valley()
    after = {"dry": (0.7, 0.2, 0.1), "wet": (0.1, 0.3, 0.6)}
    return replace(
        _with_cells(case, coal={"retire": "any"}, gas={"unit_size": None}),
        settings=replace(case.settings, name="drought", stages_per_year=1, resolution=4.0),
        transitions=tuple(
            Transition(source=source, target=target.name, probability=chance)
            for source, chances in after.items()
            for target, chance in zip(case.scenarios, chances)
        ),
    )
