"""The columns that make each year's build of an asset a plant of its own, and their checks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from gridhedge.cases.model.columns import SHARE, column, columns_of, joined, number, yes_no
from gridhedge.cases.model.pieces.base import CaseView, Checks, Faults, in_percent
from gridhedge.cases.problems import unknown

DESIGN = (
    *("efficiency", "also_efficiency", "charge_efficiency", "discharge_efficiency", "standing_loss", "duration"),
    *("unit_size", "energy_unit_size", "commitment_size", "min_load", "capture"),
)
"""The columns that ``yes`` stands for."""
# These follow the calendar, or belong to the year of the build anyway.
_NOT_KEPT = ("capacity", "max_build", "max_capacity", "retire")
# These describe one plant, and cannot be divided among several.
_OF_ONE_PLANT = (
    *("min_power", "max_power", "quadratic_cost", "single_unit", "initial_on", "initial_output"),
    *("inflow", "initial_level", "fixed_level", "susceptance", "resistance"),
)
_STEEP = 0.1


def _kept_columns(cell: str) -> tuple[str, ...]:
    headers = []
    for entry in joined(cell):
        try:
            headers += ["yes"] if yes_no(entry) else []
        except ValueError:
            headers.append(entry.lower())
    return tuple(headers)


def _rate(meaning: str) -> Any:
    return column(number(0, 0.5), 0.0, varies="never", unit=SHARE, period="year", meaning=meaning)


@dataclass(frozen=True, kw_only=True)
class VintageColumns:
    """``with_vintages`` fills the last two fields, in the rows into which it divides an asset."""

    vintages: tuple[str, ...] = column(
        _kept_columns,
        (),
        varies="never",
        default_text="`no`",
        meaning="With `yes`, a build keeps the efficiency, unit size and other technical data of its own year. The "
        "cell may also list the columns to keep, joined by `|`.",
    )
    degradation: float = _rate(
        "The share of its output that a generator or link loses with each year of age. A storage loses this share "
        "of its MWh."
    )
    efficiency_degradation: float = _rate(
        "The share of its `efficiency` that it loses with each year of age. For a storage, that is the "
        "`charge_efficiency`."
    )
    vintage_of: str = ""
    """The name of the user's asset."""
    build_year: int | None = None
    """The one modelled year in which the row can be built. The row of the existing MW has none."""

    @property
    def has_vintages(self) -> bool:
        return bool(self.vintages or self.degradation or self.efficiency_degradation)

    @property
    def kept_columns(self) -> set[str]:
        """The headers of the cells that a build keeps from its own year."""
        return {header for entry in self.vintages for header in (DESIGN if entry == "yes" else [entry])}


class VintageChecks(Checks):
    columns = VintageColumns

    def faults(self, row: Any, case: CaseView) -> Faults:
        table = "links" if hasattr(row, "both_ways") else "storage" if hasattr(row, "duration") else "generators"
        if not row.has_vintages and (table, row.name) not in case.vintaged:
            return
        columns = columns_of(type(row))
        keepable = [h for h, c in columns.items() if c.varies != "never" and h.removeprefix("energy_") not in _NOT_KEPT]
        for header in (header for header in row.vintages if header not in ("yes", *keepable)):
            known = f"a build cannot keep its {header}. Leave it out."
            yield "vintages", known if header in columns else unknown("column to keep", header, ["yes", *keepable])
        if row.efficiency_degradation and getattr(row, "susceptance", None) is not None:
            yield "efficiency_degradation", "DC flow needs a lossless link. Clear this, or the susceptance."
        builds_energy = getattr(row, "energy_max_build", 0)
        if not (row.max_build or builds_energy):
            return
        remedy = "Clear it, or clear vintages, production_credit and the rates of degradation."
        for header in (header for header in _OF_ONE_PLANT if header in columns):
            if getattr(row, header) != columns[header].default and columns[header].attribute == header:
                yield header, f"this describes one plant, and each build of '{row.name}' is a plant apart. {remedy}"
        if row.retire == "early":
            yield "retire", f"a plan could not say which build of '{row.name}' retires early. {remedy}"
        if getattr(row, "duration", 0) is None and row.power_limit and not (row.max_build and builds_energy):
            said = f"each build of '{row.name}' is a plant apart, and needs both MW and MWh."
            yield "energy_max_build" if row.max_build else "max_build", f"{said} Give this, or a duration."

    def doubts(self, row: Any) -> Faults:
        for header in ("degradation", "efficiency_degradation"):
            if (rate := getattr(row, header)) >= _STEEP:
                yield header, f"'{row.name}' loses {rate:.0%} in every year. {in_percent(rate)}"
