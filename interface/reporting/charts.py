"""Charts in Plotly's JSON. The look that they share is set once, in ``page.py``."""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gridhedge.reporting.colours import DISTINCT, OTHER, Palette, faint
from gridhedge.reporting.parts import Chart, Units, unit
from gridhedge.reporting.source import Stack

Trace = dict[str, Any]
Layers = Sequence[tuple[str, np.ndarray, str]]

_MOST_LAYERS = 14


def text(name: str) -> str:
    """Escape a name for a label, in which Plotly would take some HTML."""
    return html.escape(name, quote=False)


def numbers(values: Any, significant: int = 5) -> list[float | None]:
    return [float(f"{value:.{significant}g}") if np.isfinite(value) else None for value in np.ravel(values).tolist()]


def chart(traces: Sequence[Trace], x: str | Mapping[str, Any], y: str | Mapping[str, Any], **layout: Any) -> Chart:
    """A chart of some traces. Each axis is given by its title, or as Plotly's settings."""
    axes: dict[str, dict[str, Any]] = {
        name: {"title": axis} if isinstance(axis, str) else dict(axis) for name, axis in (("xaxis", x), ("yaxis", y))
    }
    for axis in axes.values():
        axis["title"] = {"text": text(axis.get("title", ""))}
    return {"data": list(traces), "layout": {**axes, **layout}}


def with_unit(title: str, unit_name: str) -> str:
    """The title of an axis or a column, followed by its unit if there is one."""
    return f"{title}, {unit_name}" if unit_name else title


def categories(title: str = "", **axis: Any) -> dict[str, Any]:
    return {"title": title, "type": "category", "showgrid": False, **axis}


def along(years: Sequence[str]) -> dict[str, Any]:
    """An axis of years. Of many, only so many are named as fit side by side."""
    many = len(years) > 10 and all(map(str.isdecimal, years))
    return categories(dtick=-(-len(years) // 8), tickangle=0) if many else categories()


def layers(stack: Stack, palette: Palette) -> Layers:
    """Technologies in their order and colours. What cannot be seen is left out, and the smallest of many are joined."""
    sizes = {name: float(np.abs(values).max(initial=0)) for name, values in stack.items()}
    seen = sorted((n for n in sizes if sizes[n] > max(1e-6 * max(sizes.values()), 1e-6)), key=lambda n: -sizes[n])
    kept, rest = (seen, []) if len(seen) <= _MOST_LAYERS + 1 else (seen[:_MOST_LAYERS], seen[_MOST_LAYERS:])
    shown = [(name, stack[name], palette.colour(name)) for name in palette.ordered(n for n in stack if n in kept)]
    if rest:
        shown.append((f"{len(rest)} others", np.sum([stack[name] for name in rest], axis=0), OTHER))
    return shown


def distinct(stack: Mapping[str, np.ndarray]) -> Layers:
    """Layers in colours that are easy to tell apart, for things that have no customary colours."""
    return [(name, values, DISTINCT[n % len(DISTINCT)]) for n, (name, values) in enumerate(stack.items())]


def bars(labels: Sequence[str], parts: Layers, units: Units, per: str = "", mode: str = "relative") -> Chart | None:
    """A bar chart with a stack for each label. A lone stack is easier to read as a ranking, and becomes one."""
    if not parts:
        return None
    if len(labels) == 1:
        return ranking([(name, values[0], colour) for name, values, colour in parts], units, per)
    scale, name = unit([np.sum([np.abs(values) for _, values, _ in parts], axis=0)], units)
    traces = [bar(layer, labels, values / scale, colour, name) for layer, values, colour in parts]
    gap = 0.55 if len(labels) < 4 and mode == "relative" else 0.25
    return chart(traces, along(labels), f"{name} {per}".strip(), barmode=mode, bargap=gap, showlegend=True)


def bar(name: str, labels: Sequence[str], values: Any, colour: str, suffix: str = "", **more: Any) -> Trace:
    return {
        "type": "bar",
        "name": text(name),
        "x": list(map(text, labels)),
        "y": numbers(values),
        "marker": {"color": colour},
        "hovertemplate": f"%{{fullData.name}}<br>%{{x}}: %{{y:,.4~r}} {text(suffix)}<extra></extra>",
        **more,
    }


def ranking(items: Sequence[tuple[str, float, str]], units: Units, per: str = "", *, sort: bool = True) -> Chart:
    """A horizontal bar for each name, value and colour."""
    items = sorted(items, key=lambda item: -item[1]) if sort else items
    names, values, colours = zip(*items)
    scale, name = unit(values, units)
    trace = {
        "type": "bar",
        "orientation": "h",
        # With fewer digits, the label would be rounded twice.
        "x": numbers(np.array(values) / scale, 7),
        "y": list(range(len(names))),
        "customdata": list(map(text, names)),
        "marker": {"color": colours},
        "texttemplate": "%{x:,.4~r}",
        "textposition": "outside",
        "constraintext": "none",
        "cliponaxis": False,
        "hovertemplate": f"%{{customdata}}: %{{x:,.5~r}} {text(name)}<extra></extra>",
    }
    axis = {"title": f"{name} {per}".strip(), "showgrid": True}
    return chart([trace], axis, rows_axis(names), bargap=0.3, margin={"r": 40})


def rows_axis(names: Sequence[str], longest: int = 30) -> dict[str, Any]:
    """Names down the side, with room for at least five so that few bars do not grow fat."""
    spare = max(5 - len(names), 0) / 2
    half = longest // 2
    ticks = [text(name if len(name) <= longest else f"{name[: half - 1]}…{name[-half:]}") for name in names]
    span = [len(names) - 0.5 + spare, -0.5 - spare]
    return {"tickvals": list(range(len(names))), "ticktext": ticks, "range": span, "showgrid": False, "zeroline": False}


def line(name: str, x: Any, y: Any, colour: str, *, significant: int = 5, **style: Any) -> Trace:
    """A line through some points. ``style`` holds keys of Plotly's ``line``, and ``mode``."""
    labelled = len(x) and isinstance(x[0], str)
    return {
        "type": "scatter",
        "mode": style.pop("mode", "lines" if len(x) > 1 else "markers"),
        "name": text(name),
        "x": list(map(text, x)) if labelled else numbers(x, 7),
        "y": numbers(y, significant),
        "line": {"color": colour, "width": 2, **style},
        "marker": {"color": colour, "size": 7},
        "hovertemplate": f"%{{fullData.name}}<br>%{{x}}: %{{y:,.{significant}~r}}<extra></extra>",
    }


def band(name: str, x: Any, low: Any, high: Any, colour: str, opacity: float = 0.18) -> list[Trace]:
    edges = [line(name, x, y, colour, width=0, mode="lines") | {"legendgroup": text(name)} for y in (low, high)]
    return [edges[0] | {"showlegend": False}, edges[1] | {"fill": "tonexty", "fillcolor": faint(colour, opacity)}]


def whiskers(middle: Any, low: Any, high: Any, colour: str) -> dict[str, Any]:
    above, below = numbers(np.subtract(high, middle)), numbers(np.subtract(middle, low))
    return {"type": "data", "array": above, "arrayminus": below, "color": colour, "thickness": 1.5, "width": 5}


def quantiles(values: np.ndarray, weights: np.ndarray, shares: Any) -> np.ndarray:
    order = np.argsort(values)
    reached = np.cumsum(weights[order], dtype=float)
    return values[order][np.searchsorted(reached, np.multiply(shares, reached[-1])).clip(max=len(values) - 1)]


def spaced(count: int, most: int) -> list[int]:
    """At most so many positions, evenly apart, with the first and the last."""
    return sorted(set(np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()))
