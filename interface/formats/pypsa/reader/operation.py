"""Commitment, ramps, maintenance and set points of one component as cells.

``scale`` is the MW of output in the case for each MW of PyPSA's ``p``. It is negative where the two run opposite ways.
"""

from __future__ import annotations

from math import inf
from typing import Any

import numpy as np

from gridhedge.cases.model.pieces.set_points import NO_BOUND
from gridhedge.formats.pypsa.reader.source import Cells, Item

_RAMPS = {
    "ramp_up": "ramp_limit_up",
    "ramp_down": "ramp_limit_down",
    "startup_ramp": "ramp_limit_start_up",
    "shutdown_ramp": "ramp_limit_shut_down",
}
_BETWEEN_PERIODS = ("start_up_cost", "shut_down_cost", "min_up_time", "min_down_time")


def is_running_before(item: Item) -> bool:
    first = item.years[0] == item.slice.world.years[0]
    return bool(first and not item["down_time_before"] > 0 and item["up_time_before"] > 0)


def set_points(item: Item, low: np.ndarray, high: np.ndarray) -> Cells:
    """The cells that bound a component's power. ``low`` and ``high`` are in MW, with NaN for no bound."""
    bounds = (("min_power", low, -NO_BOUND), ("max_power", high, NO_BOUND))
    bounded = ((name, np.nan_to_num(power, nan=none)) for name, power, none in bounds if not np.isnan(power).all())
    return {name: item.cell(name, power) for name, power in bounded if item.active}


def quadratic(item: Item, scale: float = 1.0) -> Cells:
    cost = item.values("marginal_cost_quadratic")
    if (cost < 0).any():
        item.lose("marginal_cost_quadratic", "a case cannot have a cost that is concave")
    return {"quadratic_cost": item.cell("marginal_cost_quadratic", cost.clip(0) / scale**2)}


def dispatchable(item: Item, scale: float) -> Cells:
    """The cells for the commitment, ramps, maintenance and quadratic cost of a generator, link or process."""
    committed = _commitment(item, scale) if item["committable"] else {}
    return committed | _ramps(item, scale) | _maintenance(item) | quadratic(item, scale)


def in_hours(item: Item, attribute: str, hours: np.ndarray) -> float:
    """Convert a duration that PyPSA measures with the weightings of generators to steps of these ``hours``."""
    ratio = hours / item.slice.weights("generators")
    if item[attribute] and not (np.isfinite(ratio).all() and np.allclose(ratio, ratio[0], rtol=1e-9, atol=0)):
        item.lose(attribute, "the snapshot weightings of generators are not in proportion to the length of the steps")
        return 0.0
    return float(item[attribute] and item[attribute] * ratio[0])


def _has_ramps(item: Item) -> bool:
    return any(not np.isnan(twin.values(name)).all() for twin in item.twins() for name in _RAMPS.values())


def _is_single(item: Item) -> bool:
    return item.extendable and not item["p_nom_mod"] > 0


def _is_tightened(item: Item) -> bool:
    """Whether PyPSA's extra rows for relaxed commitment bind this unit, which needs ramps or bounds that vary."""
    if not item.slice.world.keywords.linearized_unit_commitment or item.extendable or not item["committable"]:
        return False
    twins = list(item.twins())
    varies = any(np.ptp(twin.values(name)) for twin in twins for name in ("p_min_pu", "p_max_pu"))
    alike = all((twin.values("start_up_cost") == twin.values("shut_down_cost")).all() for twin in twins)
    return alike and (varies or _has_ramps(item))


def unit_size(item: Item) -> float:
    """The MW that a status of 1 stands for. That is PyPSA's big M for a single unit of open size."""
    if not _is_single(item):
        return float(item["p_nom_mod"] or item.size)
    world = item.slice.world
    share = max(twin.values("p_max_pu").max() for twin in item.twins() if twin.slice.world is world)
    if 0 < item["p_nom_max"] < inf:
        return float(item["p_nom_max"] * share)
    if (size := world.keywords.committable_big_m) is None:
        sizes = world.network.components[item.kind].static[["p_nom", "p_nom_max"]].to_numpy(float)
        peak = world.network.get_switchable_as_dense("Load", "p_set").sum(axis=1).abs().max()
        size = 10 * max(sizes[np.isfinite(sizes)].max(initial=0), peak) or 1e6
    return float(size * share)


def _commitment(item: Item, scale: float) -> Cells:
    slice_, world, size = item.slice, item.slice.world, unit_size(item)
    coupled = any(twin.values(name).any() for twin in item.twins() for name in _BETWEEN_PERIODS)
    if len(item.years) > 1 and (coupled or _is_tightened(item)):
        reason = "a case does not carry a unit's status from one period into the next"
        item.lose("status", reason, "lets it begin each later period in any state")
    if item["p_nom_mod"] > 0 and item["min_down_time"] > 0 and (item.extendable or item.size > size):
        item.lose("min_down_time", "with this PyPSA lets only one of the modules run", "applies it to each module")
    if (_is_single(item) and scale != 1) or (scale < 0 and _has_ramps(item)):
        item.lose("sign", "a case commits such a unit only if it produces with the sign 1", "mirrors its limits")
    if not 0 < size < inf:
        # A plant of no size can do nothing, but PyPSA still charges for its status.
        if size or coupled or item.values("stand_by_cost").any():
            item.lose("committable", "a case commits only units of a finite size above 0")
        return {}
    # PyPSA does not weight the cost of a start or a stop.
    once = slice_.hours / slice_.weights("objective") / world.period_weight(slice_.year) / size
    least = np.minimum(scale * item.values("p_min_pu"), scale * item.values("p_max_pu"))
    cells = {
        "commitment": "linear" if world.keywords.linearized_unit_commitment else "whole",
        "commitment_size": size,
        "single_unit": _is_single(item),
        "min_output": item.cell("min_output", least),
        "startup_cost": item.cell("start_up_cost", item.values("start_up_cost") * once),
        "shutdown_cost": item.cell("shut_down_cost", item.values("shut_down_cost") * once),
        "standby_cost": item.cell("stand_by_cost", item.values("stand_by_cost") / size),
        **{name: item.cell(name, _window(slice_.hours, int(item[name]))) for name in ("min_up_time", "min_down_time")},
    }
    if slice_.year == item.years[0]:
        running = is_running_before(item)
        since = item["up_time_before" if running else "down_time_before"] if slice_.year == world.years[0] else 0
        cells |= {"initial_on": size if running else 0.0, "initial_hours": float(since * slice_.hours[0]) or inf}
    return cells


def _window(hours: np.ndarray, snapshots: int) -> np.ndarray:
    """By step, the hours of so many snapshots before it."""
    if not np.ptp(hours):
        return hours[:1] * snapshots
    ends = np.cumsum(np.concatenate([[0.0], np.full(snapshots, hours[0]), hours]))
    return ends[snapshots:-1] - ends[: len(hours)]


def _ramps(item: Item, scale: float) -> Cells:
    tightened, slice_, committed = _is_tightened(item), item.slice, item["committable"] and 0 < unit_size(item) < inf
    if not (tightened or _has_ramps(item)):
        return {}
    share = abs(scale)
    if committed and not item.extendable and item["p_nom_mod"] > 0:
        # PyPSA gives each module the ramp of the whole plant.
        share *= item.size / item["p_nom_mod"]
    names: Any = list(_RAMPS.values())
    up, down, start, stop = (item.values(name) for name in (names if scale > 0 else [names[i] for i in (1, 0, 3, 2)]))
    cells: Cells = {"ramp_form": "tightened" if tightened else "status"} if committed else {}
    for headers, running, switching in ((list(_RAMPS)[::2], up, start), (list(_RAMPS)[1::2], down, stop)):
        limited = (tightened | ~np.isnan(running) | ~np.isnan(switching)) & ~slice_.opens_period
        for header, limit, hours in zip(
            headers if committed else headers[:1], (running, switching), (slice_.hours, 1.0)
        ):
            if limited.any():
                cells[header] = item.cell(header, np.where(limited, np.nan_to_num(limit, nan=1.0) * share / hours, -1))
    before = 0.0 if committed and not is_running_before(item) else item["p_init"]
    if slice_.year == slice_.world.years[0] and item.active and not np.isnan(before):
        cells["initial_output"] = float(before * scale) + 0.0
    return cells


def _maintenance(item: Item) -> Cells:
    if not item.record.get("maintainable"):
        return {}
    if len(item.years) > 1:
        reason = "a case counts maintenance events in each period, and PyPSA over all of them"
        item.lose("maintainable", reason, "plans that many in each period")
    cells = {"maintenance": "whole", "maintenance_share": float(item["maintenance_pu"])}
    hours = in_hours(item, "maintenance_duration", item.slice.weights("objective"))
    hours = hours if item.active else 0.0
    return cells | {"maintenance_hours": hours, "maintenance_events": int(item["maintenance_events"])}
