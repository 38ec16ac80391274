"""Prices over the year and over the years, each labelled with the kind of price that it is."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridhedge.reporting import charts
from gridhedge.reporting.colours import BLUE, Palette, ramp
from gridhedge.reporting.operation import carriers, followed, price_nodes, weights
from gridhedge.reporting.parts import Chart, Exhibit, Figure, digits, trend
from gridhedge.reporting.solving import is_simulated, price_label, simulation_label
from gridhedge.reporting.source import Source

_MOST_YEARS, _MOST_CURVES = 6, 400
# Dense at the top, where the few dear hours are.
_SHARES = np.concatenate([np.geomspace(1e-4, 0.02, 24, endpoint=False), np.linspace(0.02, 1, 197)])
_MEANINGS = {
    "planning": "A planning price is what one more MWh would cost if the plan could adapt to it.",
    "short-run": "A short-run price is what one more MWh would cost with the plan as it is.",
    "simulated": "A simulated price is what the market's bids gave.",
}


def _kind(source: Source) -> str:
    """The kind of a result's prices. A result that does not name it has the prices of its dispatch."""
    usual = "simulated" if is_simulated(source.summary) else "short-run"
    return str((source.summary.get("prices") or {}).get("kind", usual))


def name(source: Source) -> str:
    return f"{_kind(source)} price"


def means(source: Source) -> np.ndarray:
    """The mean price over time and scenarios, by year and node."""
    price = source.array("operation/price")
    return np.array([np.tensordot(share, np.nan_to_num(price[y])) for y, share in enumerate(weights(source))])


def prices(source: Source, palette: Palette) -> Iterator[Exhibit]:
    if not source.has("operation/price"):
        return
    kind, years, share = _kind(source), source.names("operation/year"), weights(source)
    series, left_out = _series(source, "operation/price")
    meaning = (source.summary.get("prices") or {}).get("text") or _MEANINGS[kind]
    yield _curves(source, "Price duration curves", kind, series, meaning + left_out)
    if len(years) > 1:
        axis = f"{kind} price, {source.money.per('MWh')}"
        views = {node: _means(price, share, years, axis) for node, price in series.items()}
        mean = (np.nan_to_num(next(iter(series.values()))) * share).sum(axis=(1, 2))
        finding = trend(f"The mean {kind} price", years, mean, source.money.price)
        caption = "Over time, and over the nodes that have a demand." + followed(source)
        yield Figure("Mean price", views, caption, price_label(source.summary), finding=finding)
    if source.has("operation/short_run_price"):
        series, left_out = _series(source, "operation/short_run_price")
        caption = f"{_MEANINGS['short-run']} Where a plant is just full, it can swing with a small change of the plan."
        yield _curves(source, "Short-run price duration curves", "short-run", series, caption + left_out)


def _series(source: Source, path: str) -> tuple[dict[str, np.ndarray], str]:
    """The prices that can be chosen, and a sentence if those are not all."""
    of_node, nodes, price = carriers(source)[1], source.names("operation/node"), source.array(path)
    counted, most = price_nodes(source), _MOST_CURVES // min(len(price), _MOST_YEARS)
    main = of_node[counted[0]]
    title = f"Mean of {len(counted)} {main} nodes" + (" with load" if len(counted) < (of_node == main).sum() else "")
    series = {title: price[..., counted].mean(axis=-1)} if len(counted) > 1 else {}
    order = sorted(range(len(nodes)), key=lambda n: (n not in counted, of_node[n] != main))[:most]
    left_out = f" The first {most} of {len(nodes)} nodes can be chosen." if len(nodes) > most else ""
    return series | {nodes[n]: price[..., n] for n in order}, left_out


def _curves(source: Source, title: str, kind: str, series: dict[str, np.ndarray], caption: str) -> Figure:
    years, share, axis = source.names("operation/year"), weights(source), f"{kind} price, {source.money.per('MWh')}"
    views = {node: _duration(price, share, years, axis) for node, price in series.items()}
    first = next(iter(series.values()))
    known = (share[-1] > 0) & np.isfinite(first[-1])
    low, high, peak = map(digits, charts.quantiles(first[-1][known], share[-1][known], [0.05, 0.95, 1]))
    usual = (f"is {low}" if low == high else f"lies from {low} to {high}") + source.money.suffix("MWh")
    finding = f"In {years[-1]} the price {usual} at least 90% of the time"
    if peak != high:
        finding += f", and peaks at {peak}"
    caption += " The curves are over all scenarios. Rare peaks may be off the axis: double-click to see them."
    label = (price_label if kind == "planning" else simulation_label)(source.summary)
    return Figure(title, views, caption + followed(source), label, finding=finding + ".")


def _duration(price: np.ndarray, share: np.ndarray, years: list[str], title: str) -> Chart:
    shown = charts.spaced(len(years), _MOST_YEARS)
    counted = [(share[y] > 0) & np.isfinite(price[y]) for y in shown]
    curves = [charts.quantiles(price[y][on], share[y][on], [1, *(1 - _SHARES)]) for y, on in zip(shown, counted)]
    traces = [
        charts.line(years[y], 100 * np.append(0, _SHARES).round(5), curve, colour, significant=4)
        for y, curve, colour in zip(shown, curves, ramp(len(shown)))
    ]
    usual, low = max(curve[np.searchsorted(_SHARES, 0.03)] for curve in curves), min(np.min(curves), 0)
    high = min(np.max(curves), 1.5 * usual) if usual > 1 else np.max(curves)
    usual_low = min(curve[np.searchsorted(_SHARES, 0.97)] for curve in curves)
    low = max(low, min(1.5 * usual_low, -0.5 * high))
    room = 0.04 * (high - low) or 1
    x = {"title": "share of the time at or above the price", "ticksuffix": "%", "range": [0, 100]}
    y = {"title": title, "range": charts.numbers([low - room, high + room])}
    return charts.chart(traces, x, y, showlegend=True)


def _means(price: np.ndarray, share: np.ndarray, years: list[str], title: str) -> Chart:
    within = share.sum(axis=2)
    paid = (np.nan_to_num(price) * share).sum(axis=2)
    by_scenario = np.divide(paid, within, out=np.full_like(paid, np.nan), where=within > 0)
    traces = [charts.line("mean over time", years, paid.sum(axis=1), BLUE, significant=4, mode="lines+markers")]
    if by_scenario.shape[1] > 1:
        low, high = np.nanmin(by_scenario, axis=1), np.nanmax(by_scenario, axis=1)
        traces += charts.band("range of scenarios", years, low, high, BLUE)
    return charts.chart(traces, charts.along(years), {"title": title, "rangemode": "tozero"})
