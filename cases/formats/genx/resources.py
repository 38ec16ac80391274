"""How GenX's resources operate, as the cells of generators and storage."""

from __future__ import annotations

from math import floor

import numpy as np

from gridhedge.cases.formats.genx.fleet import Cells, Resource
from gridhedge.cases.formats.genx.fuels import burning
from gridhedge.cases.formats.genx.long_duration import boundary_cells
from gridhedge.cases.formats.genx.stage import Stage


def is_asymmetric(plant: Resource) -> bool:
    return plant.kind == "Storage" and plant("Model") == 2


def charger_of(plant: Resource) -> str:
    return f"{plant.name} charger"


def operation(stage: Stage, plant: Resource) -> Cells:
    for header, what in (("MAINT", "maintenance"), ("Fusion", "fusion")):
        if plant(header) > 0:
            plant.refuse(header, what)
    if plant.kind == "Vre" and plant("Num_VRE_Bins", 1) != 1:
        plant.refuse("Num_VRE_Bins", "renewables in bins")
    cells: Cells = {"node": plant.node, "technology": (plant.text("Resource_Type") or plant.name).replace("|", "/")}
    cells |= {"variable_cost": plant("Var_OM_Cost_per_MWh")} | _READERS[plant.kind](stage, plant)
    if plant.table == "storage":
        cells |= boundary_cells(stage, plant, "LDS")
    return cells | _reserves(stage, plant) | burning(stage, plant, "commitment" in cells)


def _available(stage: Stage, plant: Resource) -> np.ndarray:
    if stage.variability.has(plant.genx_name):
        return stage.series(stage.variability, plant.genx_name)
    if plant.kind != "Thermal":
        stage.variability.note(f"there is no column '{plant.genx_name}', so as in GenX it is 1 in every step.")
    return np.ones(len(stage.weight))


def _generator(stage: Stage, plant: Resource) -> Cells:
    cell = stage.cell(f"{plant.name} availability", _available(stage, plant))
    return {"profile" if isinstance(cell, str) else "availability": cell}


def _ramps(plant: Resource) -> Cells:
    return {"ramp_up": plant("Ramp_Up_Percentage", 1), "ramp_down": plant("Ramp_Dn_Percentage", 1)}


def _thermal(stage: Stage, plant: Resource) -> Cells:
    cells, least, available = _generator(stage, plant) | _ramps(plant), plant("Min_Power"), _available(stage, plant)
    if stage.settings("UCommit") and plant("Model") not in (1, 2):
        plant.stop("Model", "give 1 for plant with commitment, or 2 for plant without.")
    if plant("Model") == 1 and stage.settings("UCommit"):
        return cells | {
            "commitment": "linear",
            "min_output": least,
            "startup_cost": plant("Start_Cost_per_MW"),
            "min_up_time": float(floor(plant("Up_Time"))),
            "min_down_time": float(floor(plant("Down_Time"))),
        }
    if (available < least).any():
        message = "without commitment this must be reached in every hour, and availability is less. Lower it."
        plant.stop("Min_Power", message)
    stage.strict |= least > 0
    share = np.divide(least, available, out=0 * available, where=available > 0)
    return cells | {"must_run": stage.cell(f"{plant.name} must run", share)}


def _must_run(stage: Stage, plant: Resource) -> Cells:
    stage.strict = True
    return _generator(stage, plant) | {"must_run": 1.0}


def _flexible(stage: Stage, plant: Resource) -> Cells:
    """Flexible demand as a generator, whose output is the load that is put off.

    GenX charges ``Var_OM_Cost_per_MWh`` for catching up.
    """
    delay, advance = (float(floor(plant.expected(f"Max_Flexible_Demand_{way}"))) for way in ("Delay", "Advance"))
    if not (delay or advance):
        return {"availability": 0.0}
    return _generator(stage, plant) | {
        "max_delay": delay,
        "max_advance": advance,
        "catch_up_efficiency": plant.expected("Flexible_Demand_Energy_Eff", 1),
        "variable_cost": plant("Var_OM_Cost_per_MWh_In"),
        "catch_up_cost": plant("Var_OM_Cost_per_MWh"),
    }


def _hydro(stage: Stage, plant: Resource) -> Cells:
    inflow = _available(stage, plant)
    stage.strict |= plant("Min_Power") > 0
    # A reservoir without a limit never needs more room than a period's inflow and an hour's output.
    endless = float(inflow.reshape(stage.periods, -1).sum(axis=1).max()) + 1
    return _ramps(plant) | {
        "charge_ratio": 0.0,
        "discharge_efficiency": plant("Eff_Down", 1),
        "duration": max(plant("Hydro_Energy_to_Power_Ratio"), 0) or endless,
        "inflow_per_mw": stage.cell(f"{plant.name} inflow", inflow),
        "min_release": plant("Min_Power"),
        "max_draw": 1.0,
        "spill": "inflow",
    }


def _storage(stage: Stage, store: Resource) -> Cells:
    settings, up, down = stage.settings, store("Eff_Up", 1), store("Eff_Down", 1)
    if store("Model") not in (1, 2):
        store.stop("Model", "give 1 for storage with one power rating, or 2 for storage with two.")
    if not (up > 0 and down > 0):
        store.stop("Eff_Down" if up > 0 else "Eff_Up", "this must be above 0. Correct it.")
    virtual_discharge = (
        settings("CapacityReserveMargin") > 0
        and settings("StorageVirtualDischarge") > 0
        and any(store(f"Derating_Factor_{number}") for number in store.numbers_of("Derating_Factor_"))
    )
    cells = {
        "charge_efficiency": up,
        "discharge_efficiency": down,
        "standing_loss": store.expected("Self_Disch"),
        "charge_cost": store("Var_OM_Cost_per_MWh_In"),
        "min_duration": store.expected("Min_Duration"),
        "max_duration": store.expected("Max_Duration"),
        "max_draw": down,
        "held_cost": settings("VirtualChargeDischargeCost") if virtual_discharge else None,
        "spill": "inflow",
    }
    if not is_asymmetric(store):
        return cells | {"joint_limit": True}
    charger = {"table": "generators", "asset": (charger_of(store),), "quantity": "online", "coefficient": -1.0}
    stage.constrain(f"charging of {store.name}", [store.term("intake"), charger], most=0.0, per="step")
    # No more than this can be taken in, so only the charger binds.
    return cells | {"charge_ratio": (2 if virtual_discharge else 1) * (store("Max_Duration") + 1 / down) / up}


_READERS = {
    "Thermal": _thermal,
    "Vre": _generator,
    "Must_run": _must_run,
    "Flex_demand": _flexible,
    "Hydro": _hydro,
    "Storage": _storage,
}


def _reserves(stage: Stage, plant: Resource) -> Cells:
    """A plant's cells on operating reserves. GenX swaps the two costs, and does not weight them."""
    if not stage.settings("OperationalReserves"):
        return {}
    shares = {"max_regulation": max(plant("Reg_Max"), 0), "max_spinning": max(plant("Rsv_Max"), 0)}
    if not any(shares.values()):
        return {}
    header = "Reg_Max" if plant("Reg_Max") else "Rsv_Max"
    if plant.kind not in ("Thermal", "Vre", "Hydro"):
        plant.refuse(header, f"operating reserves from {plant.kind}.csv")
    if plant.kind == "Hydro" and not _available(stage, plant).all():
        message = "in a step without inflow, the reservoir must hold the energy for an hour of its reserves."
        plant.note(header, f"{message} GenX does not ask that, so its optimum may be lower.")
    costs = {"regulation_cost": "Rsv_Cost", "spinning_cost": "Reg_Cost"}
    return shares | {
        ours: stage.cell(f"{plant.name} {ours}", plant(theirs) / stage.weight) for ours, theirs in costs.items()
    }
