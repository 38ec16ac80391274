"""Each column of an asset is filled by itself. That must change the model, or get a message that names the column."""

from copy import deepcopy
from functools import cache

import numpy as np
import pandas as pd
import pytest
from mixed_cases import FEATURES, saved

from gridhedge.cases.files.reading import read_case
from gridhedge.cases.model.columns import columns_of
from gridhedge.cases.model.market_columns import GeneratorConduct, StorageConduct
from gridhedge.cases.model.rows import ASSET_TABLES, TABLES
from gridhedge.cases.problems import CaseError
from gridhedge.tasks.formulation.monolith import Monolith
from gridhedge.tasks.formulation.system import System

SIZES = {"name": "probe", "capacity": 10, "max_build": 10, "annual_cost": 10}
PROBES = {
    "generators": SIZES | {"node": "a", "fuel": "methane"},
    "storage": SIZES | {"node": "a", "duration": 1, "inflow": "low"},
    "links": SIZES | {"from": "a", "to": "b", "both_ways": "no"},
}
CASE = {
    "case": {"years": [2030, 2040], "annualise": False, "co2_price": 5},
    "nodes": [{"name": "a"}, {"name": "b"}],
    "fuels": [{"name": "methane", "price": 10, "co2": 0.2}],
    "demands": [{"name": node, "node": node, "profile": "load"} for node in "ab"],
    # Some cells choose the detailed form of the model. With a policy, the plain case has that form too.
    "policies": [{"name": "cap", "kind": "co2", "target": 1}],
    "series": {"x.csv": pd.DataFrame({"load": [2, 3, 90, 80], "low": 0.2})},
}
# Labels, and what a run itself reports as read only by the market.
UNREAD = {"name", "node", "technology", "owner", *columns_of(GeneratorConduct), *columns_of(StorageConduct)}
WORDS = [
    cell for feature in FEATURES.values() for key, cells in feature.items() if "." in key for cell in cells.items()
]


def with_cells(table, cells):
    return read_case(saved(deepcopy(CASE) | {table: [PROBES[table] | cells]}))


def numbers(case):
    """Sums over the extensive form, which hardly any change of it leaves as they are."""
    program = Monolith(System(case)).program
    bounds, matrix = (program.lower, program.upper, program.row_lower, program.row_upper), program.matrix
    arrays = (program.cost, *bounds, matrix.data, matrix.indices.astype(float))
    sums = [np.nan_to_num(array, posinf=7, neginf=-7) @ np.arange(1, len(array) + 1) for array in arrays]
    return [*sums, program.offset, program.integer.sum()]


@cache
def plain_numbers(table):
    return numbers(with_cells(table, {}))


def first_accepted(table, header):
    """The case with some other value in the column, or None if every value is refused."""
    column, words = columns_of(TABLES[table])[header], [cell for name, cell in WORDS if name == header]
    words = [word for word in words if isinstance(word, str)]
    for value in (*words, 2035 if header == "closing_year" else 0.3, 3, "yes", "no", "low"):
        try:
            if column.parse(str(value)) != PROBES[table].get(header, column.default):
                return with_cells(table, {header: value})
        except (ValueError, CaseError):
            continue
    return None


@pytest.mark.parametrize("table", ASSET_TABLES)
def test_a_cell_changes_the_model_or_gets_a_message(table):
    silent = []
    for header in columns_of(TABLES[table]).keys() - UNREAD - {"both_ways"}:
        if (case := first_accepted(table, header)) and not any(note.column == header for note in case.notes):
            silent += [header] * (numbers(case) == plain_numbers(table))
    assert not silent
