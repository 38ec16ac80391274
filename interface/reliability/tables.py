"""The tables of one sampled year."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridhedge.cases.model.connections import user_nodes
from gridhedge.cases.model.vintages import newest_vintages
from gridhedge.cases.series.reading import time_stamps
from gridhedge.pipeline.adequacy.batches import SampledYear
from gridhedge.pipeline.adequacy.technologies import TechnologyCredits
from gridhedge.reliability.request import SYSTEM
from gridhedge.tasks.adequacy import counting
from gridhedge.tasks.adequacy.estimates import Estimate, Interval
from gridhedge.tasks.adequacy.reading import scenario_cells, step_times
from gridhedge.tasks.adequacy.tally import BUILT, EXISTING
from gridhedge.tasks.adequacy.year import Sizes

FIGURES = (*counting.METRICS, "eue_ppm")
_EVENT_COLUMNS = ("scenario", "sample", "step", "start", "hours", "energy", "peak", "nodes", "down", "units_down")
_UNITS_NAMED = 5


def year_tables(year: SampledYear, sizes: Sizes, estimate: Estimate) -> dict[str, pd.DataFrame]:
    """By the name of its file, each table that needs no further sampling."""
    nodes = [*(node.name for node in year.system.case.nodes), SYSTEM]
    by_node = pd.DataFrame({"node": nodes, **figures_of(estimate)}).drop_duplicates("node", keep="last")
    # The node behind a connection is the model's own, and has no load.
    by_node = by_node[by_node.node.isin([*(node.name for node in user_nodes(year.system.case)), SYSTEM])]
    return {
        "adequacy": by_node,
        "capacity_credits": _credits(year, estimate),
        "adequacy_by_scenario": _by_scenario(year, estimate),
        "adequacy_by_time": _by_time(year, estimate),
        "worst_events": _worst_events(year, sizes, estimate),
    }


def figures_of(estimate: Estimate) -> dict[str, Any]:
    """Each figure and its half width, by node with the system last."""
    millionths = 1e6 / np.where(estimate.demand > 0, estimate.demand, np.inf)
    means, half_widths = (np.vstack([rows, rows[counting.EUE] * millionths]) for rows in estimate.figures())
    return _with_half_widths(dict(zip(FIGURES, map(Interval, means, half_widths))))


def average_credits(credits: Mapping[str, TechnologyCredits]) -> pd.DataFrame:
    rows = []
    for technology, study in credits.items():
        carried = study.carried()
        intervals = {"load_carried": carried, "credit": _per_mw(carried, study.capacity)}
        rows.append({"technology": technology, "capacity": study.capacity, **_with_half_widths(intervals)})
    return pd.DataFrame(rows)


def credit_curves(credits: Mapping[str, TechnologyCredits], megawatts: Mapping[str, float]) -> pd.DataFrame:
    rows = []
    for technology, study in credits.items():
        for added, carried, marginal in study.curve(megawatts[technology]):
            intervals = {"credit": marginal, "load_carried": carried, "average_credit": _per_mw(carried, added)}
            sizes = {"added": added, "capacity": study.capacity + added}
            rows.append({"technology": technology, **sizes, **_with_half_widths(intervals)})
    return pd.DataFrame(rows)


def _per_mw(interval: Interval, megawatts: float) -> Interval:
    return Interval(*(number / megawatts if megawatts else np.nan for number in interval))


def _with_half_widths(intervals: Mapping[str, Interval]) -> dict[str, Any]:
    return {name + suffix: part for name, pair in intervals.items() for suffix, part in zip(("", "_half_width"), pair)}


def _credits(year: SampledYear, estimate: Estimate) -> pd.DataFrame:
    """One more MW of a candidate is built, and one more of any other asset is added to what exists.

    An asset with vintages has the credit of its newest.
    """
    assets, sizing = list(year.system.case.assets()), year.system.capacities.sizing
    is_candidate = (sizing.max_build.values[:, : len(assets)] > 0).any(axis=0)
    credit = estimate.credits(np.where(is_candidate, BUILT, EXISTING))
    has_mw = [getattr(row, "power_limit", True) for _, row in assets]
    names = {"table": [table for table, _ in assets], "name": _asset_names(year)}
    columns = _with_half_widths({"credit": Interval(*(np.where(has_mw, part, np.nan) for part in credit))})
    newest = newest_vintages(year.system.case, year.system.tree.years[year.position])
    return pd.DataFrame(names | columns).iloc[list(dict.fromkeys(newest))].reset_index(drop=True)


def _asset_names(year: SampledYear) -> list[str]:
    """The user's name for each row of the assets, which the vintages of an asset share."""
    return [row.asset_name for _, row in year.system.case.assets()]


def _by_scenario(year: SampledYear, estimate: Estimate) -> pd.DataFrame:
    rows = []
    for i, scenario in enumerate(year.scenarios):
        name, alone = scenario_cells(year.system, year.position, scenario).scenario.name, estimate.of_scenario(i)
        figures = {header: values[-1] for header, values in figures_of(alone).items()}
        rows.append({"scenario": name, "probability": year.chances[i], "samples": alone.samples, **figures})
    return pd.DataFrame(rows)


def _by_time(year: SampledYear, estimate: Estimate) -> pd.DataFrame:
    """A step of several hours is spread evenly over them."""
    sums = np.zeros((2, 12 * 24))
    for scenario, chance, tally in zip(year.scenarios, year.chances, estimate.tallies):
        cells = scenario_cells(year.system, year.position, scenario)
        pieces = np.maximum(np.round(cells.hours), 1).astype(int)
        step = np.repeat(np.arange(len(pieces)), pieces)
        hours_in = np.arange(len(step)) - np.searchsorted(step, step)
        times = pd.DatetimeIndex(step_times(cells)[step] + hours_in.astype("timedelta64[h]"))
        places = (times.month.to_numpy() - 1) * 24 + times.hour.to_numpy()
        means = tally.by_step * chance / tally.samples / pieces
        sums += [np.bincount(places, mean[step], sums.shape[1]) for mean in means]
    month, hour = np.divmod(np.arange(sums.shape[1]), 24)
    return pd.DataFrame({"month": month + 1, "hour": hour, "lolh": sums[0], "eue": sums[1]})


def _worst_events(year: SampledYear, sizes: Sizes, estimate: Estimate) -> pd.DataFrame:
    case = year.system.case
    events = [(i, *event) for i, tally in enumerate(estimate.tallies) for event in zip(tally.events, tally.event_nodes)]
    events = sorted(events, key=lambda event: -event[1][counting.ENERGY])[: counting.WORST_EVENTS]
    moments = [(i, int(event[counting.SAMPLE]), int(event[counting.PEAK_STEP])) for i, event, _ in events]
    names, rows = _asset_names(year), []
    for (i, event, is_short), down in zip(events, year.units_down(sizes, moments)):
        cells, step = scenario_cells(year.system, year.position, year.scenarios[i]), int(event[counting.FIRST_STEP])
        stamps = time_stamps(case.series[cells.scenario.series])
        start = float(cells.hours[:step].sum()) if stamps is None else stamps[step].isoformat()
        when = cells.scenario.name, int(event[counting.SAMPLE]), step, start
        nodes = _joined(node.name for node, short in zip(case.nodes, is_short) if short)
        largest = _joined(f"{names[asset]} ({megawatts:g} MW)" for asset, megawatts in down[:_UNITS_NAMED])
        amounts = event[[counting.HOURS, counting.ENERGY, counting.PEAK]]
        rows.append((*when, *amounts, nodes, sum(megawatts for _, megawatts in down), largest))
    return pd.DataFrame(rows, columns=list(_EVENT_COLUMNS))


def _joined(names: Iterable[str]) -> str:
    return "|".join(names)
