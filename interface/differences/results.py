"""The result of ``diff``, and how it reads in a terminal and in a notebook."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from html import escape
from typing import Any

import pandas as pd

from gridhedge.results.wording import amount

TABLES = ("inputs", "plan", "technologies", "costs")
_SHOWN = 20
_LONGEST_CELL = 60
_QUANTITIES = {
    "built": "MW built",
    "retired": "MW retired",
    "capacity": "MW in the last year",
    "energy_built": "MWh built",
    "energy_capacity": "MWh in the last year",
}


@dataclass(frozen=True, eq=False)
class Difference:
    """The result of ``diff``. Print it to read it. Each table has the columns ``a``, ``b`` and ``change``.

    ``inputs`` has a row for each cell, row, series or option that differs. ``plan`` has one for each size of an asset
    that differs in some year, and ``technologies`` sums those over the years. ``costs`` has the discounted cost of each
    kind and technology. ``summary`` has the two objectives as ``a`` and ``b``, their ``change``, and the interval from
    ``change_lower`` to ``change_upper`` that their bounds allow. ``notes`` say what could not be compared.
    """

    a: str
    b: str
    summary: dict[str, Any] = field(repr=False)
    inputs: pd.DataFrame = field(repr=False)
    plan: pd.DataFrame = field(repr=False)
    technologies: pd.DataFrame = field(repr=False)
    costs: pd.DataFrame = field(repr=False)
    notes: list[str] = field(repr=False)

    def __str__(self) -> str:
        return "\n".join(part if isinstance(part, str) else _as_lines(part) for part in self._parts())

    def _repr_html_(self) -> str:
        parts = (f"<p>{escape(part)}</p>" if isinstance(part, str) else _as_html(part) for part in self._parts())
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _parts(self) -> Iterator[str | pd.DataFrame]:
        """Sentences, and tables of text."""
        yield f"Comparing {self.a} (a) with {self.b} (b). Changes are b less a."
        yield from (f"Note: {note}" for note in self.notes)
        inputs = self.inputs.map(lambda cell: cell if len(cell) <= _LONGEST_CELL else f"{cell[:_LONGEST_CELL]}...")
        yield from _section("Inputs that differ", inputs, "No input that was compared differs.")
        if len(self.plan.columns):
            totals = self.technologies.assign(quantity=self.technologies.quantity.map(_QUANTITIES))
            alike = "No technology differs in its totals." if len(self.plan) else "No size that was compared differs."
            yield from _section("The plan by technology", _written(totals, _megawatts), alike)
            yield from _section("Decisions that differ, largest first", _written(self._decisions(), _megawatts), "")
        if self.summary["change"] is not None:
            yield from self._costs()

    def _decisions(self) -> pd.DataFrame:
        """What is built and retired otherwise, in one row for all futures in which it differs alike."""
        table = self.plan[self.plan.quantity.isin(["built", "retired", "energy_built"])]
        table = table.assign(quantity=table.quantity.map(_QUANTITIES)).drop(columns="technology")
        if "future" in table and len(table):
            others = [header for header in table if header != "future"]
            table = table.groupby(others, sort=False, as_index=False).future.agg(", ".join)[list(table.columns)]
        return table.drop(columns="table").sort_values("change", key=abs, ascending=False, kind="stable")

    def _costs(self) -> Iterator[str | pd.DataFrame]:
        summary, currency = self.summary, self.summary["currency"]
        if len(self.costs):
            kinds = self.costs.groupby("kind", sort=False, as_index=False)[["a", "b", "change"]].sum()
            kinds = kinds[kinds[["a", "b"]].abs().max(axis=1) > 1e-9 * max(abs(summary["a"]), abs(summary["b"]))]
            title = "Discounted, by kind" + (f", in {currency}" if currency else "")
            kinds = kinds.sort_values("change", key=abs, ascending=False)
            yield from _section(title, _written(kinds, amount), "")
        share = f" ({summary['change'] / abs(summary['a']):+.2%})" if summary["a"] else ""
        label = {"statistical": " It is sampled.", "heuristic": " It is simulated or heuristic, and no bound."}
        before, after, change = (amount(summary[name], currency) for name in ("a", "b", "change"))
        yield (
            f"The {summary['objective']} goes from {before} to {after}, a change of {change}{share}."
            + label.get(summary["bound"], "")
        )
        lower, upper = summary["change_lower"], summary["change_upper"]
        if lower is not None and upper - lower > 1e-9 * abs(summary["a"]):
            basis = "proven" if summary["bound"] == "proven" else "from 95% intervals"
            doubt = " So the gaps alone could explain it." if lower <= 0 <= upper and summary["change"] else ""
            ends = f"{amount(lower, currency)} and {amount(upper, currency)}"
            yield f"Allowing for the gaps of both results, the change lies between {ends} ({basis}).{doubt}"


def _section(title: str, table: pd.DataFrame, if_empty: str) -> Iterator[str | pd.DataFrame]:
    if len(table):
        yield f"{title}, the first {_SHOWN} of {len(table):,}:" if len(table) > _SHOWN else f"{title}:"
        yield table[:_SHOWN]
    elif if_empty:
        yield if_empty


def _megawatts(size: float) -> str:
    return f"{size:,.1f}" if abs(size) >= 1 or not size else f"{size:.2f}"


def _written(table: pd.DataFrame, write: Any) -> pd.DataFrame:
    return table.assign(**{name: table[name].map(write) for name in ("a", "b", "change")}).astype(str)


def _is_figure(table: pd.DataFrame, header: object) -> bool:
    return header in ("a", "b", "change") and "row" not in table


def _as_html(table: pd.DataFrame) -> str:
    styles = [f"padding:2px 8px;text-align:{'right' if _is_figure(table, header) else 'left'}" for header in table]
    rows = [("th", table.columns), *(("td", cells) for cells in table.values)]
    lines = (
        "".join(f'<{tag} style="{style}">{escape(cell)}</{tag}>' for style, cell in zip(styles, cells))
        for tag, cells in rows
    )
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def _as_lines(table: pd.DataFrame) -> str:
    """A table of text with its words to the left and its figures to the right."""
    columns = [
        [(str.rjust if _is_figure(table, header) else str.ljust)(cell, max(map(len, texts))) for cell in texts]
        for header, cells in table.items()
        for texts in [[str(header), *cells]]
    ]
    return "\n".join(f"  {'  '.join(row)}".rstrip() for row in zip(*columns))
