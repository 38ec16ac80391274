"""A plan's years in operation: generation, emissions and lost load."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from gridhedge.reporting import charts
from gridhedge.reporting.colours import INK, Palette
from gridhedge.reporting.parts import (
    ENERGY,
    MASS,
    Exhibit,
    Figure,
    Table,
    amount,
    digits,
    largest_shares,
    trend,
    unit,
)
from gridhedge.reporting.solving import basis, without_outages
from gridhedge.reporting.source import Source, by_label, column, grouped

_ELECTRICITY = ("electricity", "ac", "power")


def carriers(source: Source) -> tuple[str, np.ndarray]:
    """The carrier that the figures are about, and that of each node."""
    labels = source.facts.get("carrier") or ["electricity"] * len(source.array("operation/node"))
    spellings: dict[str, str] = {}
    of_node = np.array([spellings.setdefault(label.casefold(), label) for label in labels])
    names = list(spellings.values())
    return next((name for name in names if name.lower() in _ELECTRICITY), names[0]), of_node


def price_nodes(source: Source) -> np.ndarray:
    """The nodes that a mean price is taken over, as in ``annual.csv``: those with a demand, of one carrier."""
    of_node = carriers(source)[1]
    demanded = np.unique(source.facts.get("demands_node") or np.arange(len(of_node)))
    if electric := [node for node in demanded if of_node[node].casefold() in _ELECTRICITY]:
        return np.array(electric)
    rows, names = grouped(source.table("annual_nodes"), "node"), source.names("operation/node")
    largest = max(demanded, key=lambda node: column(rows.get(names[node], []), "consumption").sum())
    return demanded[of_node[demanded] == of_node[largest]]


def weights(source: Source) -> np.ndarray:
    """The share of a year's expected time that each scenario and step stands for."""
    name = "annual_hours" if source.has("operation/annual_hours") else "hours"
    hours = np.nan_to_num(source.array(f"operation/{name}")).astype(float)
    return hours * (source.array("operation/probability") / hours.sum(axis=2).clip(1e-12))[..., None]


def followed(source: Source) -> str:
    """The caveat of every figure that is drawn from time series."""
    several = source.facts.get("carried") and len(source.array("operation/scenario")) > 1
    return " Each scenario is shown as if it lasted throughout." if several else ""


def trade_labels(source: Source) -> list[str]:
    """The names of the purchases from each outside market, and then those of the sales."""
    return [f"{name}, {way}" for way in ("bought", "sold") for name in source.facts.get("markets_technology", ())]


def generation(source: Source, palette: Palette) -> Iterator[Exhibit]:
    if not source.has("operation/dispatch"):
        return
    (main, of_node), technologies = carriers(source), source.technologies("generators")
    caption, views = "Expected, before storage, conversion and losses.", {}
    if source.has("annual/generation"):
        facts = source.facts
        from_inflow = np.where(facts["inflow"], source.array("annual/discharge"), 0.0)
        energy = np.hstack([source.array("annual/generation"), from_inflow])
        made = of_node[facts["generators_node"] + facts["storage_node"]]
        technologies += source.technologies("storage")
        if any(facts["inflow"]):
            caption += " A reservoir with an inflow counts with all that it discharges."
        if labels := trade_labels(source):
            energy = np.hstack([energy, source.array("annual/bought"), -source.array("annual/sold")])
            made, technologies = np.append(made, of_node[facts["markets_node"] * 2]), technologies + labels
            caption += " What is sold to outside markets is below zero."
    else:
        dispatch, made = source.lazy("operation/dispatch"), np.full(len(technologies), main)
        energy = np.array([8760 * np.tensordot(w, np.nan_to_num(dispatch[y])) for y, w in enumerate(weights(source))])
        caption = "The mean over the stored scenarios, scaled to 8,760 hours."
    for carrier in dict.fromkeys([main, *made.tolist()]):
        stack = by_label(np.where(made == carrier, energy, 0.0), technologies)
        views[carrier] = charts.bars(source.years, charts.layers(stack, palette), ENERGY, "a year")
    of_main = by_label(np.where(made == main, energy, 0.0), technologies)
    shares = largest_shares({technology: max(generated[-1], 0) for technology, generated in of_main.items()})
    finding = f"In {source.years[-1]}, most comes from {shares}." if shares else ""
    yield Figure("Generation", views, caption, basis(source.summary), finding=finding)


def emissions(source: Source, palette: Palette) -> Iterator[Exhibit]:
    if not source.has("annual/emissions"):
        return
    tonnes, years, emitters = source.array("annual/emissions"), source.years, source.technologies("generators")
    if labels := trade_labels(source):
        tonnes = np.hstack([tonnes, source.array("annual/purchase_emissions")])
        emitters = emitters + labels[: len(labels) // 2]
    parts = charts.layers(by_label(tonnes, emitters), palette)
    if not (chart := charts.bars(years, parts, MASS, "of CO₂ a year")):
        return
    caption, by_scenario = "Expected.", source.array("annual/scenario_emissions")
    low, high = np.nanmin(by_scenario, axis=1), np.nanmax(by_scenario, axis=1)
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


def reliability(source: Source, palette: Palette) -> Iterator[Exhibit]:
    if source.has("annual/loss_of_load"):
        figures = zip(source.years, source.array("annual/unserved_energy"), source.array("annual/loss_of_load"))
        rows = [[year, amount(energy, ENERGY), f"{digits(hours)} h"] for year, energy, hours in figures if hours > 1e-6]
        header = ("Year", "Unserved energy", "Time with lost load")
        caption = "Expected in a year." + (" The other years lose no load." if len(rows) < len(source.years) else "")
        title = f"Lost load{without_outages(source.summary)}"
        yield Table(title, header, rows, caption, basis(source.summary), folded=len(rows) > 8)
