"""The network on maps: capacity by node, what is added to the links, mean prices and congestion."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from gridhedge.reporting import charts, prices, solving
from gridhedge.reporting.colours import MUTED, Palette
from gridhedge.reporting.grid import Grid
from gridhedge.reporting.maps import Classes
from gridhedge.reporting.operation import followed
from gridhedge.reporting.parts import (
    ENERGY,
    POWER,
    Chart,
    Exhibit,
    Figure,
    Table,
    amount,
    counted,
    digits,
    percent,
)
from gridhedge.reporting.source import Source, Stack

_MOST_CARRIERS, _MOST_ROWS = 4, 1000
_SMALL_NETWORK = 8
_UNCHANGED = "#b3bbc6"
_ADDED = ("#f3a9c6", "#d6478a", "#7d0f4a")
_FULL = {0.01: "#f4c15d", 0.1: "#ee8a35", 0.25: "#d6402f", 0.5: "#7f1020"}
_PRICES = [[0, "#edf8b1"], [0.35, "#7fcdbb"], [0.7, "#2c7fb8"], [1, "#1a2470"]]
_SYMBOLS = ("diamond", "square", "triangle-up", "hexagon", "triangle-down", "cross")


def maps(source: Source, palette: Palette) -> Iterator[Exhibit]:
    if "links_from" in source.facts and source.has("operation/node") and (grid := Grid(source)).has_map:
        yield _capacity(grid, palette)
        if source.has("operation/price"):
            mean = prices.means(source)
            yield _prices(grid, mean)
            yield _link_table(grid)
            yield _node_table(grid, mean)


def _view(grid: Grid, year: int, what: str) -> str:
    return ", ".join(filter(None, [grid.source.years[year], what]))


def _others(grid: Grid, carrier: str, labels: Sequence[str], palette: Palette | None = None) -> list[charts.Trace]:
    """The nodes of all but one carrier, as small marks. Without a palette they are grey."""
    traces = []
    for number, name in enumerate(grid.carriers):
        if name != carrier:
            colour = palette.colour(name) if palette and number else MUTED
            symbol = _SYMBOLS[(number - 1) % len(_SYMBOLS)] if number else "circle"
            look = {"symbol": symbol, "size": max(0.4 * grid.map.dot, 4), "color": colour}
            traces.append(grid.map.dots(grid.carrier == name, labels, f"{name} node", **look))
    return traces


def _figure(
    grid: Grid, title: str, views: dict[str, Chart], first: str, caption: str, finding: str, basis: str
) -> Figure:
    placed = grid.layout.located[grid.map.sites]
    if not placed.any():
        caption += " The nodes have no coordinates, so their places follow from the links and are not geography."
    elif not placed.all():
        caption += f" Nodes without coordinates ({(~placed).sum()}) are placed near those that they are linked to."
    if len(grid.years) < len(grid.source.years):
        caption += f" {len(grid.years)} of {len(grid.source.years)} years are drawn."
    large = bool(len(placed) > _SMALL_NETWORK)
    return Figure(title, views, caption, basis, wide=large, tall=large, first=first, finding=finding, is_map=True)


def _capacity(grid: Grid, palette: Palette) -> Figure:
    standing, built, stored = map(grid.at_nodes, ("capacity", "built", "energy_capacity"))
    capacity, added = grid.sizes("links", "capacity"), grid.sizes("links", "built")
    lines, views = grid.map.lines, {}
    subjects = {"all capacity": (standing, grid.main), "what is built": (built, grid.main)}
    subjects |= {f"supply of {name}": (standing, name) for name in grid.carriers[1:_MOST_CARRIERS]}
    for year in grid.years:
        labels = [_node_label(name, (year, node), standing, built, stored) for node, name in enumerate(grid.names)]
        said = [
            f"{name}: {grid.route(link)}\n{amount(capacity[year, link], POWER)}"
            + (f", with {amount(added[year, link], POWER)} added" if added[year, link] else "")
            for link, name in enumerate(grid.links)
        ]
        classes = _added_classes(added[year], added[:, lines].max(initial=0))
        drawn = grid.map.links(classes, capacity[year], capacity[:, lines].max(initial=0), said)
        for subject, (stack, carrier) in subjects.items():
            here = grid.carrier == carrier
            parts = charts.layers(
                {technology: np.where(here, power, 0.0) for technology, power in stack.items()}, palette
            )
            if parts or subject == "all capacity":
                totals = sum((power for _, power, _ in parts), np.zeros((len(capacity), len(here))))
                radii = grid.map.radii(totals)[year]
                pies = grid.map.pies([(name, power[year], colour) for name, power, colour in parts], radii)
                hubs = grid.map.dots(here, labels, size=4, color="#6b7785")
                traces = [*drawn, hubs, *pies, *_others(grid, carrier, labels, palette)]
                key = _key(f"The largest pie is {amount(totals[year].max(), POWER)}" if radii.any() else "")
                views[_view(grid, year, subject)] = grid.map.chart(traces, "Added:", radii, annotations=key)
    caption = (
        "The area of a pie is the capacity to supply its node, and the width of a line follows its link's capacity. "
        "What is built and added is summed up to the year. Point at a node or the middle of a line for its figures."
    )
    if grid.boundless.any():
        caption += f" Generators far larger than any load ({grid.boundless.sum():,}) are not drawn."
    first = _view(grid, grid.years[-1], "all capacity")
    finding = _growth(grid, np.where(lines, added[-1], 0.0))
    return _figure(grid, "Capacity and new links", views, first, caption, finding, "")


def _key(text: str) -> list[dict[str, object]]:
    corner = {"xref": "paper", "yref": "paper", "x": 1, "y": 0, "xanchor": "right", "yanchor": "bottom"}
    return [corner | {"text": text, "showarrow": False, "bgcolor": "rgba(255, 255, 255, 0.8)"}] if text else []


def _node_label(name: str, at: tuple[int, int], standing: Stack, built: Stack, stored: Stack) -> str:
    present = sorted(
        (technology for technology in standing if standing[technology][at] or stored[technology][at]),
        key=lambda n: -standing[n][at],
    )
    lines = [name]
    for technology in present[:10]:
        power, new, energy = (stack[technology][at] for stack in (standing, built, stored))
        sizes = []
        if power:
            sizes.append(f"{amount(power, POWER)} ({amount(new, POWER)} built)" if new else amount(power, POWER))
        if energy:
            sizes.append(amount(energy, ENERGY))
        lines.append(f"{technology}: {', '.join(sizes)}")
    if len(present) > 10:
        lines.append(f"and {len(present) - 10} more")
    return "\n".join(lines)


def _added_classes(added: np.ndarray, most: float) -> Classes:
    """Three ranges that end at round numbers, and are the same in all years."""
    edges = [0.0, *(float(f"{most * share:.1g}") for share in (0.15, 0.5)), np.inf]
    low, high = (amount(edge, POWER) for edge in edges[1:3])
    names = (f"up to {low}", f"{low} to {high}", f"over {high}")
    ranges = [(added > start) & (added <= stop) for start, stop in pairwise(edges)]
    return [("nothing", _UNCHANGED, added <= 0), *zip(names, _ADDED, ranges)]


def _growth(grid: Grid, added: np.ndarray) -> str:
    if not added.any():
        return "Nothing is added to the links between places." if grid.map.lines.any() else ""
    most, every = int(added.argmax()), counted(int(grid.map.lines.sum()), "link")
    return (
        f"By {grid.source.years[-1]}, {amount(added.sum(), POWER)} are added to {np.count_nonzero(added):,} of "
        f"{every}. The most goes to {grid.links[most]} ({grid.route(most)}): {amount(added[most], POWER)}."
    )


def _prices(grid: Grid, mean: np.ndarray) -> Figure:
    source, lines, views = grid.source, grid.map.lines, {}
    capacity, full, name = grid.sizes("links", "capacity"), grid.congestion, prices.name(source)
    for year in grid.years:
        labels = [f"{node_name}\n{source.money.price(price)}" for node_name, price in zip(grid.names, mean[year])]
        said = [
            f"{link_name}: {grid.route(link)}\n{amount(capacity[year, link], POWER)}, "
            f"full {percent(full[year, link])} of the time"
            for link, link_name in enumerate(grid.links)
        ]
        drawn = grid.map.links(_full_classes(full[year]), capacity[year], capacity[:, lines].max(initial=0), said)
        for carrier in grid.carriers[:_MOST_CARRIERS]:
            here = grid.carrier == carrier
            colours = _price_colours(mean[year, here], f"mean {name},<br>{charts.text(source.money.per('MWh'))}")
            size = grid.map.dot * (1 if grid.layout.own_place[here].any() else 0.7)
            dots = grid.map.dots(here, labels, size=size, line={"color": "#46525f", "width": 0.7}, **colours)
            subject = carrier if len(grid.carriers) > 1 else ""
            traces = [*drawn, *_others(grid, carrier, labels), dots]
            views[_view(grid, year, subject)] = grid.map.chart(traces, "Time at the limit:")
    caption = f"A node's colour is its {name}, as a mean over time and scenarios. A line's colour is the share of the "
    caption += "time in which its flow is at the limit."
    if grid.map.sites.sum() > 17:
        caption += " The few most extreme prices may lie beyond the ends of the scale."
    if not source.has("annual/congestion"):
        caption += " This result does not record limits below a link's capacity, so congestion may be understated."
    first = _view(grid, grid.years[-1], grid.main if len(grid.carriers) > 1 else "")
    finding = _contrast(grid, mean[-1], np.where(lines, full[-1], 0.0))
    title, basis = "Mean prices and congestion", solving.price_label(source.summary)
    return _figure(grid, title, views, first, caption + followed(source), finding, basis)


def _full_classes(full: np.ndarray) -> Classes:
    edges = [*_FULL, np.inf]
    names = [f"{100 * start:g} to {stop:.0%}" for start, stop in pairwise(_FULL)] + [f"over {edges[-2]:.0%}"]
    ranges = [(full >= start) & (full < stop) for start, stop in pairwise(edges)]
    return [(f"under {edges[0]:.0%}", _UNCHANGED, full < edges[0]), *zip(names, _FULL.values(), ranges)]


def _price_colours(mean: np.ndarray, title: str) -> dict[str, Any]:
    """The colour scale of mean prices.

    It leaves out the extremes, since a few nodes that shed load would flatten all other differences. It has a least
    width, so that rounding does not look like a difference.
    """
    low, high = np.quantile(mean, [0.03, 0.97], method="nearest")
    room = max(0.02 * max(abs(low), abs(high), 0.5) - (high - low), 0) / 2
    low, high = charts.numbers([low - room, high + room])
    bar = {"title": {"text": title, "font": {"size": 12}}, "thickness": 12, "len": 0.7, "outlinewidth": 0}
    return {"color": charts.numbers(mean, 4), "cmin": low, "cmax": high, "colorscale": _PRICES, "colorbar": bar}


def _contrast(grid: Grid, mean: np.ndarray, full: np.ndarray) -> str:
    nodes, price = np.flatnonzero(grid.carrier == grid.main), grid.source.money.price
    low, high = nodes[mean[nodes].argmin()], nodes[mean[nodes].argmax()]
    span = f"runs from {digits(mean[low])} at {grid.names[low]} to {price(mean[high])} at {grid.names[high]}"
    same = digits(mean[low]) == digits(mean[high])
    finding = f"In {grid.source.years[-1]} the mean price {f'is {price(mean[low])} everywhere' if same else span}."
    if (full >= 0.01).any():
        worst = int(full.argmax())
        link = f"{grid.links[worst]} ({grid.route(worst)})"
        return f"{finding} The link most often full is {link}: {full[worst]:.0%} of the time."
    return f"{finding} No link is full for as much as 1% of the time." if grid.map.lines.any() else finding


def _link_table(grid: Grid) -> Table:
    capacity, added = (grid.sizes("links", column)[-1] for column in ("capacity", "built"))
    full, lines = grid.congestion[-1], np.flatnonzero(grid.map.lines).tolist()
    rows = [
        [
            grid.links[link],
            *(grid.names[node] for node in grid.ends[link]),
            digits(capacity[link]),
            digits(added[link]) if added[link] else "",
            percent(full[link]) if full[link] else "",
        ]
        for link in sorted(lines, key=lambda link: (-full[link], -added[link]))[:_MOST_ROWS]
    ]
    header = ("Link", "From", "To", "MW", "MW added", "Time at the limit")
    caption = f"The {_MOST_ROWS:,} most congested of {len(lines):,}." if len(lines) > _MOST_ROWS else ""
    basis = solving.simulation_label(grid.source.summary)
    return Table(f"Links in {grid.source.years[-1]}", header, rows, caption, basis, labels=3, folded=True)


def _node_table(grid: Grid, mean: np.ndarray) -> Table:
    source, nothing = grid.source, np.zeros_like(mean)
    sizes = [sum(grid.at_nodes(column).values(), nothing)[-1] for column in ("capacity", "built", "energy_capacity")]
    nodes = sorted(np.flatnonzero(grid.shown).tolist(), key=lambda n: grid.carriers.index(grid.carrier[n]))
    rows = [
        [
            grid.names[n],
            str(grid.carrier[n]),
            *(digits(size[n]) if size[n] else "" for size in sizes),
            digits(mean[-1, n]),
        ]
        for n in nodes[:_MOST_ROWS]
    ]
    price = f"Mean {prices.name(source)}, {source.money.per('MWh')}"
    header = ("Node", "Carrier", "MW of supply", "MW built", "MWh of storage", price)
    caption = f"The first {_MOST_ROWS:,} of {len(nodes):,}." if len(nodes) > _MOST_ROWS else ""
    basis = solving.price_label(source.summary)
    return Table(f"Nodes in {source.years[-1]}", header, rows, caption, basis, labels=2, folded=True)
