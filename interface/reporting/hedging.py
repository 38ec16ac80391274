"""A plan that adapts or insures: what is common to all futures, what each adds, and where the dear outcomes lie."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridhedge.reporting import charts, solving
from gridhedge.reporting.colours import BLUE, INK, MUTED, RED, Palette
from gridhedge.reporting.parts import (
    POWER,
    Answer,
    Card,
    Cells,
    Exhibit,
    Figure,
    Table,
    amount,
    listing,
    percent,
    plan_name,
)
from gridhedge.reporting.source import PLANT, Rows, Source, by_year, column, grouped

_MOST_VIEWS, _MOST_BARS = 60, 40
# A build below this share of all that a future builds is negligible.
_TRACE = 1e-4
_USUAL_TAIL = 0.1


def _built(source: Source) -> dict[str, dict[str, np.ndarray]]:
    """By future and technology, the MW in each year."""
    stacks = {}
    for future, rows in grouped(source.in_all_futures("plan"), "future").items():
        stack = by_year([row for row in rows if source.sized_as(row) == PLANT], source.years, "technology", "built")
        least = _TRACE * sum(built.sum() for built in stack.values())
        stacks[future] = {
            name: np.where(built > least, built, 0.0) for name, built in stack.items() if built.max() > least
        }
    return stacks


def _common(source: Source) -> dict[str, np.ndarray]:
    """What every future builds of each technology in each year."""
    stacks = list(_built(source).values())
    least = {
        name: np.min([stack.get(name, 0 * values) for stack in stacks], axis=0) for name, values in stacks[0].items()
    }
    return dict(sorted(((name, built) for name, built in least.items() if built.any()), key=lambda item: -item[1][0]))


def _first_step(source: Source) -> tuple[str, dict[str, float]]:
    """The first year in which all futures build something, or else the first of all, and what they build then."""
    shared = _common(source)
    first = min((int(built.nonzero()[0][0]) for built in shared.values()), default=0)
    return source.years[first], {name: built[first] for name, built in shared.items()}


def _named(sizes: dict[str, float]) -> str:
    ranked = sorted((name for name in sizes if sizes[name]), key=lambda name: -sizes[name])
    named = [f"{name} {amount(sizes[name], POWER)}" for name in ranked]
    return listing(named if len(named) <= 5 else [*named[:4], f"{len(named) - 4} more"]) or "nothing"


def adapt_answer(answer: Answer, source: Source) -> Answer:
    """Lead with what holds in every future, and tell the mean cost from the one that is weighted by risk."""
    summary = source.summary
    if summary.get("objective") is None:
        return answer
    if weight := summary.get("risk", {}).get("weight"):
        answer.headline = answer.headline.replace("an expected cost", "a risk-weighted cost")
        tail = percent(summary["risk"]["tail"])
        text = f"The cost that was minimised gives a weight of {percent(weight)} to the dearest {tail} of each draw."
        answer.cards.insert(3, Card("Expected cost", source.money(summary["expected_cost"]), text))
    if source.future() is not None:
        first, now = _first_step(source)
        total = amount(sum(now.values()), POWER) if now else "nothing"
        cost = answer.headline.rpartition(", at ")[2]
        answer.headline = f"Build {total} in {first} whatever the future, and adapt from there, at {cost}"
        answer.cards[0] = Card(f"Build in {first}", total[0].upper() + total[1:], f"In every future: {_named(now)}.")
        answer.cards[1].text += f" This is in the future '{source.future()}'."
        answer.notes.insert(0, f"The sections after 'Hedging' follow the likeliest future, '{source.future()}'.")
    return answer


def common(source: Source, palette: Palette) -> Iterator[Exhibit]:
    if source.future() is None:
        return
    stacks, shared = _built(source), _common(source)
    first, now = _first_step(source)
    finding = f"In {first}, every future builds {_named(now)}."
    chart = charts.bars(source.years, charts.layers(shared, palette), POWER)
    caption = "The least that any future builds of each technology in each year."
    yield Figure("What to build in every future", {"": chart}, caption, finding=finding)
    names = dict.fromkeys(name for stack in stacks.values() for name in stack)
    totals = {name: np.array([np.sum(stack.get(name, 0)) for stack in stacks.values()]) for name in names}
    chart = charts.bars(list(stacks), charts.layers(totals, palette), POWER)
    yield Figure("All that each future builds", {"": chart if len(stacks) > 1 else None})


def tree(source: Source, palette: Palette) -> Iterator[Exhibit]:
    """A line for each future from the year in which it parts, and what it then builds unlike its parent."""
    if source.future() is None:
        return
    stacks, years = _built(source), list(map(int, source.years))
    futures = _in_order(source.in_all_futures("futures"), "")
    place, traces = {future["future"]: number for number, future in enumerate(futures)}, []
    rows: list[Cells] = []
    for future in futures:
        name, parent, start = future["future"], future["parent"], int(future["from_year"] or years[0])
        start = min(max(start, years[0]), years[-1]) if parent else years[0]
        x, y = [start, start, years[-1]], [place.get(parent, place[name]), place[name], place[name]]
        style = {"hovertemplate": "%{fullData.name}<extra></extra>"}
        traces.append(charts.line(name, x, y, BLUE if name in stacks else MUTED, mode="lines") | style)
        if name in stacks:
            mine, theirs = ({k: v.sum() for k, v in stacks.get(branch, {}).items()} for branch in (name, parent))
            change = {key: mine.get(key, 0) - theirs.get(key, 0) for key in mine | theirs}
            least = _TRACE * sum(mine.values())
            more, less = (
                {key: way * size if way * size > least else 0.0 for key, size in change.items()} for way in (1, -1)
            )
            since = f"{parent} in {future['from_year']}" if parent else ""
            rows.append(
                [name, since, _named(more), _named(less) if theirs else "", percent(float(future["probability"]))]
            )
            built = [year for i, year in enumerate(years) if year >= start and any(v[i] for v in stacks[name].values())]
            texts = [_named({k: v[years.index(year)] for k, v in stacks[name].items()}) for year in built]
            marks = {"text": list(map(charts.text, texts)), "hovertemplate": "%{x}: %{text}<extra></extra>"}
            traces.append(charts.line(name, built, [place[name]] * len(built), INK, mode="markers") | marks)
    axis = {"tickvals": years[:: -(-len(years) // 8)], "tickformat": "d", "showgrid": False}
    chart = charts.chart(traces, axis, charts.rows_axis(list(place)), showlegend=False)
    yield Figure("The tree of futures", {"": chart}, "A dot marks a year with builds. Point at it to see them.")
    header = ("Future", "Parts from", "Builds more", "Builds less", "Probability")
    yield Table("What each branch adds", header, rows, "Over all years, against the future it parts from.", labels=4)


def _in_order(futures: Rows, parent: str) -> Rows:
    return [
        row
        for future in futures
        if future["parent"] == parent
        for row in (future, *_in_order(futures, future["future"]))
    ]


def _with_tail(source: Source, names: list[str], costs: np.ndarray, chances: np.ndarray) -> charts.Chart:
    order = np.argsort(-costs)
    dearer = np.cumsum(chances[order]) - chances[order]
    inside = dearer < source.summary.get("risk", {}).get("tail", _USUAL_TAIL) - 1e-9
    bars = [
        (f"{names[i]} ({percent(chances[i])})", costs[i], RED if in_tail else BLUE) for i, in_tail in zip(order, inside)
    ]
    return charts.ranking([bars[i] for i in charts.spaced(len(bars), _MOST_BARS)], source.money.units)


def tails(source: Source, palette: Palette) -> Iterator[Exhibit]:
    caption = (
        f"Red marks the dearest {percent(source.summary.get('risk', {}).get('tail', _USUAL_TAIL))} of probability."
    )
    if len(chances := source.summary.get("futures", {})) > 1:
        rows = grouped(source.in_all_futures("costs"), "future")
        costs = np.array([column(rows.get(name, []), "discounted").sum() / chance for name, chance in chances.items()])
        finding = f"It runs from {source.money(costs.min())} to {source.money(costs.max())}."
        chart = _with_tail(source, list(chances), costs, np.array(list(chances.values())))
        text = f"Discounted, and expected over the scenarios. {caption}"
        yield Figure("Cost by future", {"": chart}, text, solving.basis(source.summary), finding=finding)
    outcomes, draws = source.in_all_futures("outcomes"), dict[str, Rows]()
    several = any(row["stage"] != "1" for row in outcomes)
    for row in sorted(outcomes, key=lambda row: (row.get("future") != source.future(), -int(row["year"]))):
        label = ", ".join(filter(None, [row["year"], f"stage {row['stage']}" if several else "", row.get("future")]))
        draws.setdefault(label, []).append(row)
    views = {
        label: _with_tail(
            source, [row["scenario"] for row in draw], column(draw, "operating_cost"), column(draw, "probability")
        )
        for label, draw in list(draws.items())[:_MOST_VIEWS]
        if len(draw) > 1
    }
    estimated = any(row["basis"] != "exact" for row in outcomes)
    yield Figure("Cost of operation by scenario", views, f"Not discounted. {caption}", "estimated" if estimated else "")


def adapting(source: Source, palette: Palette) -> Iterator[Exhibit]:
    rows = [
        [plan_name(plan["plan"]), *(source.money(plan[f"value_of_adapting{end}"]) for end in ("", "_lower", "_upper"))]
        for plan in source.summary["plans"]
        if "value_of_adapting" in plan
    ]
    caption = "What the best plan that is the same in all futures costs more. It is not known if there is no such plan."
    yield Table(
        "What adapting is worth", ("Plan", "Value", "At least", "At most"), rows, caption, solving.basis(source.summary)
    )
