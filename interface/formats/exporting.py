"""Carries out ``export``: a case, and perhaps a plan, becomes another tool's model."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridhedge.cases.problems import Findings, InputError, unknown
from gridhedge.output.destination import expanded

if TYPE_CHECKING:
    import pandas as pd

    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.system.sizing import Plan

Place = str | PathLike[str]
KINDS = ("pypsa",)


def export_case(
    kind: str,
    case: Place,
    *,
    plan: Place | pd.DataFrame | None = None,
    out: Place | None = None,
    overwrite: bool = False,
    overrides: Mapping[str, object] | None = None,
) -> Any:
    """Return a case as a ``pypsa.Network``, and write that to ``out`` if it is given.

    The network's ``meta["gridhedge"]`` holds ``notes`` on all that PyPSA cannot say, and the ``objective_constant``
    that the case's objective has on top of PyPSA's.

    Parameters
    ----------
    kind
        ``"pypsa"``.
    case
        The case folder.
    plan
        A ``plan.csv``, a run's folder or a table. With it, all capacities are fixed, and only dispatch is left.
    out
        A NetCDF file to write.
    overwrite
        Replace that file if it exists.
    overrides
        Values for keys of ``case.yaml`` and for cells named ``table.name.column``.

    Raises
    ------
    InputError
        The case or the plan is faulty, or the scenarios do not fit one network. Nothing is written.
    """
    from gridhedge.cases.checking.myopia import refuse_myopia
    from gridhedge.formats.pypsa.library import quiet_pypsa
    from gridhedge.own_pieces import read_with_pieces, refuse_additions

    if kind not in KINDS:
        raise InputError(unknown("kind of model", kind, KINDS))
    out = None if out is None else expanded(out)
    if out is not None and out.suffix != ".nc":
        raise InputError(f"{out} must be a NetCDF file. End its name with .nc.")
    if out is not None and out.exists() and not (overwrite and out.is_file()):
        raise InputError(f"{out} already exists. Name a new file, or add --overwrite.")
    model, findings = _with_carried_storage(read_with_pieces(case, overrides)), Findings()
    refuse_additions(model, "the export")
    if plan is None:
        refuse_myopia(model, "An exported network", "Name the --plan of a run, or add --set foresight=perfect")
    with quiet_pypsa() as pypsa:
        from gridhedge.formats.pypsa.writer.network import build_network

        model, decided = (model, None) if plan is None else _read_plan(model, plan, findings, overrides or {})
        network = build_network(pypsa, model, decided, findings.notes)
        if out is not None:
            out.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=out.parent) as folder:
                network.export_to_netcdf(Path(folder, "network.nc"))
                Path(folder, "network.nc").replace(out)
    return network


def _with_carried_storage(case: Case) -> Case:
    """Turn planned storage levels into carried ones, unless an initial level is set in ``changes.csv``.

    PyPSA foresees each scenario, so to it the two are the same if the level begins in the first year.
    """
    late = {
        change.name
        for change in case.changes
        if change.header == "initial_level" and change.value not in ("", "0", "0.0")
    }
    rows = (
        replace(row, boundary="carry") if row.boundary == "planned" and row.name not in late else row
        for row in case.storage
    )
    return replace(case, storage=tuple(rows))


def _read_plan(case: Case, source: Any, findings: Findings, overrides: Mapping[str, object]) -> tuple[Case, Plan]:
    """The case with the closures that a plan carries, and that plan."""
    from gridhedge.cases.files.plans import read_decisions
    from gridhedge.results.candidates import carried_closures, with_closures
    from gridhedge.tasks.formulation.assembly import build_system
    from gridhedge.tasks.formulation.decisions import plan_of

    label = "plan"
    if isinstance(source, str | PathLike):
        source = expanded(source) / "plan.csv" if expanded(source).is_dir() else expanded(source)
        label = str(source)
        if not source.is_file():
            raise InputError(f"{source}: there is no such file. Name a plan.csv, or the folder of a run.")
    decisions = read_decisions(source, label, case, findings)
    case = with_closures(case, carried_closures(case, decisions, source, label, findings, overrides))
    findings.raise_any()
    plan = plan_of(build_system(case), decisions, label, findings)
    findings.raise_any()
    return case, plan
