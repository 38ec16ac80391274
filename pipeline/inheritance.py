"""What a run takes over from an earlier one: its plan and, if operation is the same, its cuts and SDDP's strategy."""

from __future__ import annotations

import hashlib
from collections import namedtuple
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gridhedge.cases.checking.extensions import details
from gridhedge.cases.model.corrections import corrections
from gridhedge.cases.model.lines import departures
from gridhedge.cases.model.manifest import manifest
from gridhedge.cases.model.rows import ASSET_TABLES
from gridhedge.cases.model.standards import STANDARDS
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.blocks.policy import Policy
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.system import System

_SIZING = ("capacity", "max_build", "max_capacity", "investment_cost", "annual_cost", "fixed_cost")
INVESTMENT_COLUMNS = frozenset(
    [
        *_SIZING,
        *(f"energy_{name}" for name in _SIZING),
        "investment_credit",
        "retire",
        "first_year",
        "first_build_year",
        "closing_year",
        "unit_size",
        "lifetime",
        "lead_time",
        "energy_unit_size",
        "min_duration",
        "max_duration",
    ]
)
_MOST_CUTS = 4000
# Stored digests were made from the text of linking variables under this name.
_AsStored = namedtuple("Allotment", "name role annual_cost label closes unit")  # type: ignore[name-match]


@dataclass(frozen=True)
class Inheritance:
    plans: list[Plan] = field(default_factory=list)
    cuts: Cuts | None = None
    policy: Policy | None = None

    @classmethod
    def join(cls, parts: Sequence[Inheritance]) -> Inheritance:
        """Each source's latest cuts, without those that two of them share."""
        cuts, tables = None, [part.cuts[-_MOST_CUTS:] for part in parts if part.cuts is not None]
        if tables:
            cuts = Cuts.join(tables)
            rows = np.column_stack([cuts.stage, cuts.outcome, cuts.constant, cuts.capacity.sum(axis=1)])
            cuts = cuts[np.sort(np.unique(rows, axis=0, return_index=True)[1])]
        policy = next((part.policy for part in parts if part.policy), None)
        return cls([plan for part in parts for plan in part.plans], cuts, policy)


def operation_digest(system: System) -> str:
    """A digest of all that affects operation. Two systems with the same digest can use each other's cuts."""
    case = system.case
    files = manifest(case)
    for table in ASSET_TABLES:
        for cells in files[f"{table}.csv"].values():
            for column in INVESTMENT_COLUMNS:
                cells.pop(column, None)
    changes = zip(files.pop("changes.csv").values(), case.changes)
    limits = [cells for cells in files.pop("limits.csv").values() if cells["kind"] in ("co2", "energy")]
    if not any(term.operating or term.per == "step" for term in case.constraints):
        files.pop("constraints.csv", None)
    if case.standards:
        policies = files["policies.csv"].items()
        files["policies.csv"] = {key: cells for key, cells in policies if cells["kind"] not in STANDARDS}
    operating = [cells for cells, change in changes if change.header not in INVESTMENT_COLUMNS]
    # What no plan can move is part of each cut's constant.
    settled = np.delete(system.capacities.existing, system.capacities.movable, axis=1)
    contents = [files, operating, limits, system.capacities.movable.tolist(), settled.tolist()]
    # Sizes also decide which lines can be left out of the loops.
    contents += filter(None, [departures(case), corrections(case, case.rules)])
    if any(details(case)) or system.capacities.linking:
        # Greatest sizes and the size of a unit enter operation there.
        sizes = [
            system.capacities.largest,
            system.capacities.sizing.unit_size.values,
            system.capacities.sizing["capacity"].values,
        ]
        contents += [array.tolist() for array in sizes] + [
            tuple(_AsStored(*variable) for variable in system.capacities.linking)
        ]
    return hashlib.sha256(repr(tuple(contents)).encode()).hexdigest()
