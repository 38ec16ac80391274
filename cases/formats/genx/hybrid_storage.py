"""The storage of GenX's co-located plant. Its flows count in AC, so its efficiencies include that of the inverter."""

from __future__ import annotations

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
    """Give the storage its MW, which cost nothing and follow from other sizes, and keep its flows within them."""
    parts = parts_of(plant)
    store, (charging, discharging) = parts["storage"], _converted(plant)
    cells = stage.rows["storage"][store.name]
    if "charger" in parts:
        charger, discharger = parts["charger"], parts["discharger"]
        for way, flows, rating in (
            ("charging", flow_terms(store, charge=charging), charger),
            ("discharging", flow_terms(store, discharge=1 / discharging), discharger),
        ):
            stage.constrain(f"{way} of {store.name}", [*flows, rating.term("online", -1)], most=0.0, per="step")
        # With the MW of both ratings together, only those bind.
        ratings = [stage.rows["generators"][rating.name] for rating in (charger, discharger)]
        cells |= {header: sum(rating[header] for rating in ratings) for header in ("capacity", "max_build")}
        terms = [store.term("online"), charger.term("online", -1), discharger.term("online", -1)]
        stage.constrain(f"MW of {store.name}", terms, 0.0, 0.0)
    else:
        ratings, side = [], storage_sides(plant)["Charge"]
        if (ratio := plant.record(header := f"Power_to_Energy_{side}").required(header)) <= 0:
            plant.stop(header, "symmetric storage needs its MW for each MWh. Give more than 0.")
        cells |= {"capacity": ratio * cells["energy_capacity"], "max_build": inf if cells["energy_max_build"] else 0.0}
        cells |= {"min_duration": 1 / ratio, "max_duration": 1 / ratio, "joint_limit": side == "AC"}
        if side == "DC":
            terms = [*flow_terms(store, charging, 1 / discharging), store.term("online", -1)]
            stage.constrain(f"power of {store.name}", terms, most=0.0, per="step")
    if any("retire" in sized for sized in (cells, *ratings)):
        # Only "early" retires MW and MWh apart.
        cells["retire"] = "early"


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
