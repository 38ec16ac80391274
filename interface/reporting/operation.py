"""A plan's years in operation: generation, emissions, lost load and prices."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from gridhedge.reporting import charts
from gridhedge.reporting.colours import BLUE, INK, Palette, ramp
from gridhedge.reporting.parts import (
    ENERGY,
    MASS,
    Block,
    Chart,
    Figure,
    Table,
    amount,
    digits,
    largest_shares,
    trend,
    unit,
)
from gridhedge.reporting.solving import basis, is_simulated
from gridhedge.reporting.source import Source, by_label

_MOST_YEARS, _MOST_NODES = 6, 12
# Dense at the top, where the few dear hours are.
_SHARES = np.concatenate([np.geomspace(1e-4, 0.02, 24, endpoint=False), np.linspace(0.02, 1, 197)])


def carriers(source: Source) -> tuple[str, np.ndarray]:
    """The carrier that the figures are about, and that of each node."""
    labels = source.facts.get("carrier") or ["electricity"] * len(source.array("operation/node"))
    spellings: dict[str, str] = {}
    of_node = np.array([spellings.setdefault(label.casefold(), label) for label in labels])
    names = list(spellings.values())
    return next((name for name in names if name.lower() in ("electricity", "ac", "power")), names[0]), of_node


def weights(source: Source) -> np.ndarray:
    """The share of a year's expected time that each scenario and step stands for."""
    hours = np.nan_to_num(source.array("operation/hours")).astype(float)
    return hours * (source.array("operation/probability") / hours.sum(axis=2).clip(1e-12))[..., None]


def followed(source: Source) -> str:
    """The caveat of every figure that is drawn from time series."""
    several = source.facts.get("carried") and len(source.array("operation/scenario")) > 1
    return " Each scenario is shown as if it lasted throughout." * bool(several)


def generation(source: Source, palette: Palette) -> Iterator[Block]:
    if not source.has("operation/dispatch"):
        return
    (main, of_node), technologies = carriers(source), source.technologies("generators")
    caption, views = "Expected, before storage, conversion and losses.", {}
    if source.has("annual/generation"):
        facts = source.facts
        energy = np.hstack([source.array("annual/generation"), source.array("annual/discharge") * facts["inflow"]])
        made = of_node[facts["generators_node"] + facts["storage_node"]]
        technologies += source.technologies("storage")
        caption += " A reservoir with an inflow counts with all that it discharges." * any(facts["inflow"])
    else:
        dispatch, made = source.lazy("operation/dispatch"), np.full(len(technologies), main)
        energy = np.array([8760 * np.tensordot(w, np.nan_to_num(dispatch[y])) for y, w in enumerate(weights(source))])
        caption = "The mean over the stored scenarios, scaled to 8,760 hours."
    for carrier in dict.fromkeys([main, *made.tolist()]):
        stack = by_label(energy * (made == carrier), technologies)
        views[carrier] = charts.bars(source.years, charts.layers(stack, palette), ENERGY, "a year")
    shares = largest_shares({n: own[-1] for n, own in by_label(energy * (made == main), technologies).items()})
    finding = f"In {source.years[-1]}, most comes from {shares}." * bool(shares)
    yield Figure("Generation", views, caption, basis(source.summary), finding=finding)


def emissions(source: Source, palette: Palette) -> Iterator[Block]:
    if not source.has("annual/emissions"):
        return
    tonnes, years = source.array("annual/emissions"), source.years
    parts = charts.layers(by_label(tonnes, source.technologies("generators")), palette)
    if not (chart := charts.bars(years, parts, MASS, "of CO₂ a year")):
        return
    caption, each = "Expected.", source.array("annual/scenario_emissions")
    low, high = np.nanmin(each, axis=1), np.nanmax(each, axis=1)
    if (high - low > 1e-3 * np.abs(high)).any():
        scale, name = unit([np.abs(tonnes).sum(axis=1)], MASS)
        if len(years) > 1:
            total = tonnes.sum(axis=1) / scale
            ends = charts.whiskers(total, np.minimum(low / scale, total), np.maximum(high / scale, total), INK)
            chart["data"].append(
                charts.line("range of scenarios", years, total, INK, mode="markers") | {"error_y": ends}
            )
        else:
            caption += f" The scenarios range from {digits(low[0] / scale)} to {digits(high[0] / scale)} {name}."
        caption += followed(source)
    finding = trend("A year's CO₂", years, tonnes.sum(axis=1), partial(amount, units=MASS))
    yield Figure("Emissions", {"": chart}, caption, basis(source.summary), finding=finding)


def reliability(source: Source, palette: Palette) -> Iterator[Block]:
    if source.has("annual/loss_of_load"):
        figures = zip(source.years, source.array("annual/unserved_energy"), source.array("annual/loss_of_load"))
        rows = [[year, amount(energy, ENERGY), f"{digits(hours)} h"] for year, energy, hours in figures if hours > 1e-6]
        header = ("Year", "Unserved energy", "Time with lost load")
        caption = "Expected in a year." + " The other years lose no load." * (len(rows) < len(source.years))
        yield Table("Lost load", header, rows, caption, basis(source.summary), folded=len(rows) > 8)


def prices(source: Source, palette: Palette) -> Iterator[Block]:
    if not source.has("operation/price"):
        return
    (main, of_node), nodes, share = carriers(source), source.names("operation/node"), weights(source)
    price, years = source.array("operation/price"), source.names("operation/year")
    series = {f"Mean of {(of_node == main).sum()} {main} nodes": price[..., of_node == main].mean(axis=-1)}
    series = series if (of_node == main).sum() > 1 else {}
    order = sorted(range(len(nodes)), key=lambda n: of_node[n] != main)[:_MOST_NODES]
    series |= {nodes[n]: price[..., n] for n in order}
    caption = "A price is what one more MWh would cost, with the plan as it is. " * (not is_simulated(source.summary))
    caption += "Over all scenarios. Rare peaks may be off the axis: double-click to see them."
    caption += f" The first {_MOST_NODES} of {len(nodes)} nodes can be chosen." * (len(nodes) > _MOST_NODES)
    label = basis(source.summary) if "simulated" in basis(source.summary) else ""
    views = {name: _duration(own, share, years) for name, own in series.items()}
    first = next(iter(series.values()))
    known = (share[-1] > 0) & np.isfinite(first[-1])
    low, high, peak = map(digits, charts.quantiles(first[-1][known], share[-1][known], [0.05, 0.95, 1]))
    usual = f"is {low}" if low == high else f"lies from {low} to {high}"
    finding = f"In {years[-1]} the price {usual} at least 90% of the time" + f", and peaks at {peak}" * (peak != high)
    yield Figure("Price duration curves", views, caption + followed(source), label, finding=finding + ".")
    if len(years) > 1:
        views = {name: _means(own, share, years) for name, own in series.items()}
        finding = trend("The mean price per MWh", years, (np.nan_to_num(first) * share).sum(axis=(1, 2)), digits)
        yield Figure("Mean price", views, followed(source), label, finding=finding)


def _duration(price: np.ndarray, share: np.ndarray, years: list[str]) -> Chart:
    shown = charts.spaced(len(years), _MOST_YEARS)
    counted = [(share[y] > 0) & np.isfinite(price[y]) for y in shown]
    curves = [charts.quantiles(price[y][on], share[y][on], [1, *(1 - _SHARES)]) for y, on in zip(shown, counted)]
    traces = [
        charts.line(years[y], 100 * np.append(0, _SHARES).round(5), curve, colour, significant=4)
        for y, curve, colour in zip(shown, curves, ramp(len(shown)))
    ]
    usual, low = max(curve[np.searchsorted(_SHARES, 0.03)] for curve in curves), min(np.min(curves), 0)
    high = min(np.max(curves), 1.5 * usual) if usual > 1 else np.max(curves)
    room = 0.04 * (high - low) or 1
    x = {"title": "share of the time at or above the price", "ticksuffix": "%", "range": [0, 100]}
    y = {"title": "price per MWh", "range": charts.numbers([low - room, high + room])}
    return charts.chart(traces, x, y, showlegend=True)


def _means(price: np.ndarray, share: np.ndarray, years: list[str]) -> Chart:
    within = share.sum(axis=2)
    paid = (np.nan_to_num(price) * share).sum(axis=2)
    each = np.divide(paid, within, out=np.full_like(paid, np.nan), where=within > 0)
    traces = [charts.line("mean over time", years, paid.sum(axis=1), BLUE, significant=4, mode="lines+markers")]
    if each.shape[1] > 1:
        traces += charts.band("range of scenarios", years, np.nanmin(each, axis=1), np.nanmax(each, axis=1), BLUE)
    return charts.chart(traces, charts.along(years), {"title": "price per MWh", "rangemode": "tozero"})
