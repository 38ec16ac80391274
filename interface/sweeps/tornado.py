"""Sweeps that vary one key at a time around a base run, and the table of what each key does to the objective."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from gridhedge.cases.files.override_keys import EVERYWHERE
from gridhedge.cases.problems import InputError
from gridhedge.pipeline.planning.variations import MOST_RUNS, Variation, text_of, variations
from gridhedge.reporting.kept_inputs import KeptInputs
from gridhedge.results.wording import weaker_bound

TEXTS = ("key", "base_value", "value")


def runs_by_key(vary: Mapping[str, Sequence[Any]], listed: Sequence[Mapping[str, Any]]) -> list[list[Variation]]:
    """For each key, the runs that change it alone."""
    if listed or not vary:
        raise InputError("--one-at-a-time needs --vary KEY=A,B for each key, and does not go with --runs.")
    groups = [variations({key: values}, []) for key, values in vary.items()]
    if (count := 1 + sum(map(len, groups))) > MOST_RUNS:
        raise InputError(f"That makes {count:,} runs, and a sweep takes {MOST_RUNS:,}. Vary less.")
    return groups


def is_one_at_a_time(planned: Sequence[Variation]) -> bool:
    """Whether one run is the case as it is, and each of the others changes one key."""
    counts = [len(run.values) for run in planned]
    return counts.count(0) == 1 and max(counts) == 1


def tornado_table(planned: Sequence[Variation], results: pd.DataFrame, inputs: KeptInputs) -> pd.DataFrame:
    """A row for each run but the base, with its change of the objective. The key that matters most comes first.

    ``results`` has the objective and the bounds of each planned run.
    """
    base = results.iloc[[not run.values for run in planned].index(True)]
    rows = [
        {
            "key": key,
            "base_value": inputs.value_of(key.removesuffix(EVERYWHERE)) or None,
            "value": text_of(value),
            "objective": result.objective,
            "change": result.objective - base.objective,
            "change_lower": result.lower_bound - base.upper_bound,
            "change_upper": result.upper_bound - base.lower_bound,
            "bound": weaker_bound(result.bound, base.bound),
        }
        for run, result in zip(planned, results.itertuples())
        for key, value in run.values.items()
    ]
    table = pd.DataFrame(rows)
    changes = table.groupby("key").change
    swing = changes.transform("max").clip(lower=0) - changes.transform("min").clip(upper=0)
    table.insert(len(table.columns) - 1, "swing", swing)
    return table.sort_values("swing", ascending=False, kind="stable", ignore_index=True)
