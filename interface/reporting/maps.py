"""What a map is drawn from: links as lines, nodes as pies or dots, and a frame. It needs no tiles and no network."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridhedge.reporting import charts
from gridhedge.reporting.charts import Layers, Trace
from gridhedge.reporting.colours import INK
from gridhedge.reporting.layout import Layout
from gridhedge.reporting.parts import Chart

Classes = Sequence[tuple[str, str, np.ndarray]]
"""For each entry of the legend, its name, its colour and which links belong to it."""

_MOST_NAMED = 80
# In pixels, roughly: the side of the drawing, and the widths of lines from the smallest to the largest.
_SIDE, _WIDTHS = 560, np.array([1.5, 2.2, 3, 4, 5.5])


class Map:
    """Draws the ``shown`` nodes and the links between them. ``ends`` has a row for each link."""

    def __init__(self, layout: Layout, names: Sequence[str], ends: np.ndarray, shown: np.ndarray) -> None:
        self.layout, self.names, self.shown = layout, names, shown
        self.sites, extent = layout.own_place & shown, float(np.ptp(layout.points[shown], axis=0).max())
        self._decimals = int(np.ceil(4 - np.log10(extent)))
        self._crowded = self.sites.sum() > _MOST_NAMED
        self._radius = float(np.clip(0.34 * layout.spacing, extent / 70, extent / 9))
        self.dot = float(np.clip(0.55 * _SIDE * layout.spacing / extent, 7, 22))
        """The width of a node's dot, in pixels."""
        drawn, local = shown[ends].all(axis=1), layout.host[ends[:, 0]] == layout.host[ends[:, 1]]
        self.lines, self._ties = drawn & ~local, drawn & local
        self._paths = self._routes(ends)

    def _routes(self, ends: np.ndarray) -> np.ndarray:
        """The start, middle and end of each link. Links between the same nodes bend apart."""
        start, end = self.layout.points[np.sort(ends, axis=1).T]
        side, parallel = np.zeros(len(ends)), dict[tuple[int, ...], list[int]]()
        for link in np.flatnonzero(self.lines).tolist():
            parallel.setdefault(tuple(sorted(ends[link])), []).append(link)
        for links in parallel.values():
            side[links] = (np.arange(len(links)) - (len(links) - 1) / 2) * min(0.14, 0.5 / len(links))
        middle = (start + end) / 2 + side[:, None] * (end - start)[:, ::-1] * [-1, 1]
        return np.stack([start, middle, end], axis=1)

    def _scatter(self, points: np.ndarray, **look: Any) -> Trace:
        """A trace through points of the layout. A point of NaN breaks a line."""
        x, y = (points.reshape(-1, 2) * [self.layout.stretch, 1]).round(self._decimals).T.tolist()
        x, y = ([value if value == value else None for value in coordinates] for coordinates in (x, y))
        return {"type": "scatter", "x": x, "y": y, "hoverinfo": "skip", "showlegend": False, **look}

    def _strokes(self, links: np.ndarray, **line: Any) -> Trace:
        paths = np.pad(self._paths[links], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
        return self._scatter(paths, mode="lines", line=line)

    def links(self, classes: Classes, capacity: np.ndarray, largest: float, labels: Sequence[str]) -> list[Trace]:
        """The traces of all links. A line widens with its capacity, up to ``largest``, and is dotted if it has none."""
        traces = [self._strokes(self._ties, color="#c5ccd5", width=1)]
        widths = _WIDTHS * (0.8 if self._crowded else 1)
        size = (np.sqrt(capacity / (largest or 1)) * len(widths)).astype(int).clip(max=len(widths) - 1)
        classes = [(name, colour, members & self.lines & (capacity > 0)) for name, colour, members in classes]
        for name, colour, members in classes:
            entry = {"name": charts.text(name), "legendgroup": f"links {colour}", "legend": "legend2"}
            for size_class in np.unique(size[members]).tolist():
                traces.append(
                    self._strokes(members & (size == size_class), color=colour, width=widths[size_class]) | entry
                )
            if members.any():
                key = {"mode": "lines", "line": {"color": colour, "width": 4}, "showlegend": True}
                traces.append(self._scatter(np.full(2, np.nan), **key, **entry))
        if (empty := self.lines & (capacity <= 0)).any():
            unbuilt = {"name": "no capacity", "showlegend": True, "legend": "legend2"}
            traces.append(self._strokes(empty, color="#aab3be", width=1, dash="dot") | unbuilt)
        middles = self._scatter(self._paths[self.lines, 1], mode="markers", marker={"size": 8, "opacity": 0})
        return [*traces, middles | _pointed_at(labels, self.lines)]

    def radii(self, totals: np.ndarray) -> np.ndarray:
        """The radii of pies whose areas are these totals. Most clear their neighbours, and a few large ones may not."""
        if not (totals > 0).any():
            return np.zeros_like(totals)
        usual = max(np.quantile(totals[totals > 0], 0.85, method="higher"), totals.max() / 4)
        return self._radius * np.sqrt(totals / usual)

    def pies(self, parts: Layers, radii: np.ndarray) -> list[Trace]:
        """A pie at each node. Each of the ``parts`` has a size at every node."""
        sizes = np.array([at_nodes for _, at_nodes, _ in parts]).reshape(len(parts), len(self.shown))
        totals, traces = sizes.sum(axis=0), []
        turns = 2 * np.pi * np.cumsum(np.vstack([0 * totals, sizes]), axis=0) / np.where(totals > 0, totals, 1)
        for (name, at_nodes, colour), starts, stops in zip(parts, turns, turns[1:]):
            outline = []
            for node in np.flatnonzero(self.shown & (at_nodes > 0.004 * totals) & (radii > 0.02 * self._radius)):
                angles = np.linspace(starts[node], stops[node], 2 + int((stops[node] - starts[node]) * 4))
                centre = self.layout.points[node]
                rim = centre + radii[node] * np.column_stack([np.sin(angles), np.cos(angles)])
                outline.append(np.vstack([centre, rim, centre, [np.nan, np.nan]]))
            if outline:
                look = {"mode": "lines", "line": {"width": 0}, "fill": "toself", "fillcolor": colour}
                traces.append(self._scatter(np.vstack(outline), name=charts.text(name), showlegend=True, **look))
        return traces

    def dots(self, nodes: np.ndarray, labels: Sequence[str], name: str = "", **marker: Any) -> Trace:
        """A dot at each of some nodes. With a ``name``, they get an entry in the legend."""
        trace = self._scatter(self.layout.points[nodes & self.shown], mode="markers", marker=marker)
        return trace | _pointed_at(labels, nodes & self.shown) | {"name": charts.text(name), "showlegend": bool(name)}

    def chart(self, traces: Sequence[Trace], links: str, radii: np.ndarray | None = None, **layout: Any) -> Chart:
        """A map of some traces, with the names of the nodes.

        ``links`` is the title of the lines' legend. Names stand below the pies of these ``radii``, or below dots.
        """
        gap = {"size": self.dot if radii is None else 4, "opacity": 0}
        radii = np.zeros(len(self.shown)) if radii is None else radii
        points, room = self.layout.points[self.shown], radii[self.shown, None].clip(self._radius) + 0.6 * self._radius
        below = (self.layout.points - radii[:, None] * [0, 1])[self.sites]
        names = [charts.text(self.names[node][:20]) for node in np.flatnonzero(self.sites).tolist()]
        font = {"size": 11 if len(names) <= 40 else 9, "color": INK, "shadow": "0 0 2px #fff, 0 0 2px #fff"}
        written = self._scatter(below, mode="markers+text", marker=gap, text=names, textfont=font)
        written["textposition"] = "bottom center"
        low, high = (
            (corner * [self.layout.stretch, 1]).tolist()
            for corner in ((points - room).min(axis=0), (points + room).max(axis=0))
        )
        grid = {"visible": self.layout.in_degrees, "showgrid": True, "zeroline": False, "ticksuffix": "°"}
        x = grid | {"range": [low[0], high[0]]}
        y = grid | {"range": [low[1], high[1]], "scaleanchor": "x", "scaleratio": self.layout.stretch}
        legend = {"title": {"text": charts.text(links)}, "orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"}
        legend |= {"traceorder": "normal", "tracegroupgap": 0}
        drawn = [trace for trace in (traces if self._crowded else [*traces, written]) if trace["x"]]
        return charts.chart(drawn, x, y, showlegend=True, legend2=legend, **layout)


def _pointed_at(labels: Sequence[str], which: np.ndarray) -> Trace:
    """The hover texts of the chosen points, from labels that are lines of plain text."""
    texts = [charts.text(labels[number]).replace("\n", "<br>") for number in np.flatnonzero(which).tolist()]
    return {"hovertext": texts, "hoverinfo": "text", "hoverlabel": {"bgcolor": "#fff", "align": "left"}}
