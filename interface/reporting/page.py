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
def _template() -> Any:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    loader = PackageLoader(__package__, "assets")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("page.html")


def render(report: Report) -> str:
    return str(_template().render(report=report, library=pack_library().result()))
