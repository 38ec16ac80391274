"""Loads, generators, storage and links of one slice as rows."""

from __future__ import annotations

import re
from collections.abc import Iterator
from math import ceil, inf
from typing import Any

import numpy as np

from gridhedge.cases.problems import CaseError, Problem
from gridhedge.formats.pypsa.reader.source import NOMINAL, Item

Cells = dict[str, Any]
Rows = Iterator[tuple[str, Cells]]
"""Each is a table and the cells of a row, without name and technology."""

OUTSIDE = "outside the network"
_NO_EFFICIENCY = 1e-9


def least_size(item: Item) -> float:
    if not item.extendable:
        return item.size if item.settled else 0.0
    unit = item[f"{NOMINAL[item.kind]}_mod"]
    return float(ceil(item["lowest"] / unit - 1e-9) * unit if unit > 0 else item["lowest"])


def sizing(item: Item) -> Cells:
    """The least size counts as existing, and the rest is built in the first period in which the asset is active.

    An infinite size is one that can be built for nothing.
    """
    least, cells = least_size(item), Cells()
    if not item.settled:
        cells["max_build"] = inf
        if item.slice.world.periods:
            cells["lifetime"] = float(item["build_year"] + item["lifetime"] - item.years[0])
    if item.extendable:
        if item["highest"] < least:
            message = f"no size lies between {least:g} and {item['highest']:g}. Correct its bounds."
            raise CaseError([Problem(item.label(f"{NOMINAL[item.kind]}_max"), message)])
        # PyPSA charges for all of an extendable asset, and only a fixed cost reaches what exists.
        cost = float(item["mean_periodized_cost"])
        fixed = cost if least else float(item["mean_fom_cost"])
        cells |= {"max_build": item["highest"] - least, "annual_cost": cost - fixed, "fixed_cost": fixed}
        cells["unit_size"] = float(item[f"{NOMINAL[item.kind]}_mod"]) or None
    if item.slice.year != item.years[0]:
        cells["max_build"] = 0.0
    return cells | {"capacity": least if item.active else 0.0}


def _scaled(item: Item, attribute: str, values: np.ndarray, series: str, number: str) -> Cells:
    """For the pairs of columns of which one names a series and the other is a factor."""
    cell = item.cell(attribute, values)
    return {series if isinstance(cell, str) else number: cell}


def _dispatch_range(item: Item) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most of ``p``, as shares of the size."""
    low, high, given = np.broadcast_arrays(*map(item.values, ("p_min_pu", "p_max_pu", "p_set")))
    if item["committable"]:
        low = np.minimum(low, 0)
    if (fixed := ~np.isnan(given)).any():
        if item.settled and item.size:
            low, high = np.fmax(low, given / item.size), np.fmin(high, given / item.size)
        elif not given[fixed].any():
            low, high = np.fmax(low, given), np.fmin(high, given)
        else:
            item.lose("p_set", "a case can fix the dispatch only of an asset of known size")
    if (low > high + 1e-9).any() and item.active and (item.size or item.extendable):
        message = "in some snapshot this is above p_max_pu, or p_set lies outside the two. Correct it."
        raise CaseError([Problem(item.label("p_min_pu"), message)])
    return np.minimum(low, high), high


def load(item: Item) -> Rows:
    drawn = -item["sign"] * item.values("p_set")
    yield "demands", {"node": item["bus"], **_scaled(item, "p_set", drawn, "profile", "scale")}


def any_slice(item: Item, attribute: str, sign: float) -> bool:
    """Whether an attribute has this sign in any period or scenario. All slices must have the same rows."""
    return any((sign * twin.values(attribute) > 0).any() for twin in item.twins())


def consumes(item: Item) -> bool:
    sign = item["sign"]
    return item.kind == "Generator" and any_slice(item, "p_min_pu" if sign > 0 else "p_max_pu", -sign)


def generator(item: Item, fuel: str | None, limited: bool) -> Rows:
    """``limited`` says that its emissions count towards a limit. One that can consume becomes a link to nowhere."""
    sign = float(item["sign"])
    if not sign:
        raise CaseError([Problem(item.label("sign"), "with 0 it is connected to nothing. Give 1.")])
    ends = [sign * end for end in _dispatch_range(item)]
    low, high, cost = np.minimum(*ends), np.maximum(*ends), item.values("marginal_cost") / sign
    if consumes(item):
        flows = _flows(item, -high, -low, "p_min_pu")
        cells = {"efficiency": 0.0, "variable_cost": item.cell("marginal_cost", -cost), "both_ways": False, **flows}
        yield "links", {**sizing(item), "source": item["bus"], "target": OUTSIDE, **cells}
        return
    share = np.divide(low, high, out=np.zeros(len(low)), where=high > 0)
    cells = {"node": item["bus"], "variable_cost": item.cell("marginal_cost", cost), "fuel": fuel}
    cells |= {"must_run": item.cell("must_run", share), **_scaled(item, "p_max_pu", high, "profile", "availability")}
    if fuel:
        cells["efficiency"] = sign * (item.steady("efficiency") if limited else float(item.values("efficiency").mean()))
    yield "generators", sizing(item) | cells


def _flows(item: Item, low: np.ndarray, high: np.ndarray, attribute: str) -> Cells:
    if (high < 0).any():
        item.lose(attribute, "a case cannot force a flow against its usual direction", "lets that flow be zero")
    return {"availability": item.cell("p_max_pu", np.maximum(high, 0)), "min_flow": item.cell("p_min_pu", low)}


def link(item: Item) -> Rows:
    low, high = _dispatch_range(item)
    ports = [
        name[3:] for name, bus in item.record.items() if re.fullmatch(r"bus([2-9]|\d\d+)", name) and bus and bus == bus
    ]
    cells = {
        "source": item["bus0"],
        "target": item["bus1"],
        "efficiency": item.cell("efficiency"),
        "variable_cost": item.cell("marginal_cost"),
        "also_to": tuple(item[f"bus{port}"] for port in ports),
        "also_efficiency": tuple(item.cell(f"efficiency{port}") for port in ports),
        "length": float(item["length"]),
    }
    if item["bus0"] == item["bus1"] or any_slice(item, "efficiency", -1):
        # Only the further ports take any efficiency, or the node that the link starts from.
        cells["also_to"] += (cells["target"],)
        cells["also_efficiency"] += (cells["efficiency"],)
        cells |= {"target": OUTSIDE, "efficiency": 0.0}
    plain = cells["efficiency"] == 1 and not cells["variable_cost"] and not cells["also_to"]
    if plain and (low == -high).all() and (high >= 0).all():
        cells["availability"] = item.cell("p_max_pu", high)
    else:
        cells |= {
            "both_ways": False,
            **_flows(item, low, high, "p_set" if (item.values("p_set") < 0).any() else "p_max_pu"),
        }
    yield "links", sizing(item) | cells


def branch(item: Item, susceptance: float | None) -> Rows:
    cells = {"source": item["bus0"], "target": item["bus1"], "availability": item.cell("s_max_pu")}
    yield "links", sizing(item) | cells | {"susceptance": susceptance, "length": float(item.record.get("length", 0))}


def is_cyclic(item: Item) -> bool:
    return bool(item["e_cyclic" if item.kind == "Store" else "cyclic_state_of_charge"])


def _boundary(item: Item) -> str:
    cyclic, initial = (
        ("e_cyclic", "e_initial") if item.kind == "Store" else ("cyclic_state_of_charge", "state_of_charge_initial")
    )
    if item.slice.world.periods and (item[f"{cyclic}_per_period"] or item[f"{initial}_per_period"]):
        return "cyclic" if item[f"{cyclic}_per_period"] else "reset"
    if len(item.years) == 1:
        return "cyclic" if item[cyclic] else "reset"
    if item[cyclic]:
        item.lose(cyclic, "a case cannot close a cycle over several periods", "closes it within each period")
        return "cyclic"
    if item[initial] and item.years[0] != item.slice.world.years[0]:
        item.lose(
            initial, "a level that is carried over periods can start above zero only in the first", "starts empty"
        )
    return "carry"


def _levels(item: Item, initial: float, given: np.ndarray) -> Cells:
    boundary, loss = _boundary(item), item.steady("standing_loss")
    cells = {"node": item["bus"], "boundary": boundary, "standing_loss": loss}
    cells["spill"] = "any" if boundary == "carry" else "inflow"
    starts = boundary == "reset" or (boundary == "carry" and item.slice.year == item.slice.world.years[0])
    if initial and item.active and starts:
        # PyPSA spares the initial level the first step's loss.
        kept = (1 - loss) ** item.slice.weights("stores")[0]
        cells["initial_level"] = float(initial / max(kept, _NO_EFFICIENCY))
    if item.active and not np.isnan(given).all():
        cells["fixed_level"] = item.series("fixed_level", np.nan_to_num(given, nan=-1))
    return cells


def storage_unit(item: Item) -> Rows:
    inflow = item.values("inflow")
    if (inflow < 0).any():
        item.lose("inflow", "a case has no negative inflow", "takes zero in those snapshots")
    if (item.values("spill_cost") * (inflow > 0)).any():
        item.lose("spill_cost", "in a case, spilling is free")
    charging = -item.values("p_min_pu")
    cells = {
        "duration": float(item["max_hours"]),
        "availability": item.cell("p_max_pu"),
        "charge_ratio": item.cell("charge_ratio", charging),
        "charge_efficiency": item.steady("efficiency_store") or (_NO_EFFICIENCY if charging.any() else 1.0),
        "discharge_efficiency": item.steady("efficiency_dispatch"),
        "variable_cost": item.cell("marginal_cost"),
        "inflow": item.series("inflow", np.maximum(inflow, 0)) if inflow.any() and item.active else None,
    }
    levels = _levels(item, item["state_of_charge_initial"], item.values("state_of_charge_set"))
    yield "storage", sizing(item) | cells | levels


def store(item: Item) -> Rows:
    low, high, initial, given = (
        item.values("e_min_pu"),
        item.values("e_max_pu"),
        item["e_initial"],
        item.values("e_set"),
    )
    if (depth := max(-twin.values("e_min_pu").min() for twin in item.twins())) > 0:
        # Without losses it makes no difference where the level is counted from.
        movable = item.settled or (_boundary(item) == "cyclic" and np.isnan(given).all())
        if movable and not item.values("standing_loss").any():
            shift = depth * least_size(item)
            low, high, initial, given = low + depth, high + depth, initial + shift, given + shift
        else:
            item.lose("e_min_pu", "a case has no negative levels", "keeps the level at zero or above")
    if item.extendable and (~np.isnan(given) & (low > 0)).any():
        item.lose("e_min_pu", "in a case a fixed level overrides the least one", "leaves it out where e_set is given")
    sizes = sizing(item)
    if sizes.pop("unit_size", None):
        item.lose("e_nom_mod", "a case builds MWh in any amount")
    cost, swing = item.values("marginal_cost"), max(float(high.max()), 1.0)
    cells = {
        **{name if name == "lifetime" else f"energy_{name}": value for name, value in sizes.items()},
        "power_limit": False,
        "availability": swing,
        "charge_ratio": swing,
        "min_level": item.cell("e_min_pu", np.maximum(low, 0)),
        "max_level": item.cell("e_max_pu", high),
        "variable_cost": item.cell("marginal_cost"),
        "charge_cost": item.cell("charge_cost", -cost),
    }
    yield "storage", cells | _levels(item, initial, given)
