"""Whether a plan meets its reliability standards on fresh draws of outages."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from gridhedge.cases.model.standards import STANDARDS
from gridhedge.reporting.colours import Palette
from gridhedge.reporting.parts import Card, Exhibit, Table, interval, plan_name
from gridhedge.reporting.source import Source

_OUTCOMES = {True: "Met", False: "Missed", None: "Not yet judged"}
_MOST_UNFOLDED = 12


def card(source: Source) -> list[Card]:
    """The gravest verdict. In an evaluation, it is that of the first plan."""
    plan, verdicts = next(iter(_by_plan(source).items()), ("", ()))
    if not verdicts:
        return []
    worst = max(verdicts, key=gravity)
    subject = f"'{worst['name']}'" + (f" under {plan}" if plan else "")
    which = f"The worst of {len(verdicts)} is " if verdicts[1:] else "For "
    text = f"{which}{subject} {describe_verdict(worst)}."
    return [Card("Reliability standard", _OUTCOMES[worst["met"]], text, _basis(verdicts))]


def table(source: Source, palette: Palette) -> Iterator[Exhibit]:
    judged = [(plan, verdict) for plan, verdicts in _by_plan(source).items() for verdict in verdicts]
    if not judged:
        return
    cells = [
        [
            verdict["name"] + (f", under {plan}" if plan else ""),
            f"{verdict['year']}" + (f", {verdict['future']}" if "future" in verdict else ""),
            STANDARDS[verdict["kind"]].words,
            _OUTCOMES[verdict["met"]],
            interval(verdict["value"], verdict["half_width"]),
            f"{verdict['limit']:,.6g}",
        ]
        for plan, verdict in judged
    ]
    header = ("Standard", "Year", "It limits", "Verdict", "The plan has", "Allowed")
    label = _basis([verdict for _, verdict in judged])
    caption = "On fresh draws of outages. A standard is missed if all of the 95% interval is above it." if label else ""
    yield Table("Reliability standards", header, cells, caption, label, labels=4, folded=len(cells) > _MOST_UNFOLDED)


def gravity(verdict: Mapping[str, Any]) -> tuple[bool, bool, float]:
    """Orders verdicts: misses come last, and before them those in doubt and those nearest to their limit."""
    return verdict["met"] is False, verdict["met"] is None, verdict["value"] / (verdict["limit"] or 1e-12)


def describe_verdict(verdict: Mapping[str, Any]) -> str:
    when = f"{verdict['year']}" + (f" of the future '{verdict['future']}'" if "future" in verdict else "")
    figure = f"{interval(verdict['value'], verdict['half_width'])} {STANDARDS[verdict['kind']].words}"
    basis = f"sampled, {verdict['samples']:,} fresh draws" if verdict["half_width"] else "exact"
    return f"in {when}: {figure}, of {verdict['limit']:,.6g} allowed ({basis})"


def _by_plan(source: Source) -> dict[str, Sequence[Mapping[str, Any]]]:
    """The verdicts on each plan. A lone plan goes without a name."""
    plans = source.summary.get("plans") or [source.summary]
    return {plan_name(plan["plan"]) if plans[1:] else "": plan["standards"] for plan in plans if "standards" in plan}


def _basis(verdicts: Sequence[Mapping[str, Any]]) -> str:
    return "sampled" if any(verdict["half_width"] for verdict in verdicts) else ""
