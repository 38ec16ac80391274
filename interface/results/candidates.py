"""Reads the plans that a command is given: tables, files, and the folders of runs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from gridhedge.cases.files.plans import read_decisions
from gridhedge.cases.problems import Findings, InputError
from gridhedge.output.destination import expanded, readable
from gridhedge.output.remote import Remote, is_url
from gridhedge.pipeline.events import Listener, Notice
from gridhedge.pipeline.store.damage import require_whole
from gridhedge.pipeline.store.reading import NAME, POLICY, read_policy
from gridhedge.tasks.blocks.policy import Policy
from gridhedge.tasks.formulation.decisions import plan_of
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.system import System


@dataclass(frozen=True)
class Candidate:
    label: str
    plan: Plan
    policy: Policy | None
    """The operating strategy of the plan's run, if that was a run of this very case."""


def read_plans(
    system: System, sources: Sequence[Any], out: Path, show: Listener, *, with_policies: bool = False
) -> list[Candidate]:
    if not sources:
        raise InputError("Name at least one plan to evaluate.")
    findings = Findings()
    candidates: list[Candidate] = []
    for number, source in enumerate(sources, 1):
        with _plan_source(source, f"plan {number}") as (label, table_or_file):
            if isinstance(table_or_file, Path) and not table_or_file.exists():
                findings.add(label, "there is no such file. Name a plan.csv, or the folder of a run.")
                continue
            if isinstance(table_or_file, Path) and table_or_file.parent.resolve() == out.resolve():
                raise InputError(
                    f"The results would replace the run that {label} is in. Name another folder with --out."
                )
            plan = plan_of(system, read_decisions(table_or_file, label, system.case, findings), label, findings)
            policy = None
            if with_policies and isinstance(table_or_file, Path) and (table_or_file.parent / NAME / "policy").is_dir():
                remedy = "Restore it, or pass --retrain"
                require_whole(
                    table_or_file.parent, POLICY, label.removesuffix(table_or_file.name).rstrip("/\\") or ".", remedy
                )
                policy = read_policy(table_or_file.parent, system)
        taken = any(label == other.label for other in candidates)
        candidates.append(Candidate(f"{label} ({number})" if taken else label, plan, policy))
    findings.raise_any()
    for note in findings.notes:
        show(Notice(f"Note: {note}", warning=True))
    return candidates


@contextmanager
def _plan_source(source: Any, unnamed: str) -> Iterator[tuple[str, Any]]:
    """A label for a plan, and its table or file. A run at a URL is copied to a temporary folder."""
    if isinstance(source, pd.DataFrame):
        yield unnamed, source
    elif is_url(source):
        run, _, name = source.rpartition("/") if source.lower().endswith(".csv") else (source, "", "plan.csv")
        with readable(run, [name, *POLICY]) as folder:
            yield f"{Remote.at(run).url}/{name}", folder / name
    else:
        path = expanded(source) / "plan.csv" if expanded(source).is_dir() else expanded(source)
        yield str(path), path
