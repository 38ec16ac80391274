"""A report inside a notebook: its opening as a piece of HTML, and its charts as Plotly's own figures."""

from __future__ import annotations

from typing import TYPE_CHECKING

from gridhedge.reporting import charts, page
from gridhedge.reporting.parts import Figure, Report, Table

if TYPE_CHECKING:
    import plotly.graph_objects as go

_MOST_TABLES = 2


def charts_of(report: Report) -> dict[str, Figure]:
    exhibits = (exhibit for section in report.sections for exhibit in section.exhibits)
    return {exhibit.title: exhibit for exhibit in exhibits if isinstance(exhibit, Figure)}


def plotly_figure(figure: Figure, view: str | None = None) -> go.Figure:
    """One view of a chart, by default the first that the report shows.

    Its title names the view and the basis, and its subtitle the plan and the future, as the page does around it.
    """
    import plotly.graph_objects as go

    if view is None:
        view = figure.first if figure.first in figure.views else next(iter(figure.views))
    chart = figure.views[str(view)]
    assert chart is not None
    title = figure.title + (f": {view}" if view else "") + (f" ({figure.basis})" if figure.basis else "")
    layout = chart["layout"] | {
        "template": {"layout": page.LOOK},
        "title": {"text": charts.text(title), "subtitle": {"text": charts.text(figure.scope)}, "x": 0.01},
        "margin": chart["layout"].get("margin", {}) | {"t": 70},
        "height": 620 if figure.tall else 440,
    }
    return go.Figure(chart["data"], layout)


def overview(report: Report, folder: str) -> str:
    """The answer, the first tables and the names of the charts. It needs no script, so any notebook shows it."""
    exhibits = (exhibit for section in report.sections[:2] for exhibit in section.exhibits)
    tables = [exhibit for exhibit in exhibits if isinstance(exhibit, Table) and not exhibit.folded][:_MOST_TABLES]
    names = {"report": report, "tables": tables, "figures": list(charts_of(report)), "folder": folder}
    return str(page.template("overview.html").render(names))
