"""A plan from step to step: the hardest week, and what is in store."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gridhedge.reporting import charts, dates
from gridhedge.reporting.colours import BLUE, DISTINCT, INK, RED, Palette, ramp
from gridhedge.reporting.operation import carriers, followed, price_nodes, trade_labels
from gridhedge.reporting.parts import ENERGY, POWER, Chart, Exhibit, Figure, amount, largest_shares, unit
from gridhedge.reporting.solving import is_simulated, without_outages
from gridhedge.reporting.source import Source, Stack, by_label, column, grouped

_WEEK, _FEWEST_STEPS = 168, 6
_MOST_VIEWS, _MOST_LINES, _MOST_POINTS = 8, 6, 400


class _Window(NamedTuple):
    """A run of steps in one year and scenario. Windows compare by their unserved energy, then by their mean price."""

    unserved: float
    price: float
    year: int
    scenario: int
    start: int
    stop: int


def _at_main(source: Source, key: str, count: int) -> np.ndarray:
    """Which rows of a table stand at a node of the main carrier."""
    main, of_node = carriers(source)
    return of_node[np.array(source.facts[key], int)] == main if key in source.facts else np.ones(count, bool)


def _windows(source: Source) -> list[_Window]:
    """The hardest week of each year. Where a week has few steps, the whole series is one window."""
    lengths, unserved = source.array("operation/hours"), source.array("operation/unserved")
    unserved = unserved[..., _at_main(source, "demands_node", unserved.shape[-1])].sum(axis=-1)
    price = source.array("operation/price")[..., price_nodes(source)].mean(axis=-1)
    hardest: dict[int, _Window] = {}
    for y, s in np.argwhere(source.array("operation/probability") > 0).tolist():
        hours = lengths[y, s][np.isfinite(lengths[y, s])].astype(float)
        series = (np.ones(len(hours)), unserved[y, s, : len(hours)], np.nan_to_num(price[y, s, : len(hours)]))
        time, lost, paid = (np.append(0, np.cumsum(hours * rate)) for rate in series)
        span = _WEEK if hours.mean() * _FEWEST_STEPS <= _WEEK else time[-1]
        starts = np.flatnonzero(time <= max(time[-1] - span, 0) + 1e-6)
        stops = np.searchsorted(time, time[starts] + span - 1e-6).clip(max=len(hours))
        short, dear = (lost[stops] - lost[starts]).round(1), (paid[stops] - paid[starts]) / (time[stops] - time[starts])
        best = np.lexsort((dear, short))[-1]
        window = _Window(short[best], dear[best], y, s, int(starts[best]), int(stops[best]))
        hardest[y] = max(hardest.get(y, window), window)
    return list(hardest.values())


def hardest_week(source: Source, palette: Palette) -> Iterator[Exhibit]:
    if not source.has("operation/dispatch"):
        return
    windows = _windows(source)
    worst, years, scenarios = max(windows), source.names("operation/year"), source.names("operation/scenario")
    shown = sorted({worst, *(windows[n] for n in charts.spaced(len(windows), 4))}, key=lambda window: window.year)
    names = {
        window: years[window.year] + (f", scenario {scenarios[window.scenario]}" if len(scenarios) > 1 else "")
        for window in shown
    }
    hours = source.array("operation/hours")[worst.year, worst.scenario, worst.start : worst.stop]
    week, why = hours.sum() < 2 * _WEEK, "the most unserved energy" if worst.unserved else "the highest mean price"
    caption = f"The {'week' if week else 'scenario'} with {why}. Anything below zero goes into storage or conversion."
    if trade_labels(source):
        caption = caption.replace("storage or conversion", "storage, conversion or sales")
    if (begins := dates.stamps(source, worst.year, worst.scenario)) is not None:
        caption += f" The hardest of all begins on {dates.day(begins[worst.start])} of its series."
    if hours.sum() < _WEEK - 1e-3:
        caption += " The series of this case is shorter than a week."
    if not week:
        caption += " The steps of this case are too long to show a week."
    caption += followed(source)
    shares = largest_shares({name: hours @ power for name, power in _flows(source, worst)[0].items()})
    served = f"{amount(worst.unserved, ENERGY)} of demand is not" if worst.unserved else "All demand is"
    finding = f"{served} served{without_outages(source.summary)}."
    if shares:
        finding += f" Most of the supply is from {shares}."
    title = f"Dispatch in the hardest {'week' if week else 'scenario'}"
    views = {names[window]: _dispatch(source, window, palette) for window in shown}
    label = "simulated" if is_simulated(source.summary) else ""
    yield Figure(title, views, caption, label, wide=True, first=names[worst], finding=finding)


def _flows(source: Source, window: _Window) -> tuple[Stack, Stack, np.ndarray, np.ndarray | None]:
    """What is given to the main carrier and taken from it, by technology, and the MW not served and consumed."""

    def read(name: str) -> np.ndarray:
        return source.lazy(f"operation/{name}")[window.year, window.scenario, window.start : window.stop]

    def at_main(name: str, key: str) -> np.ndarray:
        values = read(name)
        return np.where(_at_main(source, key, values.shape[1]), values, 0.0)

    net = [at_main("dispatch", "generators_node")]
    labels = source.technologies("generators") + source.technologies("storage")
    net.append(at_main("discharge", "storage_node") - at_main("charge", "storage_node"))
    if source.facts.get("links_from"):
        flow, efficiency = read("flow"), source.array("annual/link_efficiency")[window.year]
        here, there = (_at_main(source, key, 0) for key in ("links_from", "links_to"))
        sent, back = flow.clip(0), (-flow).clip(0)
        at_source = np.where(here & ~there, back * efficiency - sent, 0.0)
        at_target = np.where(there & ~here, sent * efficiency - back, 0.0)
        net.append(at_source + at_target)
        labels += source.technologies("links")
    if traded := trade_labels(source):
        net += [at_main("bought", "markets_node"), -at_main("sold", "markets_node")]
        labels += traded
    values, lost = np.hstack(net), at_main("unserved", "demands_node").sum(axis=1)
    consumed = at_main("consumption", "demands_node").sum(axis=1) if source.has("operation/consumption") else None
    return by_label(values.clip(0), labels), by_label(values.clip(max=0), labels), lost, consumed


def _dispatch(source: Source, window: _Window, palette: Palette) -> Chart:
    supplied, taken, lost, consumed = _flows(source, window)
    time = np.append(0, np.cumsum(source.array("operation/hours")[window.year, window.scenario], dtype=float))
    x, axis = dates.time_axis(source, window.year, window.scenario, time[window.start : window.stop + 1] / 24)
    scale, name = unit([sum(supplied.values()) + lost], POWER)
    above = list(charts.layers(supplied, palette))
    if window.unserved:
        above.append(("unserved", lost, RED))
    traces, listed = [], set()
    for side, parts in (("above", above), ("below", charts.layers(taken, palette))):
        for technology, values, colour in parts:
            trace = charts.line(technology, x, np.append(values, values[-1]) / scale, colour, significant=4, shape="hv")
            trace["line"]["width"] = 0
            filled = {"stackgroup": side, "fillcolor": colour, "legendgroup": trace["name"]}
            traces.append(trace | filled | {"showlegend": technology not in listed})
            listed.add(technology)
    if consumed is not None:
        load = (consumed + lost) / scale
        traces.append(charts.line("demand", x, np.append(load, load[-1]), INK, significant=4, shape="hv", width=1.5))
    for trace in traces:
        trace["hovertemplate"] = f"%{{y:,.4~r}} {name}"
    return charts.chart(traces, axis, name, hovermode="x unified", showlegend=True)


def levels(source: Source, palette: Palette) -> Iterator[Exhibit]:
    if not source.has("operation/level") or not (names := source.names("operation/storage")):
        return
    years, carried = source.names("operation/year"), source.facts.get("carried")
    shown = list(range(len(years))) if carried else [len(years) - 1]
    level = source.lazy("operation/level")[shown[0] :]
    stores = by_label(level, names if len(names) <= _MOST_VIEWS else source.technologies("storage"))
    sizes = {name: np.nanmax(stored) for name, stored in stores.items()}
    largest = sorted((n for n in stores if sizes[n] > 1e-5 * max(sizes.values())), key=lambda n: -sizes[n])
    views = {name: _levels(source, stores[name], shown) for name in largest[:_MOST_VIEWS]}
    caption = (
        "Averaged over a few steps, which smooths daily cycles." if level.shape[2] * len(shown) > _MOST_POINTS else ""
    )
    title = f"Storage levels in {years[-1]}" if len(shown) == 1 else "Storage levels"
    finding = f"At its fullest, {largest[0]} holds {amount(sizes[largest[0]], ENERGY)}." if largest else ""
    label = "simulated" if is_simulated(source.summary) else ""
    yield Figure(title, views, caption + followed(source), label, finding=finding)


def _levels(source: Source, level: np.ndarray, shown: list[int]) -> Chart:
    """A chart of one storage's levels in all scenarios.

    Scenarios may differ in their steps, so each is put on one scale: the share of its series that has passed.
    """
    lengths, scenarios = source.array("operation/hours")[shown], source.names("operation/scenario")
    points = max(min(level.shape[2], _MOST_POINTS // len(shown)), 1)
    edges, paths = np.linspace(0, 1, points + 1), np.full((len(scenarios), len(shown), points), np.nan)
    for y, s in np.argwhere(np.isfinite(lengths[..., 0])):
        hours = lengths[y, s][np.isfinite(lengths[y, s])].astype(float)
        passed, held = (
            np.append(0, np.cumsum(hours * weight)) / hours.sum() for weight in (1, level[y, s, : len(hours)])
        )
        paths[s, y] = np.diff(np.interp(edges, passed, held)) * points
    scale, name = unit([paths], ENERGY)
    paths = paths.reshape(len(scenarios), -1) / scale
    axis: dict[str, Any]
    if len(shown) == 1:
        x, axis = dates.shared_time_axis(source, shown[0], edges[1:] * np.nansum(lengths, axis=2).max() / 24)
    else:
        x, marked = (np.arange(len(shown))[:, None] + edges[1:]).ravel(), charts.spaced(len(shown), 10)
        years = source.names("operation/year")
        axis = {"tickvals": marked, "ticktext": [years[y] for y in marked], "showgrid": True, "range": [0, len(shown)]}
    if len(scenarios) <= _MOST_LINES:
        traces = [charts.line(s, x, path, colour, significant=4) for s, path, colour in zip(scenarios, paths, DISTINCT)]
    else:
        least, low, middle, high, most = np.nanquantile(paths, (0, 0.25, 0.5, 0.75, 1), axis=0)
        traces = charts.band(f"all {len(scenarios)} scenarios", x, least, most, BLUE, 0.15)
        traces += [*charts.band("the middle half", x, low, high, BLUE, 0.3), charts.line("median", x, middle, BLUE)]
    return charts.chart(traces, axis, {"title": name, "rangemode": "tozero"}, showlegend=len(scenarios) > 1)


def water_values(source: Source, palette: Palette) -> Iterator[Exhibit]:
    views = {}
    for storage, rows in list(grouped(source.table("water_values"), "storage").items())[:_MOST_VIEWS]:
        if len({row["level"] for row in rows}) < 2:
            continue
        several = len({row["stage"] for row in rows}) > 1
        timed = [row | {"when": row["year"] + (f", stage {row['stage']}" if several else "")} for row in rows]
        stages, (scale, name) = list(grouped(timed, "when").items()), unit([column(rows, "level")], ENERGY)
        shown = [stages[n] for n in charts.spaced(len(stages), _MOST_LINES)]
        traces = [
            charts.line(when, column(curve, "level") / scale, column(curve, "water_value"), colour)
            for (when, curve), colour in zip(shown, ramp(len(shown)))
        ]
        views[storage] = charts.chart(traces, f"{name} in store", f"value, {source.money.per('MWh')}", showlegend=True)
    yield Figure(
        "The value of stored energy",
        views,
        "What one more MWh in store saves later, under the operating strategy that was found.",
    )
