"""A sweep that varies one key at a time: which keys matter most, against the base run."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridhedge.cases.model.columns import is_number
from gridhedge.reporting import charts, sweep
from gridhedge.reporting.colours import BLUE, ORANGE, Palette
from gridhedge.reporting.parts import Answer, Card, Exhibit, Figure, Table, aligned, digits, percent, unit
from gridhedge.reporting.source import Rows, Source, column, figure, grouped

_MOST_BARS, _MOST_ROWS = 30, 500


def _changes(source: Source) -> Rows:
    """The runs that have an objective, provided that the base run has one."""
    return [row for row in source.table("tornado") if row["change"]]


def _words(source: Source, key: str) -> str:
    # The sweep's table has another name for the option gap, since gap is one of its figures.
    return sweep.keys_in_words(source).get(key, key)


def answer(source: Source) -> Answer:
    """Lead with the key that matters most, or as any sweep does if this one has no tornado."""
    usual, rows = sweep.answer(source), _changes(source)
    if not rows:
        return usual
    objective, top = sweep.wording(source).objective, rows[0]
    base = float(top["objective"]) - float(top["change"])
    runs, *extremes, certainty = usual.cards
    runs.text = "The base, and the others with one input changed in each."
    label = extremes[0].basis
    swing = source.money(float(top["swing"]))
    headline = f"The {_words(source, top['key'])} matters most: it moves the {objective} of {source.money(base)}"
    headline += f" over a range of {swing}."
    if not float(top["swing"]):
        headline = f"No value that was tried moves the {objective} of {source.money(base)}."
    cards = [Card("Base", source.money(base), "The case as it is.", label), *extremes, runs, certainty]
    return Answer("Sensitivities", headline, cards, usual.warnings)


def tornado(source: Source, palette: Palette) -> Iterator[Exhibit]:
    if not (rows := _changes(source)):
        return
    keys, objective = list(grouped(rows, "key"))[:_MOST_BARS], sweep.wording(source).objective
    # A longer bar is drawn first, so that a shorter one on the same side stays in sight.
    drawn = sorted((row for row in rows if row["key"] in keys), key=lambda row: -abs(float(row["change"])))
    scale, name = unit([changes := column(drawn, "change")], source.money.units)
    values = [charts.text(sweep.value_in_words(row["value"])) for row in drawn]
    trace = {
        "type": "bar",
        "orientation": "h",
        "x": charts.numbers(changes / scale),
        "y": [keys.index(row["key"]) for row in drawn],
        "customdata": values,
        "text": _end_labels(drawn, values),
        "textposition": "outside",
        "constraintext": "none",
        "cliponaxis": False,
        "marker": {"color": [ORANGE if rise > 0 else BLUE for rise in changes], "line": {"color": "#fff", "width": 1}},
        "hovertemplate": f"At %{{customdata}}: %{{x:+,.4~r}} {charts.text(name)}<extra></extra>",
    }
    reach = 1.2 * float(np.abs(changes).max() / scale) or 1.0
    axis = {"title": charts.with_unit(f"change of the {objective}", name), "showgrid": True, "zeroline": True}
    names = charts.rows_axis([_words(source, key) for key in keys], longest=50)
    chart = charts.chart([trace], axis | {"range": [-reach, reach]}, names, barmode="overlay", bargap=0.35)
    caption = "Each bar is a run with its own best plan, against the base run. Its label is the value that was tried."
    if len(keys) < len(grouped(rows, "key")):
        caption += f" These are the {len(keys)} keys that matter most."
    yield Figure("Tornado", {"": chart}, caption, sweep.basis(source), wide=True, tall=len(keys) > 12)


def _end_labels(longest_first: Rows, values: list[str]) -> list[str]:
    """A label for the outermost bar on each side of a key, which names the values from the base outward."""
    sides: dict[tuple[str, bool], list[int]] = {}
    for number, row in enumerate(longest_first):
        sides.setdefault((row["key"], float(row["change"]) >= 0), []).append(number)
    labels = {
        numbers[0]: " | ".join(values[n] for n in numbers[:: -1 if up else 1]) for (_, up), numbers in sides.items()
    }
    return [labels.get(number, "") for number in range(len(values))]


def _in_the_case(source: Source, row: dict[str, str]) -> str:
    """The base's value of a key. That of a forecast runs from the first modelled year to the last."""
    inputs = source.inputs
    ends = inputs.forecast_ends.get(inputs.cell_of(row["key"].removesuffix("@all")), ()) if inputs else ()
    if ends and all(map(is_number, ends)):
        return " to ".join(digits(float(end), 4) for end in ends)
    return sweep.value_in_words(row["base_value"]) if row["base_value"] else ""


def changes(source: Source, palette: Palette) -> Iterator[Exhibit]:
    rows = _changes(source)
    scale, name = unit([column(rows, "change")], source.money.units)
    write, cells = aligned(column(rows, "change") / scale), []
    for row in rows[:_MOST_ROWS]:
        change, lower, upper = (figure(row[end]) for end in ("change", "change_lower", "change_upper"))
        base = float(row["objective"]) - change
        bounded = row["bound"] != "heuristic" and np.isfinite([lower, upper]).all()
        cells.append(
            [
                _words(source, row["key"]),
                _in_the_case(source, row),
                sweep.value_in_words(row["value"]),
                write(change / scale),
                percent(change / abs(base)) if base else "",
                " to ".join(dict.fromkeys([write(lower / scale), write(upper / scale)])) if bounded else "",
            ]
        )
    header = ("Input", "In the case", "Tried", charts.with_unit("Change", name), "Share", "Allowing for the gaps")
    caption = "If the last column spans zero, the gaps of the two runs could explain the change."
    yield Table("What each value changes", header, cells, caption, sweep.basis(source), folded=len(rows) > 40)


OUTLINE = {"What matters most": [tornado, changes]}
