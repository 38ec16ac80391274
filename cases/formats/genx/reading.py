"""A GenX case as ours: a modelled year for each stage, with GenX's objective in USD."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gridhedge.cases.checking.references import check_case
from gridhedge.cases.formats.genx import resources, sizes, system
from gridhedge.cases.formats.genx.files import SettingsFile
from gridhedge.cases.formats.genx.policies import add_policies
from gridhedge.cases.formats.genx.stage import WEIGHT, Cells, Stage
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import columns_of, format_cell
from gridhedge.cases.model.rows import TABLES, Change, Node, Scenario
from gridhedge.cases.model.settings import Settings
from gridhedge.cases.problems import CaseError, Findings, Problem
from gridhedge.cases.series.reading import HOURS, as_series

# The values that can be imported, the default first, and what any other stands for.
_SUPPORTED = {
    "UCommit": ((0, 2), "whole units, which GenX also builds and retires whole. Give 2, and then set commitment"),
    "Trans_Loss_Segments": ((1, 0), "piecewise line losses. Give 1"),
    "CO2Cap": ((0, 1, 2, 3), "this kind of cap. Give 1, 2 or 3"),
    "IncludeLossesInESR": ((0,), "losses in an energy share. Give 0"),
    "HourlyMatching": ((0,), "hourly matching. Give 0"),
    "HydrogenHourlyMatching": ((0,), "hourly matching. Give 0"),
    "HydrogenMinimumProduction": ((0,), "a demand for hydrogen. Give 0"),
    "ObjScale": ((1,), "a scaled objective. Give 1"),
}
_FOLDERS = {
    "SystemFolder": "system",
    "PoliciesFolder": "policies",
    "ResourcesFolder": "resources",
    "ResourcePoliciesFolder": "policy_assignments",
    "TimeDomainReductionFolder": "TDR_results",
}
_OTHER_TABLES = ("Electrolyzer", "Vre_stor", "Allam_Cycle_LOX")
_NAMED = ("fuels", "generators", "storage", "links", "demands")


def read_genx(source: Path, hourly: bool = False) -> Case:
    """``hourly`` takes the series in ``system`` even if the settings ask for representative periods."""
    if not (source / "settings/genx_settings.yml").is_file():
        raise CaseError([Problem(str(source), "this has no settings/genx_settings.yml. Name a GenX case's folder.")])
    findings, settings = Findings(), SettingsFile(source, "settings/genx_settings.yml")
    _check_settings(settings, findings)
    horizon = _horizon(source, findings) if settings("MultiStage") else sizes.Horizon()
    findings.raise_any()
    staged = [(f"inputs/inputs_p{i}/", year) for i, year in enumerate(horizon.years, 1)]
    places: Sequence[tuple[str, int | None]] = staged if horizon.lengths else [("", None)]
    for folder, _ in places:
        for path in (path for name in _OTHER_TABLES for path in (source / folder).glob(f"resources/{name}.csv")):
            findings.add(
                f"{folder}resources/{path.name}", "gridhedge does not import these resources. Remove the file."
            )
    findings.raise_any()
    stages = [Stage(source, folder, settings, year, hourly, findings) for folder, year in places]
    _require_alike(stages)
    worth = max(_fill(stages, number, horizon) for number in range(len(stages)))
    case = _assemble(stages, horizon, source.resolve().name, worth, findings)
    findings.raise_any()
    notes = findings.notes
    check_case(case, (), findings)
    findings.raise_any()
    return replace(case, notes=notes)


def _check_settings(settings: SettingsFile, findings: Findings) -> None:
    for key, (values, what) in _SUPPORTED.items():
        if settings(key, values[0]) not in values:
            findings.add(settings.file, f"gridhedge does not import {what}.", None, key)
    for key, usual in _FOLDERS.items():
        if settings.values.get(key, usual) != usual:
            findings.add(settings.file, f"only the usual name is read. Call this folder {usual}.", None, key)
    if settings("ModelingToGenerateAlternatives"):
        message = "the case gives the least-cost plan. 'gridhedge explore' finds the alternatives."
        findings.note(settings.file, message, None, "ModelingToGenerateAlternatives")


def _horizon(source: Path, findings: Findings) -> sizes.Horizon:
    own = SettingsFile(source, "settings/multi_stage_settings.yml")
    lengths = own.numbers("StageLengths")
    if own("Myopic", 1):
        findings.add(own.file, "gridhedge plans all stages together. Give 0, or import each stage.", None, "Myopic")
    if not lengths or len(lengths) != own("NumStages") or any(length < 1 or length % 1 for length in lengths):
        findings.add(own.file, "give a whole number of years for each of the NumStages.", None, "StageLengths")
        return sizes.Horizon()
    horizon = sizes.Horizon(tuple(map(int, lengths)), own("WACC"))
    message = (
        f"the stages have no dates, so they are called {', '.join(map(str, horizon.years))}. annual_cost spreads "
        "GenX's investment of a stage over all later years, and year_weights holds the discounting."
    )
    findings.note(own.file, message)
    return horizon


def _require_alike(stages: Sequence[Stage]) -> None:
    shapes = [([(own.kind, own.name) for own in each.resources], each.nodes, each.length) for each in stages]
    for stage in (stage for stage, shape in zip(stages, shapes) if shape != shapes[0]):
        message = "its resources, zones or the length of its periods differ from the first stage's. Make them agree."
        raise CaseError([Problem(stage.folder, message)])


def _fill(stages: Sequence[Stage], number: int, horizon: sizes.Horizon) -> float:
    """Make a stage's rows, and return its value of lost load."""
    stage = stages[number]
    worth = system.add_demands(stage)
    system.add_lines(stage)
    resources.add_fuels(stage)
    for own in stage.resources:
        cells = stage.rows[own.table][own.name] = resources.operation(stage, own)
        for size in (sizes.POWER, sizes.ENERGY)[: 1 + (own.kind == "Storage")]:
            cells |= sizes.sizing(stages, number, horizon, own.name, size, (own.table, own.name))
        if resources.is_asymmetric(own):
            row = "generators", resources.charger_of(own)
            idle = {"node": own.node, "technology": f"{cells['technology']} charger", "availability": 0.0}
            stage.rows[row[0]][row[1]] = idle | sizes.sizing(stages, number, horizon, own.name, sizes.CHARGE, row)
            stage.findings.note(own.file, f"its charging MW are those of the generator '{row[1]}'.", own.row, "Model")
    sizes.add_retrofits(stage)
    add_policies(stage)
    return worth


def _assemble(stages: Sequence[Stage], horizon: sizes.Horizon, name: str, worth: float, findings: Findings) -> Case:
    first, weights = stages[0], np.concatenate([stage.weight for stage in stages])
    for stage in stages:
        stage.cell(WEIGHT, stage.weight, always=bool(np.ptp(weights)))
    settings = Settings(
        name=name,
        currency="USD",
        years=horizon.years,
        annualise=False,
        step_weight=WEIGHT if np.ptp(weights) else float(weights[0]),
        period_length=float(first.length) if any(stage.periods > 1 for stage in stages) else None,
        wrap=True,
        strict=any(stage.strict for stage in stages),
        value_of_lost_load=worth,
    )
    if horizon.lengths:
        settings = replace(settings, year_weights=horizon.weights, end_year=horizon.years[0] + sum(horizon.lengths) - 1)
    tables: dict[str, Any] = {table: tuple(_rows(first, table, findings)) for table in first.rows}
    series = {}
    for stage in stages:
        columns = {HOURS: np.ones(len(stage.weight)), **stage.columns}
        series[f"{stage.year or 'base'}.csv"] = as_series(np.column_stack(list(columns.values())), list(columns))
    return Case(
        settings=settings,
        nodes=tuple(Node(name=node) for node in first.nodes),
        scenarios=tuple(Scenario(name="base", series=file, year=stage.year) for file, stage in zip(series, stages)),
        series=series,
        changes=tuple(change for stage in stages[1:] for change in _changes(first, stage, tables, findings)),
        constraints=tuple(term for stage in stages for term in stage.terms),
        **tables,
    )


def _rows(stage: Stage, table: str, findings: Findings) -> Iterator[Any]:
    columns = {own.attribute: (header, own) for header, own in columns_of(TABLES[table]).items()}
    for name, cells in stage.rows[table].items():
        cells = _with_name(table, name, cells)
        for (header, column), value in ((columns[key], own) for key, own in cells.items() if isinstance(own, float)):
            try:
                if value != column.default:
                    column.parse(format_cell(value))
            except ValueError as error:
                findings.add(f"{stage.folder}{cells['name']}", f"a case cannot take its {header}: {error}")
        yield TABLES[table](**cells)


def _with_name(table: str, name: Any, cells: Cells) -> Cells:
    return cells | {"name": name} if table in _NAMED else cells


def _changes(first: Stage, stage: Stage, tables: dict[str, Any], findings: Findings) -> Iterator[Change]:
    for table, rows in stage.rows.items():
        if list(rows) != list(first.rows[table]) or (table not in _NAMED and rows != first.rows[table]):
            findings.add(stage.folder, f"its {table} are not those of the first stage. Make them agree.")
            continue
        for base, row in zip(tables[table], _rows(stage, table, findings)):
            for header, column in columns_of(TABLES[table]).items():
                if (value := getattr(row, column.attribute)) == getattr(base, column.attribute):
                    continue
                if column.varies == "never":
                    findings.add(
                        stage.folder, f"the {header} of '{row.name}' differs from the first stage's. Make them agree."
                    )
                yield Change(table=table, name=row.name, header=header, year=stage.year, value=format_cell(value))
