"""The storage of GenX's co-located plant. Its flows count in AC, so its efficiencies include that of the inverter."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf

from gridhedge.cases.formats.genx.fleet import Cells, Resource
from gridhedge.cases.formats.genx.long_duration import boundary_cells
from gridhedge.cases.formats.genx.parts import Part, efficiency, inverter_efficiency, parts_of, storage_sides
from gridhedge.cases.formats.genx.stage import Stage


def operation(stage: Stage, store: Part) -> Cells:
    settings, sides = stage.settings, storage_sides(store)
    charging, discharging = _converted(store)
    virtual_discharge = (
        settings("CapacityReserveMargin") > 0
        and settings("StorageVirtualDischarge") > 0
        and any(store(f"Derating_Factor_{number}") for number in store.numbers_of("Derating_Factor_"))
    )
    discharge_cost = store(header := f"Var_OM_Cost_per_MWh_Discharge_{sides['Discharge']}")
    if discharge_cost and sides == {"Charge": "DC", "Discharge": "AC"}:
        store.note(header, "as in GenX, this is paid only by storage that also charges on the AC side.")
        discharge_cost = 0.0
    return boundary_cells(stage, store, "LDS_VRE_STOR") | {
        "node": store.node,
        "charge_efficiency": efficiency(store, f"Eff_Up_{sides['Charge']}") * charging,
        "discharge_efficiency": efficiency(store, f"Eff_Down_{sides['Discharge']}") * discharging,
        "charge_ratio": 1 / charging,
        "standing_loss": store.expected("Self_Disch"),
        "charge_cost": store(f"Var_OM_Cost_per_MWh_Charge_{sides['Charge']}"),
        "variable_cost": discharge_cost,
        "held_cost": settings("VirtualChargeDischargeCost") if virtual_discharge else None,
    }


def add_power(stage: Stage, plant: Resource) -> None:
    """Give the storage its MW, for which GenX has no size, and keep its flows within their limits."""
    parts = parts_of(plant)
    _bound_free_energy(stage, parts)
    if "charger" in parts:
        _add_ratings(stage, parts["storage"], parts["charger"], parts["discharger"])
    else:
        _size_by_power(stage, parts["storage"])


def _bound_free_energy(stage: Stage, parts: dict[str, Part]) -> None:
    """Keep MWh that have neither a cost nor a limit to what could ever be of use, which leaves the optimum as it is.

    Otherwise a solver may build any amount. A level gains at most the MW that charge it in each hour. So it swings by
    no more than a period's hours of them, twice over if energy is also set aside, and a standing loss caps it outright.
    """
    store = parts["storage"]
    cells, is_symmetric = stage.rows["storage"][store.name], "charger" not in parts
    is_free = not (cells["energy_annual_cost"] or cells["energy_fixed_cost"])
    is_endless = cells["energy_max_build"] == cells["energy_max_capacity"] == inf
    is_required = any(store(f"Min_Cap_Stor_{number}") > 0 for number in store.numbers_of("Min_Cap_Stor_"))
    is_one_cycle = stage.year is None and cells.get("boundary", "cyclic") == "cyclic"
    if (
        not (is_free and is_endless and is_one_cycle)
        or is_required
        or (is_symmetric and _symmetric_side(store) == "AC")
    ):
        return
    swing = stage.length * (1 if cells["held_cost"] is None else 2)
    hours = 1 / cells["standing_loss"] if cells["standing_loss"] > 0 else swing
    if is_symmetric:
        hours = max(hours, 1 / (inverter_efficiency(store) * _power_to_energy(store)))
    feeding = parts["inverter" if is_symmetric else "charger"]
    terms = [store.term("energy_online"), feeding.term("online", -hours)]
    stage.constrain(f"useful MWh of {store.name}", terms, most=max(cells["energy_capacity"], store("Min_Cap_MWh")))
    message = (
        "storage without a cost or a limit for its MWh gets any size that is enough, up to one that it cannot fill."
    )
    store.record("Inv_Cost_per_MWhyr").table.note(message, "Inv_Cost_per_MWhyr")


def _size_by_power(stage: Stage, store: Part) -> None:
    """Restate the MWh of symmetric storage and their costs as MW with a duration."""
    cells, ratio, is_dc = stage.rows["storage"][store.name], _power_to_energy(store), _symmetric_side(store) == "DC"
    cells |= {header: cells.pop(f"energy_{header}") * ratio for header in ("capacity", "max_build", "max_capacity")}
    cells |= {header: cells.pop(f"energy_{header}") / ratio for header in ("annual_cost", "fixed_cost")}
    cells |= {"duration": 1 / ratio, "joint_limit": not is_dc}
    if is_dc:
        charging, discharging = _converted(store)
        terms = [*flow_terms(store, charging, 1 / discharging), store.term("online", -1)]
        stage.constrain(f"power of {store.name}", terms, most=0.0, per="step")


def _add_ratings(stage: Stage, store: Part, charger: Part, discharger: Part) -> None:
    """Limit the flows of asymmetric storage. Its own MW are free and are both ratings together, so they never bind."""
    cells, (charging, discharging) = stage.rows["storage"][store.name], _converted(store)
    for way, flows, rating in (
        ("charging", flow_terms(store, charge=charging), charger),
        ("discharging", flow_terms(store, discharge=1 / discharging), discharger),
    ):
        stage.constrain(f"{way} of {store.name}", [*flows, rating.term("online", -1)], most=0.0, per="step")
    ratings = [stage.rows["generators"][rating.name] for rating in (charger, discharger)]
    cells |= {header: sum(rating[header] for rating in ratings) for header in ("capacity", "max_build")}
    terms = [store.term("online"), charger.term("online", -1), discharger.term("online", -1)]
    stage.constrain(f"MW of {store.name}", terms, 0.0, 0.0)
    if any("retire" in sized for sized in (cells, *ratings)):
        # Only "early" retires MW and MWh apart.
        cells["retire"] = "early"
        if buildable := [part for part, rating in zip((charger, discharger), ratings) if rating["max_build"]]:
            # Its MW are free, so the plan could otherwise retire and rebuild any amount of them.
            terms = [store.term("built"), *(part.term("built", -1) for part in buildable)]
            stage.constrain(f"new MW of {store.name}", terms, 0.0, 0.0)


def require_lasting_durations(stages: Sequence[Stage]) -> None:
    """Refuse symmetric storage whose MW for each MWh change, since GenX carries over the MWh, and a case the MW."""
    for plant in stages[0].resources:
        if "storage" not in (parts := parts_of(plant)) or "charger" in parts:
            continue
        for later in (stage.fleet[plant.name] for stage in stages[1:]):
            if _power_to_energy(later) != _power_to_energy(plant):
                later.refuse(f"Power_to_Energy_{_symmetric_side(later)}", "a ratio that differs from the first stage's")


def _symmetric_side(plant: Resource) -> str:
    return storage_sides(plant)["Charge"]


def _power_to_energy(plant: Resource) -> float:
    header = f"Power_to_Energy_{_symmetric_side(plant)}"
    if (ratio := plant.record(header).required(header)) <= 0:
        plant.stop(header, "symmetric storage needs its MW for each MWh. Give more than 0.")
    return ratio


def inverted_terms(plant: Resource) -> list[Cells]:
    """What a plant's storage passes through the inverter, with its virtual discharge and charge."""
    if not (sides := storage_sides(plant)):
        return []
    return flow_terms(parts_of(plant)["storage"], *(1.0 if side == "DC" else 0.0 for side in sides.values()))


def flow_terms(store: Part, charge: float = 0.0, discharge: float = 0.0) -> list[Cells]:
    """The charge and the discharge, each with its virtual share, at these coefficients."""
    return [store.term("firm", discharge), store.term("intake", charge + discharge)]


def _converted(plant: Resource) -> list[float]:
    """The shares of the charge and of the discharge that are left after the inverter, if they pass it."""
    return [inverter_efficiency(plant) if side == "DC" else 1.0 for side in storage_sides(plant).values()]
