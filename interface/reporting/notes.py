"""What a reader must know before the figures: that load is shed, and the notes on the case and the result."""

from __future__ import annotations

import numpy as np

from gridhedge.reporting.operation import weights
from gridhedge.reporting.parts import Answer, listing, percent, plan_name
from gridhedge.reporting.source import Source

# The share of a node's load in a year from which shedding is news.
_MUCH = 1e-3


def add_notes(answer: Answer, source: Source) -> None:
    summary = source.summary
    notes = [str(note) for note in summary.get("notes") or ()]
    if shed := summary.get("unserved"):
        share, answer.alert = shed["share"], notes.pop(0) if notes else ""
    else:
        share, answer.alert = (0, "") if "notes" in summary else _shedding(source)
    if answer.alert:
        plans, future = summary.get("plans", ()), (shed or {}).get("future")
        scope = [f"under {plan_name(plans[0]['plan'])}"] if len(plans) > 1 else []
        if future:
            scope.append(f"in the future '{future}'")
        lead = ", ".join([*scope, percent(share)])
        answer.headline = f"{lead[0].upper()}{lead[1:]} of demand is not served. {answer.headline}"
    elif notes and summary.get("objective", 0) is None:
        answer.alert = notes.pop(0)
    of_solver = summary.get("solver_notes", ())
    if summary.get("advice") in notes and summary["advice"] not in of_solver:
        answer.warnings.append(notes.pop(notes.index(summary["advice"])))
    answer.notes = [*answer.notes, *(note for note in notes if note not in of_solver)]


def _shedding(source: Source) -> tuple[float, str]:
    """The share of all load that is shed, and a sentence on where, for a result whose summary has no notes."""
    if not (source.has("operation/consumption") and source.facts.get("demands_node")):
        return 0, ""
    if not source.array("annual/unserved_energy").any():
        return 0, ""
    nodes, share = source.names("operation/node"), weights(source)
    lost, served = (
        np.array(
            [
                np.bincount(source.facts["demands_node"], np.tensordot(year_share, np.nan_to_num(power[y])), len(nodes))
                for y, year_share in enumerate(share)
            ]
        )
        for power in (source.lazy("operation/unserved"), source.lazy("operation/consumption"))
    )
    shares = lost / (lost + served).clip(1e-9)
    short = [node for node in np.argsort(-lost.max(axis=0)).tolist() if shares[:, node].max() > _MUCH]
    places = [f"{nodes[n]} ({percent(shares[:, n].max())} in {source.years[shares[:, n].argmax()]})" for n in short[:3]]
    if len(short) > 3:
        places.append(f"{len(short) - 3} more")
    return float(lost.sum() / max((lost + served).sum(), 1e-9)), f"Load is shed at {listing(places)}." if short else ""
