"""What a result rests on: the settings, tables and series of its case, as they were solved."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from typing import Any

from gridhedge.cases.model.columns import SHARE, is_number
from gridhedge.cases.model.forecast_rows import RULE_TABLES
from gridhedge.reporting import charts
from gridhedge.reporting.colours import DISTINCT, Palette
from gridhedge.reporting.kept_inputs import FORECASTS, SETTINGS, Cells, KeptInputs, column_of, headers_of, unit_of
from gridhedge.reporting.parts import Chart, Exhibit, Figure, Table, counted, digits, listing, spoken
from gridhedge.reporting.source import Source

_MOST_ROWS, _MOST_VIEWS, _MOST_YEARS = 300, 40, 12
# A table with more rows or columns opens on a click.
_OPEN_ROWS, _OPEN_COLUMNS = 15, 12
# These are shown even where the case leaves them at their default.
_ALWAYS = ("years", "discount_rate", "value_of_lost_load", "co2_price")
_IF_EMPTY = {"rates.rate_of_return": "the discount rate, with inflation"}
_OF_FILES = ("format", "name", "encoding", "decimal", "intended")
_FIRST_TABLES = ("futures", "scenarios", "demands", "fuels", "policies", "limits", "generators", "storage", "links")


def settings(source: Source, palette: Palette) -> Iterator[Exhibit]:
    inputs, currency = source.inputs, source.money.currency
    if inputs:
        changed = {cell["column"] for cell in inputs.by_year if cell["table"] == SETTINGS}
        rows = [
            [
                _capital(spoken(key.replace(".", ": "))),
                _setting(inputs, key, currency) + (", before the changes below" if key in changed else ""),
            ]
            for key in dict.fromkeys([*_ALWAYS, *inputs.settings])
            if key not in _OF_FILES
        ]
        rows += [["Constraints in Python", ", ".join(inputs.pieces)]] if inputs.pieces else []
        caption = "The case as it is, before any run changes it." if source.summary.get("command") == "sweep" else ""
        yield Table("Settings", ("Setting", "Value"), rows, caption, labels=2, wide=False)
    overrides = source.summary.get("settings", {}).get("overrides") or {}
    rows = [[key, value if isinstance(value, str) else json.dumps(value)] for key, value in overrides.items()]
    rows += [[key, str(year or "none")] for key, year in source.summary.get("closures", {}).items()]
    caption = "These replace what the case's files say. " + (
        "All that follows includes them." if inputs else "This result is from a release that kept no other inputs."
    )
    yield Table("Set for this result", ("Key", "Value"), rows, caption, labels=2, wide=False)


def _setting(inputs: KeptInputs, key: str, currency: str) -> str:
    if not (value := inputs.value_of(key)):
        return _IF_EMPTY.get(key, "none")
    return f"{_written(SETTINGS, key, value)} {unit_of(SETTINGS, key, currency)}".strip()


def over_the_years(source: Source, palette: Palette) -> Iterator[Exhibit]:
    """The cells that change or are forecast, with the value that each has in each modelled year."""
    if not (inputs := source.inputs) or not inputs.by_year:
        return
    years, currency = inputs.settings["years"].split("|"), source.money.currency
    charted = _alike(inputs.by_year)
    views = {name: _lines(cells, years, currency) for name, cells in list(charted.items())[:_MOST_VIEWS]}
    caption = "A line that names no future holds in all. " if any(cell["future"] for cell in inputs.by_year) else ""
    if any(len(cells) > len(DISTINCT) for cells in charted.values()):
        caption += f"At most {len(DISTINCT)} lines are drawn. "
    yield Figure("Inputs that change", views if len(years) > 1 else {}, caption.strip(), wide=True)
    shown, futures = charts.spaced(len(years), _MOST_YEARS), any(cell["future"] for cell in inputs.by_year)
    rows = [
        [
            charts.with_unit(_quantity(cell), unit_of(cell["table"], cell["column"], currency)),
            cell["name"],
            *([cell["future"] or "all"] if futures else []),
            *(_cell(cell["table"], cell["column"], cell["values"][year], currency, cell.get("kind")) for year in shown),
        ]
        for cell in sorted(inputs.by_year, key=_quantity)[:_MOST_ROWS]
    ]
    header = ["Input", "Of", *(["Future"] if futures else []), *(years[year] for year in shown)]
    caption = "A future that is not listed for an input has the values of the first that is. " if futures else ""
    caption += "What differs by scenario is in the tables of changes and forecasts." + _rest(len(inputs.by_year))
    labels, folded = len(header) - len(shown), len(rows) > _OPEN_ROWS
    yield Table("Inputs by year", header, rows, caption, labels=labels, folded=folded)


def tables(source: Source, palette: Palette) -> Iterator[Exhibit]:
    if inputs := source.inputs:
        for name in (name for name in dict.fromkeys([*_FIRST_TABLES, *inputs.tables]) if name in inputs.tables):
            yield _table(name, inputs, source.money.currency)
        yield _series(inputs)


def _table(name: str, inputs: KeptInputs, currency: str) -> Table:
    rows, has_chances = inputs.tables[name], name in ("futures", "scenarios")
    forecast = {} if name in RULE_TABLES else inputs.forecast_ends
    ends = {cell[1:]: values for cell, values in forecast.items() if cell[0] == name}
    rows = [row | {h: values[0] for (of, h), values in ends.items() if of == row["name"]} for row in rows]
    rows = [row | {"probability": row.get("probability", "1")} for row in rows] if has_chances else rows
    headers = headers_of(rows)
    figures = [h for h in headers if h != "name" and (h.isdecimal() or all(is_number(r[h]) for r in rows if h in r))]
    words = sorted((header for header in headers if header not in figures), key=lambda header: header != "name")

    def written(row: Cells, header: str) -> str:
        holds_values = name in (FORECASTS, "changes") and (header.isdecimal() or header == "value")
        place = (row["table"], row["column"]) if holds_values else (name, header)
        values = ends.get((row.get("name", ""), header), [row.get(header, "")])
        return " to ".join(_cell(*place, value, currency, row.get("kind")) for value in values)

    cells = [[written(row, header) for header in (*words, *figures)] for row in rows[:_MOST_ROWS]]
    titles = [charts.with_unit(_capital(spoken(h)), unit_of(name, h, currency)) for h in (*words, *figures)]
    caption = "An empty cell has its default." if any("" in row for row in cells) else ""
    if any(len(values) > 1 for values in ends.values()):
        caption += " What is forecast is given for the first and the last modelled year."
    if name in RULE_TABLES and any(cell["table"] == name for cell in inputs.by_year):
        caption += " What is forecast is given for its first year, and the rest is under 'Inputs by year'."
    if name == FORECASTS:
        caption = "What each forecast comes to in the modelled years, in the unit of its column."
    if has_chances:
        caption = f"The probabilities are scaled to sum to one. {caption}"
    folded = len(rows) > _OPEN_ROWS or len(headers) > _OPEN_COLUMNS or name in ("nodes", "changes", FORECASTS)
    title = _capital(spoken(name)) + (f" ({counted(len(rows), 'row')})" if folded else "")
    return Table(
        title,
        titles,
        cells,
        (caption + _rest(len(rows))).strip(),
        labels=len(words),
        wide=len(headers) > 5,
        folded=folded,
    )


def _series(inputs: KeptInputs) -> Table:
    rows = [
        [
            file,
            column,
            " to ".join(series[end][:10] for end in ("first", "last") if end in series),
            f"{series['steps']:,}",
            *(digits(figures[name], 4) for name in ("mean", "min", "max")),
        ]
        for file, series in inputs.series.items()
        for column, figures in series["columns"].items()
        if inputs.complete
    ]
    header = ("File", "Column", "Dates", "Steps", "Mean", "Least", "Most")
    caption = "As in the files, before any scale or resolution. The mean is over time." + _rest(len(rows))
    return Table("Series", header, rows[:_MOST_ROWS], caption, labels=3, folded=len(rows) > _OPEN_ROWS)


def _alike(by_year: list[dict[str, Any]]) -> dict[str, list[dict[str, Any]]]:
    """The cells that can share an axis. A load in MW would flatten the factors of other loads, so it stands apart."""
    numeric = [cell for cell in by_year if all(is_number(value) and "inf" not in value for value in cell["values"])]
    sizes = [max(abs(float(value)) for value in cell["values"]) for cell in numeric]
    largest: dict[str, float] = {}
    for cell, size in zip(numeric, sizes):
        largest[_quantity(cell)] = max(largest.get(_quantity(cell), 0), size)
    views: dict[str, list[dict[str, Any]]] = {}
    for cell, size in zip(numeric, sizes):
        is_small = 0 < size < largest[_quantity(cell)] / 50
        views.setdefault(_quantity(cell) + (", small values" if is_small else ""), []).append(cell)
    return views


def _lines(cells: list[dict[str, Any]], years: list[str], currency: str) -> Chart:
    first, sharing = cells[0], dict[tuple[str, ...], list[str]]()
    # Cells with the same values would hide each other, so they share a line.
    for cell in cells:
        name = (cell["name"] or spoken(cell["column"])) + (f" in {cell['future']}" if cell["future"] else "")
        sharing.setdefault(tuple(cell["values"]), []).append(name)
    traces = [
        charts.line(_some(names), years, list(map(float, values)), colour, mode="lines+markers")
        for (values, names), colour in zip(sharing.items(), DISTINCT)
    ]
    title = charts.with_unit(spoken(first["column"]), unit_of(first["table"], first["column"], currency))
    return charts.chart(traces, charts.along(years), {"title": title, "rangemode": "tozero"}, showlegend=True)


def _some(names: list[str]) -> str:
    return listing(names if len(names) <= 3 else [*names[:2], f"{len(names) - 2} more"])


def _quantity(cell: Mapping[str, Any]) -> str:
    subject = cell.get("kind", cell["table"])
    return _capital(spoken(cell["column"] if subject == SETTINGS else f"{subject}: {cell['column']}"))


def _cell(table: str, header: str, cell: str, currency: str, kind: str | None) -> str:
    """A cell for reading, with its unit if that depends on the kind of its row."""
    column = column_of(table, header)
    unit = (column.unit_by_kind or {}).get(kind or "", "") if column and is_number(cell) else ""
    if header == "kind":
        return spoken(cell)
    if unit == SHARE:
        return f"{digits(100 * float(cell), 5)}%"
    return f"{_written(table, header, cell)} {unit.replace('money', currency or 'money')}".strip()


def _written(table: str, header: str, cell: str) -> str:
    """A cell for reading: a share in percent, and a quantity with its thousands apart."""
    column = column_of(table, header)
    factor, _, series = cell.partition(" x ")
    if series and is_number(factor):
        return f"{digits(float(factor), 5)} \u00d7 {series}"
    if not is_number(cell) or column is None or column.parse is str or header.endswith(("year", "years")):
        return cell.replace("|", ", ")
    if "inf" in cell:
        return "no limit"
    is_percent = column.unit == SHARE and not column.unit_text and header != "probability"
    return f"{digits(100 * float(cell), 5)}%" if is_percent else digits(float(cell), 5)


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _rest(count: int) -> str:
    return (
        f" These are the first {_MOST_ROWS} of {count:,}. 'gridhedge workbook' has all." if count > _MOST_ROWS else ""
    )


OUTLINE = {"Assumptions": [settings, over_the_years, tables]}
