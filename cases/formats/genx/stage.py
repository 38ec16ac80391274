"""One stage of a GenX case: its files, its time, and the rows that are made of them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from gridhedge.cases.formats.genx.files import Record, SettingsFile, Table
from gridhedge.cases.model.rows import Term
from gridhedge.cases.problems import CaseError, Findings, Problem

Cells = dict[str, Any]
WEIGHT = "step weight"
_KINDS = ("Thermal", "Vre", "Must_run", "Flex_demand", "Hydro", "Storage")
_POLICY_COLUMNS = ("esr", "derating_factor", "min_cap", "max_cap")


@dataclass(frozen=True)
class Resource(Record):
    """``kind`` is the name of its file."""

    kind: str

    @property
    def name(self) -> str:
        return self.text("Resource").replace("|", "/")

    @property
    def table(self) -> str:
        return "storage" if self.kind in ("Hydro", "Storage") else "generators"

    @property
    def node(self) -> str:
        return f"z{self('Zone'):g}"

    def term(self, quantity: str, coefficient: float = 1.0) -> Cells:
        return {"table": self.table, "asset": (self.name,), "quantity": quantity, "coefficient": coefficient}


class Stage:
    """``year`` is None in a case of one stage. ``rows`` holds each table's cells, by name where it has names."""

    def __init__(
        self, root: Path, folder: str, settings: SettingsFile, year: int | None, hourly: bool, findings: Findings
    ) -> None:
        self.root, self.folder, self.settings, self.year, self.findings = root, folder, settings, year, findings
        self.rows: dict[str, dict[Any, Cells]] = {
            table: {} for table in ("fuels", "generators", "storage", "links", "demands", "segments", "cofiring")
        }
        self.terms: list[Term] = []
        self.columns: dict[str, np.ndarray] = {}
        self.strict = False
        reduced = bool(settings("TimeDomainReduction")) and not hourly
        if reduced and not self.has("TDR_results/Demand_data.csv"):
            message = (
                "GenX would first cluster the hours, and there is no TDR_results folder from a run that did. "
                "Add --hourly to keep every hour, or run GenX's clustering."
            )
            raise CaseError([Problem(settings.file, message, None, "TimeDomainReduction")])
        self.demand, self.variability, self.fuels = (
            self.table(f"{'TDR_results' if reduced else 'system'}/{name}.csv")
            for name in ("Demand_data", "Generators_variability", "Fuels_data")
        )
        first = self.first(self.demand, "Rep_Periods")
        self.periods, self.length = int(first("Rep_Periods")), int(first("Timesteps_per_Rep_Period"))
        weights = self.demand.column("Sub_Weights")
        if len(weights) != self.periods or self.length < 1 or (weights <= 0).any():
            first.stop(
                "Sub_Weights", f"give a weight above 0 for each of the {self.periods} periods, and their length."
            )
        self.weight = np.repeat(weights / self.length, self.length)
        self.nodes = [f"z{number}" for number in self.demand.numbers_of("Demand_MW_z")]
        self.resources = self._resources()

    def has(self, file: str) -> bool:
        return (self.root / self.folder / file).is_file()

    def table(self, file: str) -> Table:
        return Table(self.root, f"{self.folder}{file}")

    @staticmethod
    def first(table: Table, key: str) -> Record:
        return next(table.records(key), None) or Record(table.file, 2, {}).stop(key, "this is empty. Give a number.")

    def series(self, table: Table, header: str, skip: int = 0) -> np.ndarray:
        values = table.column(header)[skip:]
        if len(values) > len(self.weight) and table is not self.demand:
            self.findings.note(table.file, f"as in GenX, only the first {len(self.weight)} steps are read.")
            values = values[: len(self.weight)]
        if len(values) != len(self.weight):
            message = f"this has {len(values)} steps, and the periods have {len(self.weight)}. Make them agree."
            raise CaseError([Problem(table.file, message, None, header)])
        return values

    def cell(self, name: str, values: Any, *, always: bool = False) -> float | str:
        """A number if the values are the same in all steps, or else the name of a new series."""
        values = np.broadcast_to(values, self.weight.shape)
        if not (always or np.ptp(values)):
            return float(values[0])
        self.columns[name] = values
        return name

    def refuse(self, record: Record, header: str, what: str) -> None:
        self.findings.add(
            record.file, f"gridhedge does not import {what}. Change that, or remove the row.", record.row, header
        )

    def constrain(
        self, name: str, terms: Iterable[Cells], least: float = -inf, most: float = inf, **cells: Any
    ) -> None:
        """Terms that differ only in their asset become one. A term without a ``year`` belongs to this stage."""
        alike: dict[tuple[Any, ...], list[str]] = {}
        for term in (term for term in terms if term["coefficient"]):
            key = term["table"], term["quantity"], float(term["coefficient"]), term.get("year", self.year)
            alike.setdefault(key, []).extend(term["asset"])
        name += f" in {self.year}" * (self.year is not None)
        if not alike and not least <= 0 <= most:
            self.findings.add(
                f"{self.folder}policies", f"no resource counts towards the {name}. Assign some, or remove it."
            )
        for (table, quantity, coefficient, year), assets in alike.items():
            own: Cells = {"table": table, "quantity": quantity, "coefficient": coefficient, "year": year}
            self.terms.append(Term(name=name, asset=tuple(assets), min=least, max=most, **own, **cells))

    def demand_terms(self, nodes: Iterable[str], quantity: str, coefficient: float) -> Iterator[Cells]:
        names = tuple(name for node in nodes for name, own in self.rows["demands"].items() if own["node"] == node)
        if names:
            yield {"table": "demands", "asset": names, "quantity": quantity, "coefficient": coefficient}

    def _resources(self) -> list[Resource]:
        found: dict[str, Resource] = {}
        for kind in (kind for kind in _KINDS if self.has(f"resources/{kind}.csv")):
            for own in self.table(f"resources/{kind}.csv").records("Resource"):
                if (resource := Resource(own.file, own.row, own.cells, kind)).name in found:
                    own.stop("Resource", f"{found[resource.name].file} already has this name. Rename one.")
                if resource.node not in self.nodes:
                    own.stop("Zone", f"{self.demand.file} has no column Demand_MW_{resource.node}. Name another zone.")
                found[resource.name] = resource
        if not found:
            raise CaseError(
                [Problem(f"{self.folder}resources", "there is no resource here. Add Thermal.csv or Vre.csv.")]
            )
        folder = self.root / self.folder
        joined = sorted(folder.glob("resources/policy_assignments/*.csv"))
        for path in (*joined, *folder.glob("resources/Resource_multistage_data.csv")):
            for own in self.table(path.relative_to(folder).as_posix()).records("Resource"):
                if (name := own.text("Resource").replace("|", "/")) not in found:
                    own.stop("Resource", "no table of resources has this name. Correct it, or remove the row.")
                for header in own.cells.keys() - {"resource", ""}:
                    found[name].cells[header + "_1" * (header in _POLICY_COLUMNS)] = repr(own(header))
        return list(found.values())
