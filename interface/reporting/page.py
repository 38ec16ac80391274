"""Turns a report into one HTML file that holds its style, its data and Plotly."""

from __future__ import annotations

import base64
import gzip
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridhedge.reporting.parts import Report

_AXIS = {
    "automargin": True,
    "gridcolor": "#edf0f3",
    "zerolinecolor": "#9aa5b1",
    "separatethousands": True,
    "exponentformat": "none",
    "ticklabelstandoff": 4,
    "title": {"standoff": 8, "font": {"size": 12}},
}
_FONTS = 'Inter, system-ui, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif'
_BELOW = {"x": 0, "y": 0, "yref": "container", "yanchor": "bottom"}
LOOK = {
    "font": {"family": _FONTS, "size": 12, "color": "#46525f"},
    "margin": {"l": 10, "r": 14, "t": 22, "b": 10},
    "xaxis": _AXIS | {"showgrid": False, "zeroline": False},
    "yaxis": _AXIS,
    "legend": {"orientation": "h", **_BELOW, "traceorder": "normal", "tracegroupgap": 0},
    "hovermode": "closest",
    "hoverlabel": {"namelength": -1},
}
"""The layout that all charts share, in the page and in a notebook."""


@cache
def pack_library() -> Future[str]:
    """Plotly at a third of its size. It is packed in a thread, while the results are read."""

    def pack() -> str:
        script = (files("plotly") / "package_data" / "plotly.min.js").read_bytes()
        return base64.b64encode(gzip.compress(script, 4, mtime=0)).decode()

    pool = ThreadPoolExecutor(1)
    packing = pool.submit(pack)
    pool.shutdown(wait=False)
    return packing


@cache
def template(name: str) -> Any:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    loader = PackageLoader(__package__, "assets")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template(name)


def render(report: Report) -> str:
    return str(template("page.html").render(report=report, look=LOOK, library=pack_library().result()))
