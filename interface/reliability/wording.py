"""What ``adequacy`` says while it runs, and when it is done."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from gridhedge.pipeline.adequacy.options import DEFAULT_PRECISION, AdequacyOptions
from gridhedge.pipeline.adequacy.rounds import FEW_LOSSY
from gridhedge.reporting.parts import interval
from gridhedge.reporting.standards import describe_verdict, gravity
from gridhedge.tasks.adequacy.estimates import Estimate

if TYPE_CHECKING:
    import pandas as pd

_FIGURES = {
    "lolh": "hours with lost load",
    "lole": "days with lost load",
    "events": "events",
    "eue": "MWh lost",
    "eue_ppm": "millionths of demand",
}
_ENDINGS = {
    "sample_limit": "It stopped at the limit on samples.",
    "time_limit": "It stopped at the time limit. Go on with --resume.",
    "interrupted": "It was interrupted. Go on with --resume.",
}


def progress(year: str, estimate: Estimate) -> str:
    drawn = f"{estimate.samples:,} samples, {estimate.lossy_samples:,} with lost load"
    return f"{year}: {drawn}, eue {interval(*estimate.eue())} MWh"


def remark(year: str, estimate: Estimate, stopped: str | None, options: AdequacyOptions) -> str | None:
    """What the user should know about a year's samples, if anything."""
    samples, lossy, eue = f"{estimate.samples:,} samples of {year}", estimate.lossy_samples, estimate.eue()
    if stopped == "exact":
        return f"no unit can fail in {year}, so its figures are exact. Outages need units with an outage_rate."
    if not lossy:
        return (
            f"none of the {samples} lost load, so the chance of a year with any is below {estimate.unseen_chance:.2g}, "
            "with 95% confidence. The half widths are upper limits, as if such a year lost all its load, and there "
            "are no marginal credits."
        )
    if lossy < FEW_LOSSY:
        return f"only {lossy} of the {samples} lost load, so its intervals are rough. Draw more with --samples."
    if stopped == "sample_limit":
        known, wanted = eue.half_width / eue.mean, options.precision or DEFAULT_PRECISION
        return f"the {samples} give eue to {100 * known:.2g}%, and not to {100 * wanted:g}%. Draw more with --samples."
    return None


def describe_adequacy(summary: Mapping[str, Any], average_credits: pd.DataFrame, folder: object) -> str:
    dispatch = "by rule" if summary["settings"]["dispatch"] == "rule" else "optimally"
    lines = [f"{summary['case']}: lost load a year, dispatched {dispatch}. All is sampled, with 95% intervals."]
    for year in summary["years"]:
        lines += ["", *_year_lines(year, average_credits)]
    ending = [_ENDINGS[summary["status"]]] if summary["status"] in _ENDINGS else []
    return "\n".join(
        [*lines, "", *ending, f"Results are in {folder}, with each asset's credit in capacity_credits.csv."]
    )


def _year_lines(year: Mapping[str, Any], average_credits: pd.DataFrame) -> Iterator[str]:
    future = f", future '{year['future']}'" if "future" in year else ""
    drawn = f"{year['samples']:,} samples, {year['samples_with_loss']:,} with lost load"
    yield f"{year['year']}{future}: {'exact, since no unit can fail' if year['stopped'] == 'exact' else drawn}"
    for name, meaning in _FIGURES.items():
        yield f"  {name:<9}{meaning:<22}{interval(year[name], year[f'{name}_half_width'])}"
    for row in average_credits.to_dict("records"):
        if (row["year"], row.get("future")) == (year["year"], year.get("future")):
            credit = interval(row["credit"], row["credit_half_width"]) if row["credit"] > -1 else "none"
            yield f"  average credit of {row['technology']}: {credit}"


def standard_lines(summary: Mapping[str, Any]) -> Iterator[str]:
    """For each standard, how the plan does in the year in which it comes nearest to the limit, or misses it most."""
    verdicts = summary.get("standards", ())
    for name in dict.fromkeys(verdict["name"] for verdict in verdicts):
        years = [verdict for verdict in verdicts if verdict["name"] == name]
        worst = max(years, key=gravity)
        how = {True: "met", False: "MISSED", None: "not yet judged"}[worst["met"]]
        which = f"; the worst of {len(years)} is" if years[1:] else ""
        yield f"  standard          '{name}' is {how}{which} {describe_verdict(worst)}"
