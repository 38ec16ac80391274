"""A stage's resources: their rows, joined with their policy assignments and their multi-stage data."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NoReturn

from gridhedge.cases.formats.genx.files import Record, Table
from gridhedge.cases.formats.genx.folder import ASSIGNMENTS, KINDS, MULTISTAGE, Folder
from gridhedge.cases.problems import CaseError, Problem, listed

Cells = dict[str, Any]
# Co-located plant is the link of its grid connection.
_TABLES = {"Hydro": "storage", "Storage": "storage", "Electrolyzer": "links", "Vre_stor": "links"}
_POLICY_COLUMN = re.compile(
    r"(derating_factor|esr|esr_vrestor|h2_demand|qualified_supply|(?:min|max)_cap(?:_stor|_solar|_wind)?)(_\d+)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Resource:
    """One of GenX's resources. Calling it with a header gives that cell as a number.

    ``kind`` is the name of its file, and the first of its ``records`` its row there.
    """

    kind: str
    records: list[Record]

    def __call__(self, header: str, default: float = 0.0) -> float:
        return self.record(header)(header, default)

    def record(self, header: str) -> Record:
        """The row that holds a column. One that was joined later overrides those before it, except for the name."""
        if header == "Resource":
            return self.records[0]
        return [self.records[0], *(record for record in self.records if record.table.has(header))][-1]

    def text(self, header: str) -> str:
        return self.record(header).text(header)

    def has(self, header: str) -> bool:
        return self.record(header).table.has(header)

    def expected(self, header: str, default: float = 0.0) -> float:
        return self.record(header).expected(header, default)

    def flag(self, header: str) -> bool:
        if self(header) not in (0, 1):
            self.stop(header, "this is a switch. Give 0 or 1.")
        return self(header) == 1

    def numbers_of(self, stem: str) -> list[int]:
        return sorted({number for record in self.records for number in record.table.numbers_of(stem)})

    def note(self, header: str, message: str) -> None:
        self.record(header).note(header, message)

    def stop(self, header: str, message: str) -> NoReturn:
        self.record(header).stop(header, message)

    def refuse(self, header: str, what: str) -> None:
        self.record(header).refuse(header, what)

    @property
    def genx_name(self) -> str:
        return self.records[0].text("Resource")

    @property
    def name(self) -> str:
        return self.genx_name.replace("|", "/")

    @property
    def table(self) -> str:
        return _TABLES.get(self.kind, "generators")

    @property
    def technology(self) -> str:
        return (self.text("Resource_Type") or self.name).replace("|", "/")

    @property
    def node(self) -> str:
        return f"z{self.record('Zone').required('Zone'):g}"

    def term(self, quantity: str, coefficient: float = 1.0) -> Cells:
        return {"table": self.table, "asset": (self.name,), "quantity": quantity, "coefficient": coefficient}


def read_fleet(folder: Folder, nodes: Collection[str], multistage: bool) -> dict[str, Resource]:
    """A stage's resources by name, in GenX's order."""
    fleet: dict[str, Resource] = {}
    for kind in (kind for kind in KINDS if folder.has(f"resources/{kind}.csv")):
        for record in _named_rows(folder.table(f"resources/{kind}.csv")):
            resource = Resource(kind, [record])
            if (namesake := fleet.setdefault(resource.name, resource)) is not resource:
                record.stop("Resource", f"{namesake.records[0].table.file} already has this name. Rename one.")
            if resource.node not in nodes:
                record.stop("Zone", f"the demand has no column Demand_MW_{resource.node}. Name another zone.")
    if not fleet:
        message = "there is no resource here. Add Thermal.csv or Vre.csv."
        raise CaseError([Problem(f"{folder.prefix}resources", message)])
    for table in (folder.table(file) for file in ASSIGNMENTS if folder.has(file)):
        _number_policy_columns(table)
        _join(fleet, table)
    if multistage:
        table = folder.table(MULTISTAGE)
        for header in ("Lifetime", "Capital_Recovery_Period"):
            table.require(header)
        _join(fleet, table)
        if unlisted := [name for name, resource in fleet.items() if not resource.has("Lifetime")]:
            table.note(
                f"there is no row for {listed(unlisted)}, so GenX's defaults hold: a WACC of 0, and a Lifetime and "
                "Capital_Recovery_Period of 30 years, or 15 for storage."
            )
    return fleet


def _named_rows(table: Table) -> list[Record]:
    table.require("Resource")
    for record in (record for record in table.rows if not record.text("Resource")):
        record.stop("Resource", "this is empty. Name the resource, or remove the row.")
    return table.rows


def _number_policy_columns(table: Table) -> None:
    """Check the policy columns, and take one without a number for the first policy of its kind."""
    table.require("Resource")
    for header in (header for header in table.headers if header.lower() not in ("", "resource")):
        if not (match := _POLICY_COLUMN.fullmatch(header)):
            message = "this is no policy's column, such as ESR_1, Derating_Factor_1 or Min_Cap_1. Rename or remove it."
            raise CaseError([Problem(table.file, message, 1, header)])
        if not match[2]:
            table.read_as(f"{header}_1", header)


def _join(fleet: dict[str, Resource], table: Table) -> None:
    for record in _named_rows(table):
        if (resource := fleet.get(record.text("Resource").replace("|", "/"))) is None:
            record.stop("Resource", "no table of resources has this name. Correct it, or remove the row.")
        if (earlier := resource.records[-1]).table is table:
            record.note("Resource", f"row {earlier.row} has this resource too. As in GenX, the later row holds.")
        resource.records.append(record)
