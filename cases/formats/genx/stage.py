"""One stage of a GenX case: its time, its zones, and the rows that are made of its files."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from math import inf
from typing import Any

import numpy as np

from gridhedge.cases.formats.genx.files import Record, Table
from gridhedge.cases.formats.genx.fleet import Cells, read_fleet
from gridhedge.cases.formats.genx.folder import SERIES, Folder
from gridhedge.cases.formats.genx.settings import SettingsFile
from gridhedge.cases.model.calendars import CalendarEntries
from gridhedge.cases.model.rows import Term
from gridhedge.cases.problems import CaseError, Problem

WEIGHT = "step weight"
NETWORK = "system/Network.csv"


class Stage:
    """One stage of a GenX case, and the rows that are made of it. ``year`` is None in a case of one stage.

    ``rows`` holds each table's cells, by name where it has names, and ``origins`` the rows of GenX's behind them.
    """

    def __init__(self, folder: Folder, settings: SettingsFile, year: int | None, hourly: bool) -> None:
        self.folder, self.settings, self.year, self.findings = folder, settings, year, folder.findings
        self.rows: dict[str, dict[Any, Cells]] = {
            table: {} for table in ("fuels", "generators", "storage", "links", "demands", "segments", "cofiring")
        }
        self.origins: dict[tuple[str, str], Record] = {}
        self.terms: list[Term] = []
        self.columns: dict[str, np.ndarray] = {}
        self.strict = False
        self.calendar: CalendarEntries = ()
        is_reduced = bool(settings("TimeDomainReduction")) and not hourly
        missing = [name for name in SERIES if not folder.has(f"TDR_results/{name}")]
        self.series_folder = "TDR_results" if is_reduced and not missing else "system"
        self.demand, self.variability, self.fuels = (folder.table(f"{self.series_folder}/{name}") for name in SERIES)
        self.weight, self.periods = self._step_weights()
        if is_reduced and missing:
            self._note_unclustered(f"{folder.prefix}TDR_results/{missing[0]}")
        self.length = len(self.weight) // self.periods
        self.nodes = self._zones()
        self.fleet = read_fleet(folder, self.nodes, multistage=year is not None)
        self.resources = list(self.fleet.values())

    def series(self, table: Table, header: str, skip: int = 0) -> np.ndarray:
        values, steps = table.column(header)[skip:], len(self.weight)
        if len(values) > steps and table is not self.demand:
            table.note(f"the periods have {steps} steps, so only the first {steps} are read.")
            values = values[:steps]
        if len(values) != steps:
            message = f"this has {len(values)} steps, and the periods have {steps}. Make them agree."
            raise CaseError([Problem(table.file, message, None, table.spelling(header))])
        return values

    def cell(self, name: str, values: Any, *, always: bool = False) -> float | str:
        """A number if the values are the same in all steps, or else the name of a new series."""
        values = np.broadcast_to(values, self.weight.shape)
        if not (always or np.ptp(values)):
            return float(values[0])
        self.columns[name] = values
        return name

    def constrain(
        self, name: str, terms: Iterable[Cells], least: float = -inf, most: float = inf, **cells: Any
    ) -> None:
        """Add a constraint. Terms that differ only in their asset merge. One without a ``year`` is of this stage."""
        # A term counts an asset once however often it names it, so an asset's coefficients are added up first.
        coefficients = defaultdict[tuple[Any, ...], float](float)
        for term in (term for term in terms if term["coefficient"]):
            for asset in term["asset"]:
                coefficients[term["table"], term["quantity"], term.get("year", self.year), asset] += term["coefficient"]
        alike: dict[tuple[Any, ...], list[str]] = {}
        for (table, quantity, year, asset), coefficient in coefficients.items():
            if coefficient:
                alike.setdefault((table, quantity, float(coefficient), year), []).append(asset)
        if self.year is not None:
            name += f" in {self.year}"
        place = f"{self.folder.prefix}policies"
        if not alike and least <= 0 <= most:
            self.findings.note(place, f"no resource counts towards the {name}, so it has no effect.")
        elif not alike:
            self.findings.add(place, f"no resource counts towards the {name}. Assign some, or remove it.")
        for (table, quantity, coefficient, year), assets in alike.items():
            counted: Cells = {"table": table, "quantity": quantity, "coefficient": coefficient, "year": year}
            self.terms.append(Term(name=name, asset=tuple(assets), min=least, max=most, **counted, **cells))

    def demand_terms(self, nodes: Iterable[str], quantity: str, coefficient: float) -> Iterator[Cells]:
        names = tuple(name for node in nodes for name, cells in self.rows["demands"].items() if cells["node"] == node)
        if names:
            yield {"table": "demands", "asset": names, "quantity": quantity, "coefficient": coefficient}

    def note_unread(self) -> None:
        for table in self.folder.tables.values():
            if table is self.variability:
                table.note_unread(neutral=("1", "1.0"))
            else:
                table.note_unread()

    def _note_unclustered(self, missing_file: str) -> None:
        message = (
            f"GenX would first cluster the hours, since there is no {missing_file}. "
            "The case keeps every hour, so its optimum is the one that GenX finds without clustering."
        )
        if self.periods > 1:
            message = (
                f"GenX stops at this, since {self.demand.file} is clustered already. "
                f"The case keeps its {self.periods} periods, as GenX does if this is 0."
            )
        self.findings.note(self.settings.file, message, None, "TimeDomainReduction")

    def _step_weights(self) -> tuple[np.ndarray, int]:
        """The weight of each step, and the number of periods."""
        demand, weights = self.demand, self.demand.column("Sub_Weights")
        periods, length = (demand.first(key).required(key) for key in ("Rep_Periods", "Timesteps_per_Rep_Period"))
        if len(weights) != periods or not len(weights) or (weights <= 0).any():
            demand.first("Rep_Periods").stop("Sub_Weights", f"give a weight above 0 for each of {periods:g} periods.")
        if length < 1 or length % 1 or periods * length > len(demand.rows):
            message = f"{periods:g} periods of {length:g} steps are not the file's {len(demand.rows)}. Make them agree."
            demand.first("Timesteps_per_Rep_Period").stop("Timesteps_per_Rep_Period", message)
        return np.repeat(weights / length, int(length)), len(weights)

    def _zones(self) -> list[str]:
        """The names of the zones, on which the demand and the network must agree.

        GenX counts the zones of the network, and would leave the demand of any other unserved at no cost.
        """
        for number in self.demand.numbers_of("Load_MW_z"):
            if self.demand.has(header := f"Demand_MW_z{number}"):
                message = f"this is the older name of {header}, which is there too. Remove one."
                raise CaseError([Problem(self.demand.file, message, 1, f"Load_MW_z{number}")])
            self.demand.read_as(header, f"Load_MW_z{number}")
        nodes = [f"z{number}" for number in self.demand.numbered("Demand_MW_z")]
        if len(nodes) > 1 and not self.folder.has(NETWORK):
            message = f"without this file GenX has one zone, and {self.demand.file} has {len(nodes)}. Add it."
            raise CaseError([Problem(self.folder.prefix + NETWORK, message)])
        if self.folder.has(NETWORK):
            network = self.folder.table(NETWORK)
            if (count := len(network.records("Network_zones"))) != len(nodes):
                message = f"this lists {count} zones, and {self.demand.file} has {len(nodes)}. Make them agree."
                raise CaseError([Problem(network.file, message, None, "Network_zones")])
        return nodes
