"""Notes on numbers that can be solved as they stand, but were more likely meant in percent or in another unit."""

from __future__ import annotations

from collections.abc import Iterator
from math import fsum, isclose
from typing import Any

from gridhedge.cases.checking.consistency import blame
from gridhedge.cases.model.asset_rows import Asset
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.pieces.base import OVERLOAD, in_percent
from gridhedge.cases.model.pieces.outside_markets import OutsideMarket
from gridhedge.cases.model.pieces.registry import checks_of
from gridhedge.cases.model.rows import CHANGING_TABLES, ELECTRICITY, Demand, Fuel, Generator, Link, Storage
from gridhedge.cases.model.settings import FILE
from gridhedge.cases.problems import Findings

Doubts = Iterator[tuple[str, str]]

# The best heat pumps give about this much for each MWh that they take.
_HEAT_PUMP = 8
# A smaller number is no calendar year.
_CALENDAR = 1000
_SHARES = {"generators": ("availability",), "storage": ("availability", "max_level"), "links": ("availability",)}


def note_magnitudes(case: Case, findings: Findings) -> None:
    carriers = {node.name: node.commodity for node in case.nodes}
    seen: set[int] = set()
    for year, scenario, tables in case.states():
        for table in CHANGING_TABLES if id(tables) not in seen else ():
            for row in (row for row in getattr(tables, table) if id(row) not in seen):
                seen.add(id(row))
                doubts = (*_shares(case, table, row), *_efficiencies(case, row, carriers), *_others(row))
                for header, message in doubts:
                    file, number, column = blame(case, table, row, header, year, scenario.name)
                    findings.note(file, message, number, column)
        seen.add(id(tables))
    for table, row in case.assets() if case.settings.years and case.settings.years[0] > _CALENDAR else ():
        for header in (h for h in ("first_year", "first_build_year") if (getattr(row, h) or _CALENDAR) < _CALENDAR):
            said = f"{getattr(row, header)} lies long before the modelled years."
            findings.note(f"{table}.csv", f"{said} Write the calendar year in full.", row.row, header)
    if (rate := case.settings.discount_rate) >= 0.5:
        findings.note(FILE, f"{rate:g} is {rate:.0%} a year. {in_percent(rate)}", column="discount_rate")
    _note_probabilities(case, findings)


def _shares(case: Case, table: str, row: Any) -> Doubts:
    # With a capacity of 1 that stays as it is, a share can rightly be in MW.
    if table not in _SHARES or (row.capacity == 1 and not row.max_build):
        return
    for header in _SHARES[table]:
        cell = getattr(row, header)
        if (peak := case.extremes(cell)[1]) > OVERLOAD and isinstance(row, Generator) and row.profile:
            peak *= case.extremes(row.profile)[1]
        if peak > OVERLOAD:
            yield header, f"this {header} lets '{row.name}' use {peak:g} times its capacity. {in_percent(cell)}"


def _efficiencies(case: Case, row: Any, carriers: dict[str, str]) -> Doubts:
    if isinstance(row, Generator) and row.fuel and not isinstance(row.efficiency, str) and row.efficiency > OVERLOAD:
        said = f"an efficiency of {row.efficiency:g} lets '{row.name}' give that many MWh for each MWh of '{row.fuel}'."
        if row.efficiency > _HEAT_PUMP or carriers[row.node] == ELECTRICITY:
            yield "efficiency", f"{said} {in_percent(row.efficiency)} If it is a heat rate, check its unit."
    if isinstance(row, Generator) and row.fuel and not isinstance(row.efficiency, str) and row.efficiency < 0.01:
        said = f"'{row.name}' burns {1 / row.efficiency:,.0f} MWh of '{row.fuel}' for each MWh that it gives."
        yield "efficiency", f"{said} If this is a heat rate, check its unit."
    if isinstance(row, Link):
        outputs = [("efficiency", row.target, row.efficiency)]
        outputs += [("also_efficiency", *output) for output in zip(row.also_to, row.also_efficiency)]
        for header, node, cell in outputs:
            if (peak := case.extremes(cell)[1]) > (1 if carriers[node] == carriers[row.ends[0]] else _HEAT_PUMP):
                said = f"an efficiency of {peak:g} lets '{row.name}' deliver that many MWh for each MWh that it takes."
                heat = " If it is a heat pump, give its nodes different carriers." if peak <= _HEAT_PUMP else ""
                yield header, f"{said} {in_percent(cell)}{heat}"


def _others(row: Any) -> Doubts:
    if isinstance(row, Fuel | OutsideMarket) and row.co2 > 5:
        yield "co2", f"'{row.name}' emits {row.co2:g} tonnes per MWh. If those are kg, head the column 'co2 (kg/MWh)'."
    for checks in checks_of(row):
        yield from checks.doubts(row)
    if isinstance(row, Asset) and 1900 <= row.lifetime <= 2200:
        yield "lifetime", f"'{row.name}' lasts {row.lifetime:g} years. If it closes in that year, use closing_year."
    if isinstance(row, Storage) and not isinstance(row.standing_loss, str) and row.standing_loss >= 0.2:
        said = f"'{row.name}' loses {row.standing_loss:.0%} of its energy in every hour."
        yield "standing_loss", f"{said} {in_percent(row.standing_loss)}"
    if isinstance(row, Storage) and not isinstance(row.charge_ratio, str) and 20 <= row.charge_ratio <= 100:
        said = f"'{row.name}' charges {row.charge_ratio:g} times as fast as it discharges."
        yield "charge_ratio", f"{said} {in_percent(row.charge_ratio)}"
    if isinstance(row, Demand) and row.curve != "fixed" and row.elasticity and row.elasticity >= 5:
        said = f"'{row.name}' falls by {row.elasticity:g}% when the price rises by 1%."
        yield "elasticity", f"{said} {in_percent(row.elasticity)}"


def _note_probabilities(case: Case, findings: Findings) -> None:
    years, sources = case.settings.years, dict.fromkeys(row.source for row in case.transitions)
    tables: dict[str, dict[str, Any]] = {
        "scenarios.csv": {f"in {year} these": [r for r in case.scenarios if r.year in (None, year)] for year in years},
        "futures.csv": {"these": case.futures},
        "transitions.csv": {
            f"those from '{name}'": [r for r in case.transitions if r.source == name] for name in sources
        },
    }
    for file, groups in tables.items():
        chances = {subject: [row.probability for row in rows] for subject, rows in groups.items()}
        for subject, probabilities in chances.items():
            if _may_lack_a_share(probabilities, alone=file == "transitions.csv"):
                empty = " An empty cell counts as 1." if file != "transitions.csv" else ""
                message = f"{subject} sum to {fsum(probabilities):g}, and are scaled to sum to 1.{empty}"
                findings.note(file, message, column="probability")
                break


def _may_lack_a_share(probabilities: list[float], *, alone: bool) -> bool:
    """Whether probabilities look like shares of a whole, but sum to neither 1 nor 100.

    Whole numbers are plainly weights. So are equal ones, unless they stand ``alone``, where a row may be missing.
    """
    fractions = (alone or len(set(probabilities)) > 1) and any(0 < chance < 1 for chance in probabilities)
    return fractions and not any(isclose(fsum(probabilities), whole, rel_tol=0.011) for whole in (1, 100))
