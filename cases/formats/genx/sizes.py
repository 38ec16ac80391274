"""What GenX may build, retire and retrofit, and how several stages pay for it."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from gridhedge.cases.formats.genx.fleet import Cells, Resource
from gridhedge.cases.formats.genx.horizon import Horizon
from gridhedge.cases.formats.genx.stage import Stage


class Size(NamedTuple):
    """GenX's headers for one of a resource's sizes, and the ``prefix`` of our columns for it."""

    prefix: str
    existing: str
    least: str
    most: str
    investment: str
    fixed: str
    least_retired: str


POWER = Size(
    "",
    "Existing_Cap_MW",
    "Min_Cap_MW",
    "Max_Cap_MW",
    "Inv_Cost_per_MWyr",
    "Fixed_OM_Cost_per_MWyr",
    "Min_Retired_Cap_MW",
)
ENERGY = Size(
    "energy_",
    "Existing_Cap_MWh",
    "Min_Cap_MWh",
    "Max_Cap_MWh",
    "Inv_Cost_per_MWhyr",
    "Fixed_OM_Cost_per_MWhyr",
    "Min_Retired_Energy_Cap_MW",
)
CHARGE = Size(
    "",
    "Existing_Charge_Cap_MW",
    "Min_Charge_Cap_MW",
    "Max_Charge_Cap_MW",
    "Inv_Cost_Charge_per_MWyr",
    "Fixed_OM_Cost_Charge_per_MWyr",
    "Min_Retired_Charge_Cap_MW",
)


def sizing(
    stages: Sequence[Stage], number: int, horizon: Horizon, name: str, size: Size, row: tuple[str, str]
) -> Cells:
    """The cells of one size of the resource ``name`` in one stage, in the table and under the name of ``row``."""
    stage, history = stages[number], [other.fleet[name] for other in stages]
    plant, so_far = history[number], history[: number + 1]
    most, may_build = plant(size.most, -1), _may_build(plant, size)
    cells: Cells = {
        "capacity": _existing(so_far, size),
        "max_build": inf if may_build else 0.0,
        "max_capacity": most if most > 0 else inf,
        "annual_cost": _annual_cost(plant, size, horizon, number) if may_build else 0.0,
        "fixed_cost": plant(size.fixed),
    }
    if plant(size.least) > 0:
        stage.constrain(f"{size.least} of {name}", [_term(stage, size, row, "online")], plant(size.least))
    may_retire = any(other.flag("Can_Retire") or other.flag("Can_Retrofit") for other in history)
    if horizon.lengths and may_retire and not plant.flag("Can_Retire"):
        stage.constrain(f"{size.existing} of {name} stays", [_term(stage, size, row, "retired")], most=0.0)
    elif horizon.lengths and may_retire:
        _require_retirements(stages[: number + 1], horizon, name, size, row)
    cells = {size.prefix + header: value for header, value in cells.items()}
    if may_retire and (horizon.lengths or cells[f"{size.prefix}capacity"]):
        # Only "early" retires what was built, or MW and MWh apart.
        cells["retire"] = "early" if horizon.lengths or plant.kind == "Storage" else "any"
    return cells


def _term(stage: Stage, size: Size, row: tuple[str, str], quantity: str, coefficient: float = 1.0) -> Cells:
    counted = {"table": row[0], "asset": row[1:], "quantity": size.prefix + quantity}
    return counted | {"coefficient": coefficient, "year": stage.year}


def _require_retirements(
    stages: Sequence[Stage], horizon: Horizon, name: str, size: Size, row: tuple[str, str]
) -> None:
    """By the last of these stages, what has outlived its lifetime must be retired, and the least retirements too."""
    history = [stage.fleet[name] for stage in stages]
    lifetime, owed = _years(history[-1], "Lifetime"), sum(plant(size.least_retired) for plant in history)
    is_worn = [
        _may_build(plant, size) and sum(horizon.lengths[number + 1 : len(stages)]) >= lifetime
        for number, plant in enumerate(history)
    ]
    if not (owed or any(is_worn)):
        return
    units, terms = [_counted_unit(stage, plant) for stage, plant in zip(stages, history)], list[Cells]()
    if len(set(units)) > 1:
        message = f"as in GenX, the Lifetime of '{name}' counts units, although their MW differ between the stages."
        history[-1].note("Cap_Size", message)
    for stage, unit, worn in zip(stages, units, is_worn):
        terms.append(_term(stage, size, row, "retired", units[-1] / unit))
        if worn:
            terms.append(_term(stage, size, row, "built", -units[-1] / unit))
    stages[-1].constrain(f"{size.least_retired} and lifetime of {name}", terms, owed)


def _counted_unit(stage: Stage, plant: Resource) -> float:
    """The MW in which GenX counts builds and retirements. Committed plant counts in units, even if they are linear."""
    is_committed = plant.kind == "Thermal" and stage.settings("UCommit") and plant("Model") == 1
    return plant("Cap_Size") if is_committed and plant("Cap_Size") > 0 else 1.0


def _may_build(plant: Resource, size: Size) -> bool:
    return plant.flag("New_Build") and plant(size.most, -1) != 0


def _is_planned(plant: Resource) -> bool:
    """Whether a resource may be built or retired. Only then does GenX carry its sizes over from the stage before."""
    return _may_build(plant, POWER) or plant.flag("Can_Retire")


def _existing(so_far: Sequence[Resource], size: Size) -> float:
    """What the last of these stages has, apart from all that the plan builds and retires."""
    *before, plant = so_far
    stated = plant.expected(size.existing) if size is POWER else plant(size.existing)
    if before and plant.flag("Can_Retire") and not before[-1].flag("Can_Retire"):
        plant.note("Can_Retire", "GenX stops where this rises from 0 to 1. Here the plant may retire from now on.")
    if before and _is_planned(plant):
        carried = _existing(before, size)
        if stated not in (carried, 0):
            plant.note(size.existing, "as in GenX, the size that the stage before ends with takes the place of this.")
        return carried
    if any(_may_build(earlier, size) or earlier.flag("Can_Retire") for earlier in before):
        message = (
            "this may neither be built nor retired here, so GenX forgets what earlier stages built or retired of it. "
            "Give it a Can_Retire of 1 in every stage, or let it be built in this one."
        )
        plant.stop("Can_Retire", message)
    return stated


def _years(plant: Resource, header: str) -> float:
    if (years := plant(header, 15 if plant.kind == "Storage" else 30)) < 1:
        plant.stop(header, "give 1 year or more.")
    return years


def _annual_cost(plant: Resource, size: Size, horizon: Horizon, number: int) -> float:
    if not (cost := plant(size.investment)) or not horizon.spreads_investment:
        return cost
    if plant("WACC") < 0:
        plant.stop("WACC", "give a rate of 0 or more.")
    return cost * horizon.annual_share(number, _years(plant, "Capital_Recovery_Period"), plant("WACC"))


def add_retrofits(stage: Stage) -> None:
    """Add the constraints that tie retrofits to retirements.

    The MW that the retrofit options take are retired. Plant that may not simply retire gives up no more than that.
    """
    clusters: dict[str, list[Resource]] = {}
    for plant in (plant for plant in stage.resources if plant.flag("Can_Retrofit") or plant.flag("Retrofit")):
        # Without that column, GenX pools all regions.
        label = f"{plant.text('Retrofit_Id')} {plant.text('region')}" if plant.has("Retrofit_Id") else ""
        clusters.setdefault(f"retrofit {label}".strip(), []).append(plant)
    for name, members in clusters.items():
        options, plants = ([plant for plant in members if plant.flag(role)] for role in ("Retrofit", "Can_Retrofit"))
        if stage.year is not None:
            _require_counted_as_retired(options, plants)
        for option in options:
            if option("Retrofit_Efficiency", 1) <= 0:
                option.stop("Retrofit_Efficiency", "this must be above 0. Correct it.")
            if not option.flag("New_Build"):
                option.note("New_Build", "GenX stops at a retrofit that may not be built. Here it is never made.")
            if not plants:
                message = (
                    "no plant with Can_Retrofit has this Retrofit_Id and region, so as in GenX it is built freely."
                )
                option.note("Retrofit_Id", message)
        taken = [option.term("built", -1 / option("Retrofit_Efficiency", 1)) for option in options]
        if plants and options:
            stage.constrain(name, [*(plant.term("retired") for plant in plants), *taken], 0.0)
        if staying := [plant for plant in plants if not plant.flag("Can_Retire")]:
            for plant in staying:
                plant.note("Can_Retire", "GenX needs 1 for Can_Retrofit. Here the plant gives up MW only to retrofits.")
            retired = [plant.term("retired") for plant in staying]
            stage.constrain(f"{name} without retiring", [*retired, *taken], most=0.0)


def _require_counted_as_retired(options: Sequence[Resource], plants: Sequence[Resource]) -> None:
    """Over several stages, retrofitted MW must count towards lifetimes and least retirements as retired ones do.

    Otherwise GenX lets those rules be missed at a penalty.
    """
    for option in (option for option in options if plants and option("Contribute_Min_Retirement", 1) != 1):
        option.refuse("Contribute_Min_Retirement", "a retrofit that does not count as a retirement")
    for plant in plants:
        if not options:
            plant.stop("Can_Retrofit", "no retrofit has this Retrofit_Id and region. Add one, or give 0.")
        if not plant.flag("Can_Retire"):
            plant.stop("Can_Retire", "GenX needs 1 here for Can_Retrofit. Give 1.")
