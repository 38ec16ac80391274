"""From a user's decisions to a plan, checked against the same equations that a run keeps."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import linopy
import numpy as np

from gridhedge.cases.files.plans import Decision
from gridhedge.cases.model.case import Case
from gridhedge.cases.problems import Findings, listed
from gridhedge.tasks.formulation.assembly import build_plan
from gridhedge.tasks.model.deductions import deduction_columns, with_least_deductions
from gridhedge.tasks.model.investment import ordered_with
from gridhedge.tasks.model.matrices import Arrays
from gridhedge.tasks.system.capacities import Capacities
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.system import System

# MW or MWh. It lets a plan through that was rounded to two decimals.
_SLACK = 0.02


class _Miss(NamedTuple):
    """A rule that a plan does not keep. A plan that misses a ``target`` could still be built."""

    rule: str
    amount: str
    target: bool


def plan_of(system: System, decisions: Sequence[Decision], label: str, findings: Findings) -> Plan:
    place = {(part.table, part.asset.name, part.energy): i for i, part in enumerate(system.capacities.parts)}
    shape = (len(system.tree.years), len(system.capacities.parts))
    built, kept = np.zeros(shape), np.ones(shape)
    cells = []
    for row, y in _placed(system.case, decisions, label, findings):
        power, energy = place[row.table, row.name, False], place.get((row.table, row.name, True))
        onward, closer = _descendants(system.case, y), system.capacities.sizing.closer.values
        built[y, power] = _built(system, row, y, power)
        if closer[power] < 0:
            kept[onward, power] = _kept(system.capacities, row, y, power, kept[y, power])
        sized = energy is not None and getattr(system.capacities.parts[energy].asset, "duration", None) is None
        if energy is not None:
            built[y, energy], kept[onward, energy] = row.energy_built if sized else 0.0, kept[y, power]
        elif row.energy_built:
            findings.add(label, "only storage has MWh to build. Set this to 0.", row.row, "energy_built")
        if closer[power] >= 0:
            _close(system.capacities, row, y, power, energy if sized else None, Plan(built, kept), label, findings)
        for column, message in _faults(system.capacities, row, y, power, energy if sized else None, kept):
            findings.add(label, message, row.row, column)
        cells.append((row, y, power))

    plan = Plan(built, np.maximum(kept, 0))
    _compare_capacities(system, plan, cells, label, findings)
    _check_lead_times(system, plan, cells, label, findings)
    for rule, amount, target in _misses(system, plan):
        if target:
            findings.note(label, f"the plan misses a target ({rule}) by {amount}. Its cost includes nothing for that.")
        else:
            findings.add(label, f"the plan breaks a limit ({rule}, missed by {amount}). Change the plan or the limit.")
    return plan


def _compare_capacities(
    system: System, plan: Plan, cells: Sequence[tuple[Decision, int, int]], label: str, findings: Findings
) -> None:
    """Compare the ``capacity`` that a plan states with what its decisions give.

    A difference gets a note, since editing a plan leaves that column behind. A closed plant that would reopen is
    refused.
    """
    online, built = map(system.capacities.by_asset, (system.capacities.online(plan), plan.built))
    stated = {(y, part): row for row, y, part in cells if row.capacity is not None}
    surplus, differing, reopened = np.zeros(online.shape), dict[str, tuple[str, int | None]](), set[int]()
    for (y, part), megawatts in np.ndenumerate(online):
        parent = system.capacities.sizing.parent.values[y]
        explained = built[y, part] + (max(surplus[parent, part], 0) if parent >= 0 else 0)
        if (row := stated.get((y, part))) is None or row.capacity is None:
            surplus[y, part] = explained
            continue
        surplus[y, part], rounding = megawatts - row.capacity, np.clip(megawatts / 100, 5 * _SLACK, 1)
        said = f"'{row.name}' has {row.capacity:g} MW in {system.tree.describe_year(y)}"
        said += f", but the case with built and retired gives {megawatts:g}"
        closed = row.capacity <= built[:, part].sum() + rounding
        if closed and surplus[y, part] > explained + rounding and part not in reopened:
            reopened.add(part)
            message = (
                f"{said}. If the plan was made with another closing_year, lifetime or capacity, set that here too. "
                "Otherwise correct retired, or clear this cell."
            )
            findings.add(label, message, row.row, "capacity")
        elif abs(surplus[y, part]) > rounding:
            differing.setdefault(row.name, (f"{said}, and that counts.", row.row))
    if differing:
        first, *others = differing
        message, line = differing[first]
        findings.note(label, message + (f" The same holds for {listed(others)}." if others else ""), line, "capacity")


def _placed(
    case: Case, decisions: Sequence[Decision], label: str, findings: Findings
) -> Iterator[tuple[Decision, int]]:
    """Each decision with each branch that it is about. Futures that share a branch must agree in it."""
    paths, first = case.tree.paths, dict[tuple[str, str, int], Decision]()
    for row in sorted(decisions, key=lambda row: row.year):
        number = case.settings.years.index(row.year)
        for y in dict.fromkeys(path[number] for name, path in paths.items() if row.future in (None, name)):
            other = first.setdefault((row.table, row.name, y), row)
            if other is row:
                yield row, y
            for column in (
                header
                for header in ("built", "retired", "energy_built")
                if abs(getattr(row, header) - getattr(other, header)) > _SLACK
            ):
                message = (
                    f"row {other.row} decides otherwise, for a future that cannot be told from this one in {row.year}."
                )
                findings.add(label, f"{message} Make them agree.", row.row, column)


def _descendants(case: Case, year: int) -> list[int]:
    """A branch, and all that follow it."""
    return sorted({branch for path in case.tree.paths.values() if year in path for branch in path if branch >= year})


def _close(
    capacities: Capacities,
    row: Decision,
    year: int,
    power: int,
    energy: int | None,
    plan: Plan,
    label: str,
    findings: Findings,
) -> None:
    """Enter what retires early. The MWh that do are what ``energy_capacity`` leaves out."""
    closer, online = capacities.sizing.closer.values, capacities.online(plan)[year]
    if row.retired > (left := online[power] - row.built) + _SLACK:
        findings.add(
            label, f"only {left:g} MW are there to retire in {row.year}. Give at most that.", row.row, "retired"
        )
    plan.built[year, closer[power]] = min(row.retired, left)
    if energy is not None and row.energy_capacity is not None:
        plan.built[year, closer[energy]] = np.clip(
            online[energy] - row.energy_capacity, 0, online[energy] - row.energy_built
        )


def _check_lead_times(
    system: System, plan: Plan, cells: Sequence[tuple[Decision, int, int]], label: str, findings: Findings
) -> None:
    twin = ordered_with(system)
    for row, year, part in cells:
        if abs(plan.built[year, part] - (other := plan.built[twin[year, part], part])) > _SLACK:
            said = f"{other:g} MW are built in {system.tree.describe_year(twin[year, part])}"
            findings.add(
                label, f"{said}, and with its lead_time both are ordered as one. Make them agree.", row.row, "built"
            )


def _built(system: System, row: Decision, year: int, part: int) -> float:
    """The MW that a decision builds.

    A line that is switched must have exactly its size, however the plan was rounded.
    """
    sized, unit = system.capacities.parts[part], system.capacities.sizing.unit_size.values[year, part]
    switched = sized.table == "links" and sized.position in system.network.switched
    return unit * round(row.built / unit) if switched and unit else row.built


def _kept(capacities: Capacities, row: Decision, year: int, part: int, before: float) -> float:
    existing = capacities.sizing["capacity"].values[year, part]
    if not existing or not row.retired:
        return before
    return 0.0 if abs(before * existing - row.retired) <= _SLACK else before - row.retired / existing


def _faults(
    capacities: Capacities, row: Decision, year: int, power: int, energy: int | None, kept: np.ndarray
) -> Iterator[tuple[str, str]]:
    sizing = capacities.sizing
    for column, part, size in (("built", power, row.built), ("energy_built", energy, row.energy_built)):
        if part is not None and size > (most := sizing.max_build.values[year, part]) + _SLACK:
            yield column, f"{size:g} is more than may be built in {row.year}. Give at most {most:g}."
    if (unit := sizing.unit_size.values[year, power]) and abs(row.built - unit * round(row.built / unit)) > _SLACK:
        yield (
            "built",
            f"'{capacities.parts[power].asset.asset_name}' is built in units of {unit:g} MW. Give a multiple.",
        )
    if sizing.closer.values[power] >= 0:
        return
    parent = sizing.parent.values[year]
    left = sizing["capacity"].values[year, power] * (max(kept[parent, power], 0) if parent >= 0 else 1)
    if row.retired > _SLACK and not sizing.retirable.values[year, power]:
        yield "retired", f"'{row.name}' cannot be retired in {row.year}. Set this to 0."
    elif row.retired > left + _SLACK:
        yield (
            "retired",
            f"only {left:g} MW of the existing capacity are left in {row.year}. Give at most that.",
        )
    elif sizing.whole.values[power] and _SLACK < row.retired < left - _SLACK:
        yield "retired", f"'{row.name}' retires whole. Give 0 or {left:g}."


def _misses(system: System, plan: Plan) -> Iterator[_Miss]:
    model = linopy.Model()
    investment = build_plan(model, system)
    if not investment.labels:
        return
    arrays = Arrays(model, investment.cost)
    program = arrays.program
    x = np.zeros(len(program.cost))
    x[arrays.columns("amount", "year", "part")], x[arrays.columns("share", "year", "part")] = (
        plan.built,
        plan.kept,
    )
    x[arrays.columns("capacity", "year", "fleet")] = system.capacities.by_group(system.capacities.online(plan))
    rows = program.matrix @ with_least_deductions(program, x, deduction_columns(arrays))
    excess = np.maximum(program.row_lower - rows, rows - program.row_upper)
    rounding = 5 * _SLACK + 1e-6 * abs(rows)
    # A row with a linking variable other than a closure is kept once that has been chosen.
    later = [
        i
        for variable, i in zip(system.capacities.linking, system.capacities.linking_parts.values())
        if variable.role != "closure"
    ]
    excess[abs(program.matrix[:, arrays.columns("amount", "year", "part")[:, later].ravel()]).sum(axis=1) > 0] = 0
    limits = {
        row: limit
        for name, named in investment.named_limits.items()
        for row, limit in zip(arrays.rows(name, "entry"), named)
    }
    cells = {
        row
        for name in investment.labels.keys() & system.capacities.sizing.keys()
        for row in arrays.rows(name, ...).ravel()
    }
    missed = [(row, label()) for row, label in investment.labelled_rows(arrays) if excess[row] > rounding[row]]
    # A margin has a row for each of its hardest steps, and the worst one is told.
    worst = {rule: row for row, rule in sorted(missed, key=lambda miss: excess[miss[0]])}
    for rule, row in sorted(worst.items()):
        if (limit := limits.get(row)) and limit.hourly:
            unit = " MW" if limit.source == "policies" else ""
            yield _Miss(
                f"{limit.label} in {system.tree.describe_year(limit.years[0])}", f"{excess[row]:.6g}{unit}", True
            )
        else:
            yield _Miss(rule, f"{excess[row]:.6g}", row not in cells and bool(rows[row] < program.row_lower[row]))
