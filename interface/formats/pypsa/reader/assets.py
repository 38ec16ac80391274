"""Loads, generators, links and processes of one slice as rows."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from gridhedge.cases.problems import CaseError, Problem
from gridhedge.formats.pypsa.reader import operation
from gridhedge.formats.pypsa.reader.curves import curve, first_slope
from gridhedge.formats.pypsa.reader.source import NOMINAL, Cells, Item

Rows = Iterator[tuple[str, Cells]]
"""Rows as pairs of a table and cells, without name and technology. An asset's segments follow it."""

OUTSIDE = "outside the network"


def least_size(item: Item) -> float:
    if not item.extendable:
        return item.size if item.settled else 0.0
    unit = item[f"{NOMINAL[item.kind]}_mod"]
    # PyPSA needs a module to have been running with.
    modules = int(bool(item.record.get("committable")) and operation.is_running_before(item))
    return float(max(ceil(item["lowest"] / unit - 1e-9), modules) * unit if unit > 0 else item["lowest"])


def sizing(item: Item) -> Cells:
    """The cells that say how much of an asset exists, how much can be built, and at what cost.

    The least size counts as existing, and the rest is built in the first period in which the asset is active.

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
        cost, upkeep, most = float(item["mean_periodized_cost"]), float(item["mean_fom_cost"]), item["highest"]
        if cost_curve := curve(item, "capital_cost"):
            cost, upkeep, most = float(cost_curve.slopes[0]), 0.0, min(most, float(cost_curve.points[-1]))
            if any(cost_curve.segments("cost")):
                item.lose("capital_cost", "in a case each MW of an asset costs the same", "takes the first slope")
        fixed = cost if least else upkeep
        cells |= {"max_build": most - least, "annual_cost": cost - fixed, "fixed_cost": fixed}
        cells["unit_size"] = float(item[f"{NOMINAL[item.kind]}_mod"]) or None
    if item.slice.year != item.years[0]:
        cells["max_build"] = 0.0
    return cells | {"capacity": least if item.active else 0.0}


def _scaled(item: Item, attribute: str, values: np.ndarray, series: str, number: str) -> Cells:
    """A cell in the column ``series`` if the values vary in time, and in the column ``number`` if they do not."""
    cell = item.cell(attribute, values)
    return {series if isinstance(cell, str) else number: cell}


def _dispatch_range(item: Item, scale: float, curved: Sequence[str]) -> tuple[np.ndarray, np.ndarray, Cells]:
    """The least and the most output as shares of the size, and the cells for what those cannot say."""
    low, high, set_point = np.broadcast_arrays(*map(item.values, ("p_min_pu", "p_max_pu", "p_set")))
    for piecewise in filter(None, (curve(item, attribute) for attribute in ("marginal_cost", *curved))):
        low, high = np.maximum(low, 0), np.minimum(high, piecewise.points[-1])
    if item["committable"]:
        low = np.minimum(low, 0)
    if (fixed := ~np.isnan(set_point)).any() and not (item["committable"] or item.record.get("maintainable")):
        if item.settled and item.size:
            low, high = np.fmax(low, set_point / item.size), np.fmin(high, set_point / item.size)
            set_point = set_point * np.nan
        elif not set_point[fixed].any():
            low, high, set_point = np.fmax(low, set_point), np.fmin(high, set_point), set_point * np.nan
    if (low > high + 1e-9).any() and item.active and (item.size or item.extendable):
        message = "in some snapshot this is above p_max_pu, or p_set lies outside the two. Correct it."
        raise CaseError([Problem(item.label("p_min_pu"), message)])
    low, high = np.sort([scale * np.minimum(low, high), scale * high], axis=0)
    most = scale * set_point
    if (high < 0).any():
        if item.settled and not (item["committable"] or item.record.get("maintainable")):
            most = np.where(high < 0, high * item.size, most)
        else:
            reason = "a case can force a flow against its usual direction only on an asset of known size"
            item.lose("p_max_pu" if scale > 0 else "p_min_pu", reason, "lets that flow be zero")
    cells = operation.set_points(item, scale * set_point, most) | operation.dispatchable(item, scale)
    return low, np.maximum(high, 0), cells


def load(item: Item) -> Rows:
    drawn = -item["sign"] * item.values("p_set")
    yield "demands", {"node": item["bus"], **_scaled(item, "p_set", drawn, "profile", "scale")}


def any_slice(item: Item, attribute: str, sign: float) -> bool:
    """Whether an attribute has this sign in any period or scenario. All slices must have the same rows."""
    return any((sign * twin.values(attribute) > 0).any() for twin in item.twins())


def consumes(item: Item) -> bool:
    sign = item["sign"]
    return item.kind == "Generator" and any_slice(item, "p_min_pu" if sign > 0 else "p_max_pu", -sign)


def output_scale(item: Item) -> float:
    """The MW of output or flow in the case for each MW of ``p``."""
    return float(item["sign"]) * (-1 if consumes(item) else 1) if item.kind == "Generator" else 1.0


def generator(item: Item, fuel: str | None, limited: bool) -> Rows:
    """The rows of a generator. One that can consume becomes a link to nowhere.

    ``limited`` says that its emissions count towards a limit.
    """
    scale = output_scale(item)
    if not scale:
        raise CaseError([Problem(item.label("sign"), "with 0 it is connected to nothing. Give 1.")])
    low, high, cells = _dispatch_range(item, scale, ["efficiency"] if limited else [])
    costs, heat = curve(item, "marginal_cost"), curve(item, "efficiency") if limited else None
    if (costs or heat) and (scale < 0 or consumes(item)):
        item.lose("sign", "a case has no curves for a generator that consumes", "takes their first slope")
        costs = heat = None
    cells |= sizing(item) | {"variable_cost": item.cell("marginal_cost", first_slope(item, "marginal_cost") / scale)}
    if consumes(item):
        cells |= {"source": item["bus"], "target": OUTSIDE, "efficiency": 0.0, "both_ways": False}
        yield "links", cells | _flows(item, low, high)
        return
    share = np.divide(low, high, out=np.zeros(len(low)), where=high > 0)
    cells |= {"node": item["bus"], "fuel": fuel, "must_run": item.cell("must_run", share)}
    if fuel:
        efficiency = 1 / heat.slopes[:1] if heat else item.values("efficiency")
        cells["efficiency"] = item.cell("efficiency", scale * (efficiency if limited else efficiency.mean()))
    yield "generators", cells | _scaled(item, "p_max_pu", high, "profile", "availability")
    yield from (("segments", segment) for segment in (costs.segments("cost", scale) if costs else ()))
    yield from (
        ("segments", segment) for segment in (heat.segments("fuel", scale, exact=True) if heat and fuel else ())
    )


def _flows(item: Item, low: np.ndarray, high: np.ndarray) -> Cells:
    return {"availability": item.cell("p_max_pu", high), "min_flow": item.cell("p_min_pu", low)}


class Port(NamedTuple):
    """One connection of a link or process to a bus.

    ``rate`` names the attribute with the MW that it delivers for each MW of ``p``. ``suffix`` ends the names of the
    attributes of its delay.
    """

    number: str
    rate: str
    suffix: str


def ports_of(item: Item) -> list[Port]:
    """The connected ports: all of a process, and all but the first of a link."""
    numbers = [name[3:] for name, bus in item.record.items() if re.fullmatch(r"bus\d+", name) and bus and bus == bus]
    if item.kind == "Process":
        return [Port(number, f"rate{number}", number) for number in numbers]
    suffixes = {number: "" if number == "1" else number for number in numbers if number != "0"}
    return [Port(number, f"efficiency{suffix}", suffix) for number, suffix in suffixes.items()]


def _draws_plainly(item: Item, port: Port) -> bool:
    delayed = item.record.get(f"delay{port.suffix}") or curve(item, port.rate)
    return port.number == "0" and not delayed and all((twin.values(port.rate) == -1).all() for twin in item.twins())


def link(item: Item) -> Rows:
    ports = [port for port in ports_of(item) if not _draws_plainly(item, port)]
    low, high, cells = _dispatch_range(item, 1.0, [port.rate for port in ports])
    outlets = [(item[f"bus{port.number}"], item.cell(port.rate, first_slope(item, port.rate)), port) for port in ports]
    nodes, rates = [node for node, _, _ in outlets], [rate for _, rate, _ in outlets]
    delays = [_delay(item, port) for port in ports]
    source = item["bus0"]
    if item.kind == "Process" and len(ports) == len(ports_of(item)):
        # Its flow comes from nowhere and goes back there, so that every port can have any rate.
        source, nodes, rates = OUTSIDE, [nodes[0], *nodes, OUTSIDE], [0.0, *rates, 1.0]
        delays = [(0.0, True), *delays, (0.0, True)]
    elif not ports or source == nodes[0] or any((first_slope(twin, ports[0].rate) < 0).any() for twin in item.twins()):
        # Only the further ports take any efficiency, or the node that the link starts from.
        nodes, rates, delays = (
            [OUTSIDE, *nodes[1:], *nodes[:1]],
            [0.0, *rates[1:], *rates[:1]],
            [(0.0, True), *delays[1:], *delays[:1]],
        )
    cells |= {"source": source, "target": nodes[0], "efficiency": rates[0], "length": float(item["length"])}
    cells |= {"also_to": tuple(nodes[1:]), "also_efficiency": tuple(rates[1:])}
    cells["variable_cost"] = item.cell("marginal_cost", first_slope(item, "marginal_cost"))
    if any(hours for hours, _ in delays):
        cells["delay"], cells["delay_wraps"] = zip(*delays)
        cells["delay_form"] = "power"
    plain = rates == [1] and not (cells["variable_cost"] or "delay" in cells or item["committable"])
    if plain and (low == -high).all():
        cells["availability"] = item.cell("p_max_pu", high)
    else:
        cells |= {"both_ways": False, **_flows(item, low, high)}
    yield "links", sizing(item) | cells
    if costs := curve(item, "marginal_cost"):
        yield from (("segments", segment) for segment in costs.segments("cost"))
    for node, _, port in outlets:
        if rate := curve(item, port.rate):
            yield from (("segments", segment) for segment in rate.segments("delivery", node=node, exact=True))


def _delay(item: Item, port: Port) -> tuple[float, bool]:
    name = f"delay{port.suffix}"
    if not item.record.get(name, 0) > 0:
        return 0.0, True
    if curve(item, port.rate) or item.slice.opens_period.any():
        item.lose(name, "a case cannot delay a piecewise output, or within periods that are taken as one")
        return 0.0, True
    return operation.in_hours(item, name, item.slice.hours), bool(item.record.get(f"cyclic_{name}", True))


def branch(item: Item, electrical: Cells) -> Rows:
    cells = {"source": item["bus0"], "target": item["bus1"], "availability": item.cell("s_max_pu")}
    yield "links", sizing(item) | cells | electrical | {"length": float(item.record.get("length", 0))}
