"""Checks on detailed operation: its columns, and the tables of segments, co-firing and policies."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from math import inf
from typing import Any

from gridhedge.cases.model import operating_columns as columns
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.operating_columns import filled, is_committed
from gridhedge.cases.model.policies import HOURLY, region
from gridhedge.cases.model.retrofits import MOST_POOLS, pools_of
from gridhedge.cases.model.rows import Asset, Cofiring, Generator, Link, Policy, Segment, Storage
from gridhedge.cases.model.settings import FILE
from gridhedge.cases.model.step_times import StepTimes
from gridhedge.cases.problems import Findings, unknown

Faults = Iterator[tuple[str, str]]
_NEEDS_SIZE = "this needs a greatest size. Give max_capacity, or a finite max_build."


def operating_faults(row: Any, case: Case) -> Faults:
    """Of a row as it stands in one year and scenario."""
    if not isinstance(row, Asset):
        return
    if row.retire == "early" and (row.lifetime < inf or row.closing_year is not None):
        yield "retire", "what may retire early has no fixed end. Clear its lifetime and closing_year, or write any."
    yield from _commitment_faults(row, case)
    yield from _maintenance_faults(row, case)
    own: Any = row
    if all(isinstance(cell, float) for cell in (own.min_power, own.max_power)) and own.min_power > own.max_power:
        yield "min_power", f"this is above max_power, {own.max_power:g}. Lower it."
    if isinstance(row, Generator):
        burns = row.fuel or any(fuel.name == row.name for fuel in case.cofiring)
        for header in (
            filled(row, columns.RunningFuelColumns) + filled(row, columns.CaptureColumns) if not burns else ()
        ):
            yield header, "this needs a fuel. Name one, or clear this cell."
        if (row.max_delay or row.max_advance) and (is_committed(row) or row.must_run):
            yield "max_delay", "load that is shifted is neither committed nor forced to run. Clear one or the other."
    if isinstance(row, Storage):
        yield from _storage_faults(row, case)
    if isinstance(row, Link):
        yield from _link_faults(row)


def _is_endless(row: Asset) -> bool:
    return row.max_build == inf and row.max_capacity == inf


def _commitment_faults(row: Any, case: Case) -> Faults:
    if not is_committed(row):
        for header in ("startup_ramp", "shutdown_ramp"):
            if getattr(row, header) is not None:
                yield header, "this needs a committed generator or link. Fill in commitment, or clear this cell."
        return
    if row.single_unit and not row.commitment_size and _is_endless(row):
        yield "single_unit", _NEEDS_SIZE
    whole = (row.commitment or case.settings.commitment) == "whole"
    if whole and row.max_build and not (row.commitment_size or row.unit_size or row.single_unit):
        yield "commitment_size", "whole commitment needs the MW of a unit. Fill this in, or set single_unit to yes."


def _maintenance_faults(row: Any, case: Case) -> Faults:
    if not getattr(row, "maintenance_hours", 0):
        return
    if case.settings.stages_per_year > 1 or case.settings.period_length:
        yield "maintenance_hours", "maintenance is planned over a whole year. Give one stage a year, and no periods."
    if row.maintenance == "whole" and _is_endless(row):
        yield "maintenance", _NEEDS_SIZE
    for series in case.series.values():
        hours = float(StepTimes.of(series, case.settings).annual_hours.sum())
        if row.maintenance_hours * row.maintenance_events > hours * (1 + 1e-6):
            yield "maintenance_hours", f"these events do not fit into the {hours:g} hours of the year. Shorten them."


def _storage_faults(row: Storage, case: Case) -> Faults:
    if row.boundary == "carry" and case.settings.period_length:
        yield "boundary", "storage cannot be carried through representative periods. Write seasonal or cyclic."
    if row.boundary == "seasonal" and not case.settings.period_length:
        yield (
            "boundary",
            "seasonal storage is chained through periods. Give period_length in case.yaml, or write cyclic.",
        )
    if row.boundary.startswith("planned") and case.settings.period_length:
        yield "boundary", "a planned level cannot pass through representative periods. Write seasonal or cyclic."
    if row.base_level and row.boundary in ("carry", "seasonal"):
        yield "base_level", f"a base level does not go with the boundary {row.boundary}. Write planned or cyclic."
    if row.held_cost is not None and row.boundary != "cyclic":
        yield "held_cost", "energy is held in reserve only by cyclic storage. Clear this cell or the boundary."
    for header in ("charge_efficiency", "discharge_efficiency"):
        cell = getattr(row, header)
        if isinstance(cell, str) and any(
            cell in own.column and not own.sel(column=cell).all() for own in case.series.values()
        ):
            yield header, f"'{cell}' is 0 in some steps. Give more than 0, and use availability to stop the storage."


def _link_faults(row: Link) -> Faults:
    one_way = [*filled(row, columns.DelayColumns), *filled(row, columns.CommitmentColumns)]
    for header in [*one_way, *["startup_cost"] * bool(row.startup_cost)] if row.both_ways else ():
        yield header, "this needs a link with one direction. Set both_ways to no."
    for header in ("delay", "delay_wraps"):
        if getattr(row, header) and len(getattr(row, header)) != 1 + len(row.also_to):
            yield header, f"give one entry for to and one for each of the {len(row.also_to)} nodes in also_to."
    for header in filled(row, columns.AngleColumns) if row.susceptance is None else ():
        yield header, "only a line with a susceptance has angles. Give one, or clear this cell."
    if row.max_phase_shift is not None and (isinstance(row.phase_shift, str) or row.phase_shift > row.max_phase_shift):
        yield "phase_shift", "with max_phase_shift, this is the least shift. Give a number that is no greater."
    if row.resistance and _is_endless(row):
        yield "resistance", _NEEDS_SIZE
    if (row.loss_points or row.loss_tangents) and not row.resistance:
        yield "resistance", "loss_points and loss_tangents describe the losses of a resistance. Give one."
    if row.loss_points and (row.loss_tangents or any(b <= a for a, b in pairwise(row.loss_points))):
        yield "loss_points", "give MW that rise, and leave loss_tangents empty."


def check_operation(case: Case, findings: Findings) -> None:
    """What spans rows, for a case that is otherwise sound."""
    for table, faults in (("segments", _segment_faults), ("cofiring", _cofiring_faults), ("policies", _policy_faults)):
        for row in getattr(case, table):
            for column, message in faults(case, row):
                findings.add(f"{table}.csv", message, row.row, column)
    _check_retrofits(case, findings)
    _check_periods(case, findings)
    for row in (row for tables in case.distinct_tables() for row in tables.generators):
        if isinstance(row.efficiency, str) and case.extremes(row.efficiency)[0] <= 0:
            findings.add("generators.csv", f"'{row.efficiency}' is 0 in some steps. Give more.", row.row, "efficiency")


def _states_of(case: Case, table: str, name: str) -> list[Any]:
    """An asset as it stands in each year and scenario."""
    return [row for tables in case.distinct_tables() for row in getattr(tables, table) if row.name == name]


def _segment_faults(case: Case, segment: Segment) -> Faults:
    rows = {row.name: row for row in getattr(case, segment.table)}
    if segment.name not in rows:
        yield "name", unknown(f"name in {segment.table}.csv", segment.name, rows)
        return
    states = _states_of(case, segment.table, segment.name)
    if segment.quantity == "fuel" and not any(getattr(row, "fuel", None) for row in states):
        yield "quantity", f"'{segment.name}' has no fuel of its own. Name one there, or give the segment as a cost."
    nodes = [node.name for node in case.nodes]
    if (segment.quantity == "delivery") != (segment.node is not None):
        yield "node", "a node goes with the quantity delivery, and with no other. Correct one of the two."
    elif segment.node is not None and segment.node not in nodes:
        yield "node", unknown("node", segment.node, nodes)
    if segment.is_exact and any(map(_is_endless, states)):
        yield "extra", f"a segment that is not convex takes a whole-number choice, and {_NEEDS_SIZE}"


def _cofiring_faults(case: Case, row: Cofiring) -> Faults:
    generators, fuels = {own.name: own for own in case.generators}, [fuel.name for fuel in case.fuels]
    if row.name not in generators:
        yield "name", unknown("name in generators.csv", row.name, generators)
    elif generators[row.name].fuel:
        yield "name", f"'{row.name}' also has a fuel in generators.csv. Clear that, and list every fuel here."
    elif generators[row.name].standby_fuel:
        yield "name", f"'{row.name}' has standby_fuel, which needs a single fuel. Clear it, or use standby_cost."
    if row.fuel not in fuels:
        yield "fuel", unknown("fuel", row.fuel, fuels)
    mix = [own for own in case.cofiring if own.name == row.name]
    if (first := next(own for own in mix if own.fuel == row.fuel)) is not row:
        yield "fuel", f"row {first.row} already gives this fuel for '{row.name}'. Keep one."
    for low, high in (("min_share", "max_share"), ("min_startup_share", "max_startup_share")):
        least, most = (sum(getattr(own, header) for own in mix) for header in (low, high))
        if getattr(row, low) > getattr(row, high) or least > 1 + 1e-9 or most < 1 - 1e-9:
            yield low, f"no mix of the fuels of '{row.name}' keeps these shares. Widen them."


def _scope(policy: Policy) -> tuple[str, int | None, int | None]:
    return policy.name, policy.year, policy.from_year


def _policy_faults(case: Case, policy: Policy) -> Faults:
    first = next(own for own in case.policies if _scope(own) == _scope(policy))
    if first is not policy:
        yield "name", f"'{policy.name}' is already the name of row {first.row}. Rename one, or give each a year."
    known = {"node": [node.name for node in case.nodes], "technology": [row.technology for _, row in case.assets()]}
    for column, names in known.items():
        yield from ((column, unknown(column, name, names)) for name in getattr(policy, column) if name not in names)
    if policy.kind == "energy_share" and not policy.technology:
        yield "technology", "an energy share needs the technologies that count towards it. Name them."
    if policy.year is not None and policy.from_year is not None:
        yield "from_year", "a policy holds in one year, or from a year on. Clear this cell or the year."
    if policy.kind == "co2_budget" and policy.year is not None:
        yield "year", "a budget covers all years. Clear this cell, or write the kind co2."
    nodes = region(case, policy)
    counted = [row for own in case.distinct_tables() for row in own.demands if row.node in nodes]
    if policy.kind == "co2_per_demand" and any(row.curve != "fixed" for row in counted):
        yield "kind", "this counts the demand that is served, which a curve would move. Use co2 or co2_per_output."
    if policy.kind in HOURLY[1:] and policy.price is None:
        header = f"max_{policy.kind.removesuffix('_reserve')}"
        if not any(getattr(row, header, 0) for own in case.distinct_tables() for _, row in own.assets()):
            yield "kind", f"no asset offers this. Fill in {header} for some, or give a price for missing it."


def _check_retrofits(case: Case, findings: Findings) -> None:
    rows, retrofits = {row.name: row for row in case.generators}, [row for row in case.generators if row.retrofit_of]
    if len(pools_of(retrofits)) > MOST_POOLS + len(retrofits):
        message = "the retrofits' plants overlap in too many ways. Let more of them name the same plants."
        findings.add("generators.csv", message, retrofits[-1].row, "retrofit_of")
    for row in case.generators:
        for name in row.retrofit_of:
            message = ""
            if name not in rows:
                message = unknown("generator", name, rows)
            elif all(
                own.retire == "no" for tables in case.distinct_tables() for own in tables.generators if own.name == name
            ):
                message = f"'{name}' cannot retire, so it has no MW to give up. Set its retire to any."
            if message:
                findings.add("generators.csv", message, row.row, "retrofit_of")


def _check_periods(case: Case, findings: Findings) -> None:
    length, resolution = case.settings.period_length, case.settings.resolution
    for file, series in case.series.items() if isinstance(length, str) else ():
        if length not in series.column:
            message = unknown(f"column of series/{file}", str(length), sorted(series.column.values))
            findings.add(FILE, message, column="period_length")
    if length and resolution and (isinstance(length, str) or length % resolution):
        message = "merged steps would reach from one period into the next. Give a resolution that divides their hours."
        findings.add(FILE, message, column="resolution")
