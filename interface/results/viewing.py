"""What every kind of result offers in a notebook: its answer, the figures of its report, and its inputs."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridhedge.cases.problems import InputError, unknown
from gridhedge.output.destination import readable
from gridhedge.reporting.source import Source

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

    from gridhedge.reporting.parts import Report


class Viewable:
    """A result that shows itself in Jupyter. What it shows is read from its ``folder`` on first use."""

    folder: Any
    summary: dict[str, Any]

    @cached_property
    def figures(self) -> dict[str, go.Figure]:
        """The charts of the report as Plotly figures, by title. Each shows the view with which the report opens."""
        from gridhedge.reporting.notebook import charts_of, plotly_figure

        return {title: plotly_figure(figure) for title, figure in charts_of(self._report).items()}

    def figure(self, title: str, view: str | None = None) -> go.Figure:
        """One chart of the report as a new Plotly figure. ``view`` is an entry of the list beside its title."""
        from gridhedge.reporting.notebook import charts_of, plotly_figure

        charts = charts_of(self._report)
        if title not in charts:
            raise InputError(unknown("figure", title, charts) if charts else "The report of this result has no charts.")
        if view is not None and str(view) not in charts[title].views:
            views = list(filter(None, charts[title].views))
            raise InputError(unknown("view", str(view), views) if views else f"'{title}' has one view. Name none.")
        return plotly_figure(charts[title], None if view is None else str(view))

    @cached_property
    def inputs(self) -> dict[str, pd.DataFrame]:
        """The tables of the case as it was solved, by name. There are none if an earlier release did not keep them."""
        from gridhedge.reporting.kept_inputs import FILES
        from gridhedge.results.inputs import input_tables

        with readable(self.folder, FILES) as folder:
            inputs = source_of(self, folder).inputs
        return input_tables(inputs) if inputs else {}

    @cached_property
    def _report(self) -> Report:
        from gridhedge.reporting.contents import compose

        with readable(self.folder) as folder:
            return compose(source_of(self, folder))

    def _repr_html_(self) -> str | None:
        from gridhedge.reporting.notebook import overview

        try:
            return overview(self._report, str(self.folder))
        except InputError:
            # Without its folder, the result shows as plain text.
            return None


def source_of(result: Viewable, folder: Path) -> Source:
    """The reader of a result's folder, or of a copy of it, provided that no later command has replaced the result."""
    source = Source(folder, result.folder)
    if any(source.summary.get(key) != result.summary.get(key) for key in ("case", "status", "seconds")):
        raise InputError(f"{result.folder} now holds another result. Open that with gridhedge.load.")
    return source
