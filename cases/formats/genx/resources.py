"""How GenX's resources operate, as the cells of generators and storage."""

from __future__ import annotations

from itertools import count, takewhile
from math import floor

import numpy as np

from gridhedge.cases.formats.genx.stage import Cells, Resource, Stage
from gridhedge.cases.problems import unknown

MMBTU = 3.412141633
"""In a MWh of fuel."""
# For plant that burns fuel only to start.
_WITHOUT_FUEL = 1e9


def is_asymmetric(own: Resource) -> bool:
    return own.kind == "Storage" and own("Model") == 2


def charger_of(own: Resource) -> str:
    return f"{own.name} charger"


def operation(stage: Stage, own: Resource) -> Cells:
    for header, what in (("MAINT", "maintenance"), ("Fusion", "fusion")):
        if own(header) > 0:
            stage.refuse(own, header, what)
    if own.kind == "Vre" and own("Num_VRE_Bins", 1) != 1:
        stage.refuse(own, "Num_VRE_Bins", "renewables in bins")
    if own("LDS") > 0 and stage.periods > 1:
        stage.refuse(own, "LDS", "long-duration storage over representative periods, but --hourly keeps every hour")
    cells: Cells = {"node": own.node, "technology": (own.text("Resource_Type") or own.name).replace("|", "/")}
    cells |= {"variable_cost": own("Var_OM_Cost_per_MWh")} | _READERS[own.kind](stage, own)
    return cells | _reserves(stage, own) | _fuel(stage, own, "commitment" in cells)


def _available(stage: Stage, own: Resource) -> np.ndarray:
    name = own.text("Resource")
    return stage.series(stage.variability, name) if name in stage.variability else np.ones(len(stage.weight))


def _generator(stage: Stage, own: Resource) -> Cells:
    cell = stage.cell(f"{own.name} availability", _available(stage, own))
    return {"profile" if isinstance(cell, str) else "availability": cell}


def _ramps(own: Resource) -> Cells:
    return {"ramp_up": own("Ramp_Up_Percentage", 1), "ramp_down": own("Ramp_Dn_Percentage", 1)}


def _thermal(stage: Stage, own: Resource) -> Cells:
    cells, least, available = _generator(stage, own) | _ramps(own), own("Min_Power"), _available(stage, own)
    if own("Model") not in (1, 2):
        own.stop("Model", "give 1 for plant with commitment, or 2 for plant without.")
    if stage.settings("UCommit") and own("Model") == 1:
        return cells | {
            "commitment": "linear",
            "min_output": least,
            "startup_cost": own("Start_Cost_per_MW"),
            "min_up_time": float(floor(own("Up_Time"))),
            "min_down_time": float(floor(own("Down_Time"))),
        }
    if (available < least).any():
        own.stop(
            "Min_Power", "without commitment this must be reached in every hour, and availability is less. Lower it."
        )
    stage.strict |= least > 0
    share = np.divide(least, available, out=0 * available, where=available > 0)
    return cells | {"must_run": stage.cell(f"{own.name} must run", share)}


def _must_run(stage: Stage, own: Resource) -> Cells:
    stage.strict = True
    return _generator(stage, own) | {"must_run": 1.0}


def _flexible(stage: Stage, own: Resource) -> Cells:
    """Its output is the load that is put off. GenX charges ``Var_OM_Cost_per_MWh`` for catching up."""
    delay, advance = (float(floor(own(f"Max_Flexible_Demand_{way}"))) for way in ("Delay", "Advance"))
    if not (delay or advance):
        return {"availability": 0.0}
    return _generator(stage, own) | {
        "max_delay": delay,
        "max_advance": advance,
        "catch_up_efficiency": own("Flexible_Demand_Energy_Eff", 1),
        "variable_cost": own("Var_OM_Cost_per_MWh_In"),
        "catch_up_cost": own("Var_OM_Cost_per_MWh"),
    }


def _hydro(stage: Stage, own: Resource) -> Cells:
    inflow = _available(stage, own)
    stage.strict |= own("Min_Power") > 0
    # A reservoir without a limit never needs more room than a period's inflow and an hour's output.
    endless = float(inflow.reshape(stage.periods, -1).sum(axis=1).max()) + 1
    return _ramps(own) | {
        "charge_ratio": 0.0,
        "discharge_efficiency": own("Eff_Down", 1),
        "duration": max(own("Hydro_Energy_to_Power_Ratio"), 0) or endless,
        "inflow_per_mw": stage.cell(f"{own.name} inflow", inflow),
        "min_release": own("Min_Power"),
        "max_draw": 1.0,
        "spill": "inflow",
    }


def _storage(stage: Stage, own: Resource) -> Cells:
    settings, up, down = stage.settings, own("Eff_Up", 1), own("Eff_Down", 1)
    if own("Model") not in (1, 2):
        own.stop("Model", "give 1 for storage with one power rating, or 2 for storage with two.")
    if not (up > 0 and down > 0):
        own.stop("Eff_Down" if up > 0 else "Eff_Up", "this must be above 0. Correct it.")
    derated = any(header.startswith("derating_factor_") and own(header) for header in own.cells)
    pledges = derated and settings("CapacityReserveMargin") and settings("StorageVirtualDischarge", 1)
    cells = {
        "charge_efficiency": up,
        "discharge_efficiency": down,
        "standing_loss": own("Self_Disch"),
        "charge_cost": own("Var_OM_Cost_per_MWh_In"),
        "min_duration": own("Min_Duration"),
        "max_duration": own("Max_Duration"),
        "max_draw": down,
        "held_cost": settings("VirtualChargeDischargeCost", 1) if pledges else None,
        "spill": "inflow",
    }
    if not is_asymmetric(own):
        return cells | {"joint_limit": True}
    charger = {"table": "generators", "asset": (charger_of(own),), "quantity": "online", "coefficient": -1.0}
    stage.constrain(f"charging of {own.name}", [own.term("intake"), charger], most=0.0, per="step")
    # No more than this can be taken in, so only the charger binds.
    return cells | {"charge_ratio": (1 + bool(pledges)) * (own("Max_Duration") + 1 / down) / up}


_READERS = {
    "Thermal": _thermal,
    "Vre": _generator,
    "Must_run": _must_run,
    "Flex_demand": _flexible,
    "Hydro": _hydro,
    "Storage": _storage,
}


def _reserves(stage: Stage, own: Resource) -> Cells:
    """GenX crosses the two costs, and does not weight them."""
    shares = {"max_regulation": max(own("Reg_Max"), 0), "max_spinning": max(own("Rsv_Max"), 0)}
    if not (stage.settings("OperationalReserves") and any(shares.values())):
        return {}
    if own.kind not in ("Thermal", "Vre"):
        stage.refuse(own, "Reg_Max" if own("Reg_Max") else "Rsv_Max", f"operating reserves from {own.kind}.csv")
    costs = {"regulation_cost": "Rsv_Cost", "spinning_cost": "Reg_Cost"}
    return shares | {
        ours: stage.cell(f"{own.name} {ours}", own(theirs) / stage.weight) for ours, theirs in costs.items()
    }


def _use_fuel(stage: Stage, own: Resource, header: str) -> str:
    name = own.text(header)
    if name not in stage.fuels:
        own.stop(header, unknown(f"column of {stage.fuels.file}", name, stage.fuels.headers[1:]))
    return name


def add_fuels(stage: Stage) -> None:
    for name in (own for own in stage.fuels.headers[1:] if own and own != "None"):
        price = stage.cell(f"{name} price", stage.series(stage.fuels, name, skip=1) * MMBTU)
        stage.rows["fuels"][name] = {"price": price, "co2": float(stage.fuels.column(name)[0]) * MMBTU}


def _fuel(stage: Stage, own: Resource, committed: bool) -> Cells:
    several, heat = own("MULTI_FUELS") == 1, own("Heat_Rate_MMBTU_per_MWh")
    starting = own("Start_Fuel_MMBTU_per_MW") * committed / MMBTU
    curve = _curve(stage, own) if committed and not several and own.text("Fuel") not in ("", "None") else {}
    if not several and (own.text("Fuel") in ("", "None") or not (heat or starting or curve)):
        return {}
    if own.table == "storage" or own.kind == "Flex_demand":
        stage.refuse(own, "Fuel", f"a fuel in {own.kind}.csv")
        return {}
    cells: Cells = {"startup_fuel": starting, "biogenic": own("Biomass")}
    if capture := own("CO2_Capture_Fraction"):
        cells |= {"capture": capture, "capture_cost": own("CCS_Disposal_Cost_per_Metric_Ton")}
        cells["startup_capture"] = own("CO2_Capture_Fraction_Startup")
    elif own("CO2_Capture_Fraction_Startup"):
        stage.refuse(own, "CO2_Capture_Fraction_Startup", "capture at start-up alone")
    if not several:
        return (
            cells
            | {"fuel": _use_fuel(stage, own, "Fuel"), "efficiency": MMBTU / heat if heat else _WITHOUT_FUEL}
            | curve
        )
    for number in range(1, int(own("Num_Fuels")) + 1):
        if own.text(fuel := f"Fuel{number}") in ("", "None"):
            continue
        if not own(rate := f"Heat_Rate{number}_MMBTU_per_MWh") > 0:
            own.stop(rate, "each of several fuels needs a heat rate above 0. Give one.")
        stage.rows["cofiring"][own.name, number] = {
            "name": own.name,
            "fuel": _use_fuel(stage, own, fuel),
            "efficiency": MMBTU / own(rate),
            "min_share": own(f"{fuel}_Min_Cofire_Level"),
            "max_share": own(f"{fuel}_Max_Cofire_Level", 1),
            "min_startup_share": own(f"{fuel}_Min_Cofire_Level_Start"),
            "max_startup_share": own(f"{fuel}_Max_Cofire_Level_Start", 1),
        }
    return cells


def _curve(stage: Stage, own: Resource) -> Cells:
    slopes = list(takewhile(bool, (own(f"PWFU_Heat_Rate_MMBTU_per_MWh_{number}") for number in count(1))))
    if not slopes:
        return {}
    size = own("Cap_Size", 1) or own.stop("Cap_Size", "a piecewise curve needs the MW of a unit. Give them.")
    for number, extra in enumerate(np.diff(slopes).tolist(), 1):
        if extra < 0:
            stage.refuse(own, f"PWFU_Heat_Rate_MMBTU_per_MWh_{number + 1}", "a heat rate that falls with load")
        point = own(f"PWFU_Load_Point_MW_{number}") / size
        stage.rows["segments"][own.name, number] = {
            "name": own.name,
            "quantity": "fuel",
            "above": point,
            "extra": extra / MMBTU,
        }
    return {
        "efficiency": MMBTU / slopes[0],
        "standby_fuel": own("PWFU_Fuel_Usage_Zero_Load_MMBTU_per_h") / size / MMBTU,
    }
