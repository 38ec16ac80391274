"""A GenX case as ours: a modelled year for each stage, with GenX's objective in USD."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gridhedge.cases.checking.references import check_case
from gridhedge.cases.formats.genx import hydrogen, resources, sizes, system
from gridhedge.cases.formats.genx.fleet import Cells, Resource
from gridhedge.cases.formats.genx.folder import Folder
from gridhedge.cases.formats.genx.fuels import add_fuels
from gridhedge.cases.formats.genx.horizon import Horizon, read_horizon
from gridhedge.cases.formats.genx.hybrid_storage import require_lasting_durations
from gridhedge.cases.formats.genx.hybrids import add_hybrid
from gridhedge.cases.formats.genx.long_duration import calendar_settings
from gridhedge.cases.formats.genx.parts import Sizing, enlist_parts
from gridhedge.cases.formats.genx.policies import add_policies
from gridhedge.cases.formats.genx.settings import FILE, read_settings
from gridhedge.cases.formats.genx.stage import WEIGHT, Stage
from gridhedge.cases.formats.genx.whole_units import make_units_whole
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import columns_of, format_cell
from gridhedge.cases.model.rows import TABLES, Change, Node, Scenario
from gridhedge.cases.model.settings import Settings
from gridhedge.cases.problems import CaseError, Findings, Problem, listed
from gridhedge.cases.series.reading import as_series
from gridhedge.cases.series.steps import HOURS

_NAMED = ("fuels", "generators", "storage", "links", "demands", "markets")
# GenX's words for the columns that cannot change from year to year.
_IN_GENX = {
    **dict.fromkeys(("node", "from", "to"), "zone"),
    **dict.fromkeys(("boundary", "repeat_limits"), "LDS switch"),
    "technology": "Resource_Type",
    "commitment": "Model",
}


def read_genx(source: Path, hourly: bool = False) -> Case:
    """Read a GenX folder as a case.

    ``hourly`` takes the series in ``system`` even if GenX has clustered them into representative periods.
    """
    if not (source / FILE).is_file():
        raise CaseError([Problem(str(source), f"this has no {FILE}. Name a GenX case's folder.")])
    settings = read_settings(source, findings := Findings())
    horizon = read_horizon(source, findings) if settings("MultiStage") == 1 else Horizon()
    findings.raise_any()
    staged = [(f"inputs/inputs_p{i}/", year) for i, year in enumerate(horizon.years, 1)]
    places: Sequence[tuple[str, int | None]] = staged if horizon.lengths else [("", None)]
    folders = [(Folder(source, prefix, findings), year) for prefix, year in places]
    for folder, _ in folders:
        folder.check(settings)
    findings.raise_any()
    stages = [Stage(folder, settings, year, hourly) for folder, year in folders]
    for stage in stages:
        enlist_parts(stage)
    _require_alike(stages)
    require_lasting_durations(stages)
    value_of_lost_load = max(_fill(stages, number, horizon) for number in range(len(stages)))
    for stage in stages:
        stage.note_unread()
    case = _assemble(stages, horizon, source.resolve().name, value_of_lost_load, findings)
    findings.raise_any()
    notes = _merged(findings.notes, stages)
    check_case(case, (), findings)
    findings.raise_any()
    return replace(case, notes=notes)


def _require_alike(stages: Sequence[Stage]) -> None:
    """Refuse stages that differ in what all years of a case share."""
    first = stages[0]
    for stage in stages[1:]:
        if difference := _difference(first, stage):
            raise CaseError([Problem(stage.folder.prefix, difference)])


def _difference(first: Stage, stage: Stage) -> str | None:
    if stage.nodes != first.nodes:
        return f"this has {len(stage.nodes)} zones, and the first stage {len(first.nodes)}. Make them agree."
    if stage.length != first.length:
        is_clustered_once = stage.series_folder != first.series_folder
        remedy = "Give every stage its TDR_results, or add --hourly" if is_clustered_once else "Make them agree"
        return f"its periods have {stage.length} steps, and those of the first stage {first.length}. {remedy}."
    here, there = ([(plant.kind, name) for name, plant in other.fleet.items()] for other in (stage, first))
    if unshared := [name for _, name in sorted(set(here) ^ set(there))]:
        return f"its resources differ from the first stage's in {listed(unshared)}. Make them agree."
    return None if here == there else "its resources are in another order than the first stage's. Make them agree."


def _merged(notes: Sequence[Problem], stages: Sequence[Stage]) -> tuple[Problem, ...]:
    """The notes, with one in place of each that all stages have."""
    if len(stages) == 1:
        return tuple(notes)
    in_any_stage = partial(re.sub, r"inputs/inputs_p\d+/", "inputs/inputs_p*/")
    general = [replace(note, file=in_any_stage(note.file), message=in_any_stage(note.message)) for note in notes]
    counts = Counter(general)
    return tuple(dict.fromkeys(one if counts[one] == len(stages) else note for note, one in zip(notes, general)))


def _fill(stages: Sequence[Stage], number: int, horizon: Horizon) -> float:
    """Make a stage's rows, and return its value of lost load."""
    stage = stages[number]
    value_of_lost_load = system.add_demands(stage)
    system.add_lines(stage, stages[0], horizon)
    add_fuels(stage)
    for plant in (plant for plant in stage.fleet.values() if plant.table == "links"):
        if plant.name in stage.rows["links"]:
            plant.stop("Resource", f"this will be the link '{plant.name}', and a line has that name. Rename one.")
    for plant in stage.resources:
        add = {"Electrolyzer": hydrogen.add_electrolyser, "Vre_stor": add_hybrid}.get(plant.kind, _add_plant)
        add(stage, plant, partial(sizes.sizing, stages, number, horizon))
    hydrogen.add_hydrogen_market(stage)
    make_units_whole(stage)
    sizes.add_retrofits(stage)
    add_policies(stage)
    return value_of_lost_load


def _add_plant(stage: Stage, plant: Resource, sizing: Sizing) -> None:
    """Add a resource that is a generator or a storage."""
    row = plant.table, plant.name
    cells = stage.rows[plant.table][plant.name] = resources.operation(stage, plant)
    stage.origins[row] = plant.records[0]
    for size in (sizes.POWER, sizes.ENERGY)[: 1 + (plant.kind == "Storage")]:
        cells |= sizing(plant.name, size, row)
    if resources.is_asymmetric(plant):
        row = "generators", resources.charger_of(plant)
        if row[1] in stage.fleet:
            plant.stop("Resource", f"its charger will be called '{row[1]}', as another resource is. Rename one.")
        idle = {"node": plant.node, "technology": f"{cells['technology']} charger", "availability": 0.0}
        stage.rows[row[0]][row[1]] = idle | sizing(plant.name, sizes.CHARGE, row)
        stage.origins[row] = plant.records[0]
        plant.note("Model", f"its charging MW are those of the generator '{row[1]}'.")


def _assemble(
    stages: Sequence[Stage], horizon: Horizon, name: str, value_of_lost_load: float, findings: Findings
) -> Case:
    first, weights = stages[0], np.concatenate([stage.weight for stage in stages])
    for stage in stages:
        stage.cell(WEIGHT, stage.weight, always=bool(np.ptp(weights)))
    settings = Settings(
        name=name,
        currency="USD",
        annualise=False,
        step_weight=WEIGHT if np.ptp(weights) else float(weights[0]),
        period_length=float(first.length) if any(stage.periods > 1 for stage in stages) else None,
        wrap=True,
        strict=any(stage.strict for stage in stages),
        value_of_lost_load=value_of_lost_load,
        # GenX ties the angles across a line of 0 MW too.
        unbuilt_lines="tied" if first.settings("DC_OPF") else None,
        **horizon.settings(),
        **calendar_settings(stages),
    )
    tables: dict[str, Any] = {table: tuple(_rows(first, table, findings)) for table in first.rows}
    series = {}
    for stage in stages:
        columns = {HOURS: np.ones(len(stage.weight)), **stage.columns}
        series[f"{stage.year or 'base'}.csv"] = as_series(np.column_stack(list(columns.values())), list(columns))
    nodes = [Node(name=node) for node in first.nodes]
    if "markets" in tables:
        nodes.append(Node(name=hydrogen.NODE, carrier="hydrogen"))
    return Case(
        settings=settings,
        nodes=tuple(nodes),
        scenarios=tuple(
            Scenario(name="base", series=file, year=stage.year, calendar=stage.calendar if stage.year else ())
            for file, stage in zip(series, stages)
        ),
        series=series,
        changes=tuple(change for stage in stages[1:] for change in _changes(first, stage, tables, findings)),
        constraints=tuple(term for stage in stages for term in stage.terms),
        **tables,
    )


def _rows(stage: Stage, table: str, findings: Findings) -> Iterator[Any]:
    columns = {column.attribute: (header, column) for header, column in columns_of(TABLES[table]).items()}
    for name, cells in stage.rows[table].items():
        cells = _with_name(table, name, cells)
        for (header, column), value in ((columns[key], cell) for key, cell in cells.items() if isinstance(cell, float)):
            try:
                if value != column.default:
                    column.parse(format_cell(value))
            except ValueError as error:
                file, row = _origin(stage, table, cells["name"])
                findings.add(file, f"a case cannot take the {header} that this gives '{cells['name']}': {error}", row)
        yield TABLES[table](**cells)


def _origin(stage: Stage, table: str, name: str) -> tuple[str, int | None]:
    """The file and row of GenX's from which a row of ours was made."""
    if table in ("fuels", "demands"):
        return (stage.fuels if table == "fuels" else stage.demand).file, None
    record = stage.origins[table if table in _NAMED else "generators", name]
    return record.table.file, record.row


def _with_name(table: str, name: Any, cells: Cells) -> Cells:
    return cells | {"name": name} if table in _NAMED else cells


def _changes(first: Stage, stage: Stage, tables: dict[str, Any], findings: Findings) -> Iterator[Change]:
    for table, rows in stage.rows.items():
        if list(rows) != list(first.rows[table]) or (table not in _NAMED and rows != first.rows[table]):
            findings.add(stage.folder.prefix, f"its {table} are not those of the first stage. Make them agree.")
            continue
        for base, row in zip(tables[table], _rows(stage, table, findings)):
            for header, column in columns_of(TABLES[table]).items():
                if (value := getattr(row, column.attribute)) == getattr(base, column.attribute):
                    continue
                if column.varies == "never":
                    file, line = _origin(stage, table, row.name)
                    what = f"the {_IN_GENX.get(header, header)} of '{row.name}'"
                    findings.add(file, f"{what} differs from the first stage's. Make them agree.", line)
                yield Change(table=table, name=row.name, header=header, year=stage.year, value=format_cell(value))
