"""Units in the headers of a series, as in ``load (GW)`` where the case names the column ``load``."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from gridhedge.cases.model.columns import SHARE
from gridhedge.cases.parsing.quantities import header_unit
from gridhedge.cases.parsing.sheets import folded, header_names
from gridhedge.cases.parsing.units import UNITS, Unit, split_header, unit_of
from gridhedge.cases.problems import Findings
from gridhedge.cases.series.steps import HOURS, Steps


def series_unit(use: str, written: Unit) -> str:
    """The unit that a series must have for a ``use``. A profile or an inflow may be MW, or a share of a scale."""
    if use in ("profile", "inflow"):
        return SHARE if written.above == SHARE else "MW"
    return UNITS.get(use, SHARE) if use else "/".join([written.above, *written.below])


def convert_units(
    steps: Steps, names: list[str], used: Mapping[str, str], file: str, findings: Findings
) -> tuple[list[str], list[str]]:
    """Convert the values in place. Gives the names without units, and those that hold MWh in each step, not MW."""
    uses = {**used, HOURS: HOURS}
    meant = _meant_names(names, uses, steps, file, findings)
    bare, per_step = list(names), []
    for place, header in enumerate(names):
        text = split_header(header)[1]
        if header in uses:
            _note_unconverted(header, text, place in steps.converted, steps, file, findings)
        elif name := meant.get(header):
            bare[place] = name
            try:
                unit = header_unit(text)
                assert unit
                if uses[name] in ("profile", "inflow") and (unit.above, unit.below) == ("MWh", ()):
                    factor = unit.size
                    per_step.append(name)
                else:
                    factor = unit.factor(name, series_unit(uses[name], unit), uses[name])
            except ValueError as error:
                findings.add(file, str(error), steps.header_row, header)
                continue
            findings.saw_currency(unit.currency, file, steps.header_row, header)
            if (factor != 1 or unit.inverse) and place not in steps.converted:
                values = steps.values[:, place]
                if unit.is_percent and 0 < np.max(values) <= 1:
                    message = "the header says percent, but no value is above 1. If they are shares, remove the unit."
                    findings.add(file, message, steps.header_row, header)
                with np.errstate(divide="ignore", over="ignore"):
                    converted = 1 / (values * float(factor)) if unit.inverse else values * float(factor)
                values[:] = [float(f"{value:.15g}") for value in converted]
    return bare, per_step


def _meant_names(
    headers: list[str], uses: Mapping[str, str], steps: Steps, file: str, findings: Findings
) -> dict[str, str]:
    """By header with a unit, the case's name for it: the header less its unit, or else what stands before the unit."""
    absent = {folded(name): name for name in uses if name not in headers}
    spellings = {header: header_names(header) for header in headers if header not in uses} if absent else {}
    meant = {header: absent[names[0]] for header, names in spellings.items() if names and names[0] in absent}
    starts: dict[str, list[str]] = {}
    for header, names in spellings.items():
        if header not in meant and names[1:] and names[1] in absent:
            starts.setdefault(absent[names[1]], []).append(header)
    for name, (header, *others) in starts.items():
        if not others and name != HOURS and name not in meant.values():
            meant[header] = name
            findings.note(file, f"this column is read as '{name}'.", steps.header_row, header)
    return meant


def _note_unconverted(header: str, text: str, converted: bool, steps: Steps, file: str, findings: Findings) -> None:
    """Note that a column which the case names with its unit is not converted, as the case may scale it itself."""
    unit = unit_of(text) if text else None
    if unit and (unit.size != 1 or unit.inverse) and unit.above != "h" and not converted:
        message = f"the numbers are taken as they stand. To convert them from {text}, name the column in the tables"
        message += f" as '{split_header(header)[0]}', and remove any factor there that does the same."
        findings.note(file, message, steps.header_row, header)
