"""Each column of each table is filled by itself. That must change the model, or get a message that names the column."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from mixed_cases import FEATURES, saved

from gridhedge.cases.files.reading import read_case
from gridhedge.cases.model.columns import columns_of
from gridhedge.cases.model.market_columns import DemandConduct, GeneratorConduct, StorageConduct
from gridhedge.cases.model.outages import OutageColumns
from gridhedge.cases.model.rows import ASSET_TABLES, TABLES
from gridhedge.cases.problems import CaseError
from gridhedge.tasks.formulation.assembly import build_system
from gridhedge.tasks.formulation.monolith import Monolith

SIZES = {"name": "probe", "capacity": 10, "max_build": 10, "annual_cost": 10}
POLICIES = ("reserve_margin", "spinning_reserve", "energy_share", "co2", "co2_per_demand", "co2_budget")
# Each is a table, and a row to add to it.
PROBES = {
    "generators": SIZES | {"node": "a", "fuel": "methane"},
    "storage": SIZES | {"node": "a", "duration": 1, "inflow": "low"},
    "links": SIZES | {"from": "a", "to": "b", "both_ways": "no"},
    "demands": {"name": "probe", "node": "a"},
    "nodes": {"name": "c"},
    "fuels": {"name": "methane"},
    "limits of the plan": {"kind": "build", "max": 5},
    "limits of operation": {"kind": "energy", "max": 5},
    "constraints of the plan": {"name": "probe", "quantity": "online", "max": 50},
    "constraints of operation": {"name": "probe", "quantity": "energy", "max": 50},
    "segments": {"name": "gas", "quantity": "cost", "above": 0.5, "extra": 1},
    "cofiring": {"name": "mixed", "fuel": "methane"},
    "futures": {"name": "probe", "parent": "calm", "from_year": 2040},
    "scenarios": {"name": "probe", "series": "x.csv"},
    **{
        f"policies of {kind}": {"name": "probe", "kind": kind, "target": 0.1, "technology": "gas", "price": 7}
        for kind in POLICIES
    },
}
CASE = {
    "case": {"years": [2030, 2040], "annualise": False, "co2_price": 5},
    "nodes": [{"name": "a"}, {"name": "b"}],
    "fuels": [{"name": "methane", "price": 10, "co2": 0.2}, {"name": "wood", "price": 20}],
    "demands": [{"name": node, "node": node, "profile": "load"} for node in "ab"],
    "generators": [
        SIZES | {"name": "gas", "node": "a", "fuel": "methane", "max_spinning": 0.1},
        SIZES | {"name": "mixed", "node": "b"},
    ],
    "cofiring": [{"name": "mixed", "fuel": "wood"}],
    # Some cells choose the detailed form of the model. With a policy, the plain case has that form too.
    "policies": [{"name": "cap", "kind": "co2", "target": 1}],
    "series": {"x.csv": pd.DataFrame({"load": [2, 3, 90, 80], "low": 0.2})},
}
BESIDE = {"futures": [{"name": "calm"}], "scenarios": [{"name": "x", "series": "x.csv"}]}
# Labels, and what a run itself reports as read only by the market.
UNREAD = {"name", "owner", "carrier", "longitude", "latitude"}
UNREAD |= {header for kind in (GeneratorConduct, StorageConduct, DemandConduct) for header in columns_of(kind)}
UNREAD |= {*columns_of(OutageColumns)}
WORDS = [
    cell for feature in FEATURES.values() for key, cells in feature.items() if "." in key for cell in cells.items()
]


def table_of(probe):
    return probe.split()[0]


def with_cells(probe, cells):
    table, row = table_of(probe), PROBES[probe] | cells
    others = [other for other in (CASE | BESIDE).get(table, []) if table != "fuels" or other["name"] != row["name"]]
    return read_case(saved(deepcopy(CASE) | {table: [*others, row]}))


def numbers(case):
    """Sums over the extensive form, which hardly any change of it leaves as they are."""
    program = Monolith(build_system(case)).program
    bounds, matrix = (program.lower, program.upper, program.row_lower, program.row_upper), program.matrix
    arrays = (program.cost, *bounds, matrix.data, matrix.indices.astype(float))
    sums = [np.nan_to_num(array, posinf=7, neginf=-7) @ np.arange(1, len(array) + 1) for array in arrays]
    return [*sums, program.offset, program.integer.sum()]


def first_accepted(probe, header):
    """The case with some other value in the column, or None if every value is refused."""
    column = columns_of(TABLES[table_of(probe)])[header]
    words = [cell for name, cell in WORDS if name == header and isinstance(cell, str)]
    numbers = [2035 if header == "closing_year" else 2040] if header.endswith("year") else [0.3, 3]
    plain = column.parse(str(PROBES[probe][header])) if header in PROBES[probe] else column.default
    for value in (*words, *numbers, "yes", "no", "low", "b", "mixed", "methane", "step", "demand"):
        try:
            if column.parse(str(value)) != plain:
                return with_cells(probe, {header: value})
        except (ValueError, CaseError):
            continue
    return None


@pytest.mark.parametrize("probe", PROBES)
def test_a_cell_changes_the_model_or_gets_a_message(probe):
    plain, silent = numbers(with_cells(probe, {})), []
    labels = {"technology", "both_ways"} if probe in ASSET_TABLES else set()
    for header in sorted(columns_of(TABLES[table_of(probe)]).keys() - UNREAD - labels):
        case = first_accepted(probe, header)
        if (
            case
            and not any(header == note.column or f" {header} " in note.message for note in case.notes)
            and numbers(case) == plain
        ):
            silent.append(header)
    assert not silent
