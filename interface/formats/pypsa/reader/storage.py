"""Storage units and stores of one slice as rows."""

from __future__ import annotations

import numpy as np

from gridhedge.formats.pypsa.reader import operation
from gridhedge.formats.pypsa.reader.assets import Rows, least_size, sizing
from gridhedge.formats.pypsa.reader.curves import curve, first_slope
from gridhedge.formats.pypsa.reader.source import Cells, Item

_NO_EFFICIENCY = 1e-9
FLAGS = {"Store": ("e_cyclic", "e_initial"), "StorageUnit": ("cyclic_state_of_charge", "state_of_charge_initial")}


def _boundary(item: Item) -> str:
    cyclic, initial = FLAGS[item.kind]
    if item.slice.world.periods and (item[f"{cyclic}_per_period"] or item[f"{initial}_per_period"]):
        return "cyclic" if item[f"{cyclic}_per_period"] else "reset"
    if len(item.years) == 1:
        return "cyclic" if item[cyclic] else "reset"
    return "planned_cycle" if item[cyclic] else "planned"


def _shared(item: Item, initial: float, fixed_level: np.ndarray) -> Cells:
    boundary, loss, power = _boundary(item), item.values("standing_loss"), item.values("p_set")
    cells = {"node": item["bus"], "boundary": boundary, "standing_loss": item.cell("standing_loss"), "spill": "inflow"}
    if initial and item.active and (boundary == "reset" or (boundary, item.slice.year) == ("planned", item.years[0])):
        # PyPSA spares the initial level the first step's loss.
        kept = (1 - loss[0]) ** item.slice.hours[0]
        cells["initial_level"] = float(initial / max(kept, _NO_EFFICIENCY))
    if item.active and not np.isnan(fixed_level).all():
        cells["fixed_level"] = item.series("fixed_level", np.nan_to_num(fixed_level, nan=-1))
    cells["level_cost"] = item.cell("marginal_cost_storage")
    return cells | operation.set_points(item, power, power) | operation.quadratic(item)


def storage_unit(item: Item) -> Rows:
    inflow, costs = item.values("inflow"), curve(item, "marginal_cost")
    if (inflow < 0).any():
        item.lose("inflow", "a case has no negative inflow", "takes zero in those snapshots")
    charging, storing = -item.values("p_min_pu"), item.values("efficiency_store")
    storing = np.where(storing == 0, _NO_EFFICIENCY if charging.any() else 1.0, storing)
    most = np.minimum(item.values("p_max_pu"), costs.points[-1] if costs else np.inf)
    cells = {
        "duration": float(item["max_hours"]),
        "availability": item.cell("p_max_pu", most),
        "charge_ratio": item.cell("charge_ratio", charging),
        "charge_efficiency": item.cell("efficiency_store", storing),
        "discharge_efficiency": item.cell("efficiency_dispatch"),
        "variable_cost": item.cell("marginal_cost", first_slope(item, "marginal_cost")),
        "inflow": item.series("inflow", np.maximum(inflow, 0)) if inflow.any() and item.active else None,
        "spill_cost": item.cell("spill_cost") if (inflow > 0).any() else 0.0,
    }
    cells |= _shared(item, item["state_of_charge_initial"], item.values("state_of_charge_set"))
    yield "storage", sizing(item) | cells
    yield from (("segments", segment) for segment in (costs.segments("cost") if costs else ()))


def depth(item: Item) -> float:
    """The share of its size by which a store's levels are raised, since those of a case are never negative."""
    return float(max(0, *(-twin.values("e_min_pu").min() for twin in item.twins()))) if item.kind == "Store" else 0.0


def _needs_base(item: Item) -> bool:
    """Whether it matters where the level is counted from, in a way that no known number of MWh makes up for."""

    def matters(twin: Item) -> bool:
        anchored = _boundary(twin) not in ("cyclic", "planned_cycle") or not np.isnan(twin.values("e_set")).all()
        return bool(twin.values("standing_loss").any() or (anchored and not twin.settled))

    return depth(item) > 0 and any(map(matters, item.twins()))


def store(item: Item) -> Rows:
    raised, initial, fixed_level, cells = depth(item), item["e_initial"], item.values("e_set"), sizing(item)
    low, high = item.values("e_min_pu") + raised, item.values("e_max_pu") + raised
    if item.extendable and (~np.isnan(fixed_level) & (item.values("e_min_pu") > 0)).any():
        item.lose("e_min_pu", "in a case a fixed level overrides the least one", "leaves it out where e_set is given")
    if raised and (low > 1).any():
        reason = "in a case the least level varies by no more than the size"
        item.lose("e_min_pu", reason, "lowers it where it is more than 1 above its lowest value")
        low = np.minimum(low, 1)
    if based := _needs_base(item):
        reason = "a case can start or fix a level below zero only in a store of known size without standing losses"
        if initial < 0 and _boundary(item) in ("reset", "planned"):
            item.lose("e_initial", reason, "starts at zero")
        if (fixed_level < 0).any():
            item.lose("e_set", reason, "leaves those levels free")
        initial = max(initial, 0)
    else:
        initial, fixed_level = initial + raised * least_size(item), fixed_level + raised * least_size(item)
    if raised and (level_cost := item.values("marginal_cost_storage")).any():
        # A case charges for the raised level, so each MWh of size gets back what it is raised by.
        rebate = raised * float((level_cost * item.slice.weights("objective")).sum())
        cells["fixed_cost"] = cells.get("fixed_cost", 0.0) - rebate
    curve(item, "marginal_cost")
    cost, swing = item.values("marginal_cost"), max(float(high.max()), 1.0, raised)
    cells = {
        **{name if name == "lifetime" else f"energy_{name}": value for name, value in cells.items()},
        "power_limit": False,
        "availability": swing,
        "charge_ratio": swing,
        "base_level": raised if based else 0.0,
        "min_level": item.cell("e_min_pu", np.maximum(low, 0)),
        "max_level": item.cell("e_max_pu", high),
        "variable_cost": item.cell("marginal_cost"),
        "charge_cost": item.cell("charge_cost", -cost),
    }
    yield "storage", cells | _shared(item, initial, fixed_level)
