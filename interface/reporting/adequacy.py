"""How much load is lost under sampled outages, by year and by node."""

from __future__ import annotations

from collections.abc import Iterator

from gridhedge.reporting import charts, sampled_years
from gridhedge.reporting.colours import BLUE, DISTINCT, Palette
from gridhedge.reporting.parts import Answer, Card, Exhibit, Figure, Table, counted, largest_shares, plan_name
from gridhedge.reporting.sampled_years import FIGURES, MOST_ROWS, SYSTEM, WHISKERS, basis, with_interval
from gridhedge.reporting.source import Source, column, figure, grouped, kind_of

_MOST_NODES = 12
_LIMITS = {
    "time_limit": "Sampling stopped at the time limit. Repeat the command with --resume to go on.",
    "interrupted": "Sampling was interrupted. Repeat the command with --resume to go on.",
    "sample_limit": "Sampling stopped at the limit on samples, before it reached the precision that was asked for.",
}
_HEADER = ("Hours", "Days", "Events", "MWh", "Millionths of demand")


def answer(source: Source) -> Answer:
    summary, label, years = source.summary, basis(source), sampled_years.of_system(source)
    year = sampled_years.riskiest_year(source)
    lolh, lole, events, eue, share = (with_interval(years[year], name) for name in FIGURES)
    when = f"In {year}" + (", the year most at risk," if len(years) > 1 else ",")
    if figure(years[year]["eue"]):
        headline = f"{when} load is lost in {lolh} hours, and {eue} MWh go unserved."
        cards = [
            Card("Hours with lost load", lolh, f"Expected in {year}.", label),
            Card("Days with lost load", lole, f"Expected in {year}, from {events} events.", label),
            Card("MWh lost", eue, f"That is {share} millionths of demand.", label),
        ]
    else:
        headline, cards = "No sample lost load." if label else "No load is lost, and no unit can fail.", []
    dispatch = "by a rule without foresight" if summary["settings"]["dispatch"] == "rule" else "optimally"
    if label:
        drawn = f"From {counted(summary['samples'], 'sampled year')}, dispatched {dispatch}."
        cards.append(Card("How sure", "95% intervals", drawn, label))
    else:
        cards.append(Card("How sure", "Exact", f"No unit can fail. Each scenario is dispatched {dispatch}."))
    subject = f"of {plan_name(summary['plan'])}" if summary["plan"] else "with nothing built or retired"
    warnings = [_LIMITS[summary["status"]]] if summary["status"] in _LIMITS else []
    return Answer(f"Adequacy {subject}", headline, cards, warnings)


def plan_card(source: Source) -> list[Card]:
    """For the result of any other command: its lost load under outages, or that none were drawn."""
    if kind_of(source.summary) == "adequacy":
        return []
    title = "Lost load under outages"
    if years := sampled_years.of_system(source):
        year = sampled_years.riskiest_year(source)
        if not figure(years[year]["eue"]):
            return [Card(title, "None seen", "No sample lost load.", basis(source))]
        text = (
            f"{with_interval(years[year], 'eue')} MWh in {year}{', the year most at risk' if len(years) > 1 else ''}."
        )
        return [Card(title, f"{with_interval(years[year], 'lolh')} h a year", text, basis(source))]
    if treatment := source.summary.get("outages"):
        return [Card(title, "Not measured", f"Outages were {treatment}. To draw them, use gridhedge adequacy.")]
    return []


def by_year(source: Source, palette: Palette) -> Iterator[Exhibit]:
    years, label = sampled_years.of_system(source), basis(source)
    rows = [row for row in source.in_all_futures("adequacy") if row["node"] == SYSTEM]
    if len(years) > 1 and column(rows, "eue").any():
        futures = grouped(rows, "future") if "future" in rows[0] else {"": rows}
        views = {}
        for name, (title, unit) in FIGURES.items():
            traces = [
                sampled_years.bars(future, [row["year"] for row in path], path, name, DISTINCT[n % len(DISTINCT)])
                for n, (future, path) in enumerate(futures.items())
            ]
            axis = charts.along(list(grouped(rows, "year")))
            views[title] = charts.chart(traces, axis, unit, barmode="group", showlegend=len(futures) > 1)
        finding = f"The greatest share of demand is lost in {sampled_years.riskiest_year(source)}."
        yield Figure("Lost load by year", views, WHISKERS if label else "", label, finding=finding)
    cells = [[year, *(with_interval(row, name) for name in FIGURES)] for year, row in years.items()]
    caption = "Means over scenarios and outages, for a year." + (" A ± gives the 95% interval." if label else "")
    yield Table("Lost load of the system", ("Year", *_HEADER), cells, caption, label, folded=len(cells) > 12)


def by_node(source: Source, palette: Palette) -> Iterator[Exhibit]:
    years, label = sampled_years.by_sampled_year(source, "adequacy"), basis(source)
    if not any(len(rows) > 2 for rows in years.values()):
        return
    losing = {
        year: sorted((r for r in rows if r["node"] != SYSTEM and figure(r["eue"])), key=lambda r: -figure(r["eue"]))
        for year, rows in years.items()
    }
    views = {}
    for year, rows in ((year, rows[:_MOST_NODES]) for year, rows in losing.items() if rows):
        chart = charts.ranking([(row["node"], figure(row["eue"]), BLUE) for row in rows], [(1, "MWh")], "a year")
        chart["data"][0] |= {"error_x": sampled_years.error_bars(rows, "eue"), "textposition": "none"}
        views[year] = chart
    first = sampled_years.riskiest_year(source)
    shares = largest_shares({row["node"]: figure(row["eue"]) for row in losing[first]})
    caption = f"The nodes that lose most. {WHISKERS if label else ''}"
    yield Figure(
        "Energy lost by node", views, caption, label, first=first, finding=f"The largest shares are lost at {shares}."
    )
    cells = [
        [year, row["node"], *(with_interval(row, name) for name in FIGURES)]
        for year, rows in losing.items()
        for row in rows
    ]
    caption = "Nodes that lost no load are left out." + sampled_years.cut_short(cells, "adequacy.csv")
    header = ("Year", "Node", *_HEADER)
    yield Table("Lost load by node", header, cells[:MOST_ROWS], caption, label, labels=2, folded=len(cells) > 8)
