"""The function ``diff``."""

from __future__ import annotations

import json
from collections.abc import Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridhedge.cases.parsing.settings_file import as_yaml_text
from gridhedge.differences import inputs as input_changes
from gridhedge.differences.plans import Decided, cost_changes, plan_changes
from gridhedge.differences.results import Difference
from gridhedge.output.destination import readable
from gridhedge.output.remote import Remote, is_url
from gridhedge.output.result_files import STORE
from gridhedge.pipeline.planning.variations import text_of
from gridhedge.reporting.kept_inputs import FILES, read_inputs
from gridhedge.reporting.source import Source, figure, kind_of
from gridhedge.results.stored_tables import read_table, table_names
from gridhedge.results.viewing import Viewable, source_of
from gridhedge.results.wording import weaker_bound

_TABLES = ("plan", "costs", "futures")
# These say where a result was computed or what was written, and change no figure.
_NOT_OPTIONS = ("workers", "overrides", "hourly")


class _Side:
    """What is compared of one result."""

    def __init__(self, result: Any) -> None:
        place = getattr(result, "folder", result)
        self.name = Remote.at(str(place)).url if is_url(place) else str(place)
        with readable(place, [*FILES, *(f"{name}.csv" for name in _TABLES)]) as folder:
            self.summary = (
                source_of(result, folder) if isinstance(result, Viewable) else Source(folder, place)
            ).summary
            self.kind, self.inputs, self.fingerprint = kind_of(self.summary), read_inputs(folder), _fingerprint(folder)
            self.plan, self.costs, futures = (
                read_table(folder, name) if name in table_names(folder) else None for name in _TABLES
            )
        self.chances = {} if futures is None else dict(zip(futures.future, futures.probability))
        self.settings = self.summary.get("settings", {})
        self.is_profit = self.kind == "strategic"


def diff(a: str | PathLike[str] | Any, b: str | PathLike[str] | Any) -> Difference:
    """Say what differs between two results: in their inputs, their plans and their costs. Changes are ``b`` less ``a``.

    What cannot be compared, such as the inputs that an earlier release did not keep, is named in ``notes``.

    Parameters
    ----------
    a, b
        A result, its folder, or its fsspec URL.
    """
    sides, notes = (_Side(a), _Side(b)), list[str]()
    for side in sides:
        if len(plans := side.summary.get("plans", ())) > 1:
            notes.append(f"{side.name} evaluates {len(plans)} plans. The first, {plans[0]['plan']}, is compared.")
    inputs = pd.DataFrame([*_inputs(*sides, notes), *_options(*sides)], columns=input_changes.COLUMNS)
    plan, technologies = pd.DataFrame(), pd.DataFrame()
    if planless := [side for side in sides if side.plan is None]:
        notes += [_no_plan(side) for side in planless]
    else:
        first, second = (Decided(side.plan, side.chances) for side in sides)
        plan, technologies = plan_changes(first, second, notes)
    summary, costs = _objectives(*sides, notes), pd.DataFrame()
    if summary["change"] is not None:
        if costless := [side.name for side in sides if side.costs is None]:
            notes += [f"{name} has no costs.csv, so only the totals are compared." for name in costless]
        else:
            costs = cost_changes(sides[0].costs, sides[1].costs)
    return Difference(
        sides[0].name, sides[1].name, summary, inputs, plan, technologies, costs, list(dict.fromkeys(notes))
    )


def _fingerprint(folder: Path) -> str | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        return str(json.loads((folder / STORE / "zarr.json").read_bytes())["attributes"]["fingerprint"])
    return None


def _inputs(a: _Side, b: _Side, notes: list[str]) -> list[input_changes.Change]:
    if a.inputs and b.inputs:
        for side in (side for side in (a, b) if side.inputs and not side.inputs.complete):
            notes.append(
                f"{side.name} is from a release that kept fewer inputs. Its series are compared by their digests "
                "alone, and labels such as the case's name and the nodes' coordinates are not compared."
            )
        return list(input_changes.between(a.inputs, b.inputs))
    lacking = " and ".join(dict.fromkeys(side.name for side in (a, b) if side.inputs is None))
    said = f"The inputs of {lacking} were not kept, so only what --set gave each result is compared."
    if a.fingerprint and b.fingerprint:
        same = a.fingerprint == b.fingerprint
        said += f" The digests of the two cases {'are equal, so their inputs are too' if same else 'differ'}."
    notes.append(said)
    overrides = (_as_texts(side.settings.get("overrides") or {}) for side in (a, b))
    return list(input_changes.of_cells("--set", "", *overrides))


def _options(a: _Side, b: _Side) -> list[input_changes.Change]:
    """The options that both results record, if one command made both."""
    shared = (
        [name for name in a.settings if name in b.settings and name not in _NOT_OPTIONS] if a.kind == b.kind else []
    )
    options = (_as_texts({name: side.settings[name] for name in shared}) for side in (a, b))
    return list(input_changes.of_cells("options", "", *options))


def _as_texts(values: Mapping[str, Any]) -> dict[str, str]:
    return {key: text_of(as_yaml_text(value)) for key, value in values.items() if value not in (None, {})}


def _no_plan(side: _Side) -> str:
    remedy = " To compare one of its runs, name that run's folder in runs/." if side.kind == "sweep" else ""
    return f"{side.name} has no one plan, so plans are not compared.{remedy}"


def _objectives(a: _Side, b: _Side, notes: list[str]) -> dict[str, Any]:
    """The two objectives, and their difference with the interval that the bounds of both results give it."""
    currencies = list(dict.fromkeys(filter(None, (side.summary.get("currency") for side in (a, b)))))
    summary: dict[str, Any] = {
        "objective": "expected profit" if a.is_profit and b.is_profit else "cost",
        "a": a.summary.get("objective"),
        "b": b.summary.get("objective"),
        **dict.fromkeys(("change", "change_lower", "change_upper", "bound")),
        "currency": currencies[0] if len(currencies) == 1 else None,
    }
    if unknown := [side for side in (a, b) if side.summary.get("objective") is None]:
        notes += [f"{side.name} has no cost, so costs are not compared." for side in unknown if side.plan is not None]
    elif a.is_profit != b.is_profit:
        notes.append("One result has an investor's profit and the other a system's cost, so the two are not compared.")
    elif len(currencies) > 1:
        notes.append(f"One result is in {currencies[0]} and the other in {currencies[1]}, so costs are not compared.")
    else:
        summary |= {
            "change": summary["b"] - summary["a"],
            "bound": weaker_bound(*(s.summary.get("bound") for s in (a, b))),
        }
        (low_a, high_a), (low_b, high_b) = (
            [figure(side.summary.get(f"{end}_bound")) for end in ("lower", "upper")] for side in (a, b)
        )
        if summary["bound"] in ("proven", "statistical") and np.isfinite([low_a, high_a, low_b, high_b]).all():
            summary |= {"change_lower": low_b - high_a, "change_upper": high_b - low_a}
    return summary
