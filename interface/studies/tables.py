"""The tables of a study: what its runs took, and what their plans cost against the uncoupled ones."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridhedge.evaluation.results import OPERATIONS
from gridhedge.evaluation.statistics import QUANTILES
from gridhedge.studies.design import COUPLINGS, UNCOUPLED
from gridhedge.studies.plan_tests import Tested
from gridhedge.studies.runs import RunRecord
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.sddp.sampling import half_width

Tests = Mapping[tuple[str | None, str], Sequence[Tested]]
"""By plan and operation, a test for each draw."""

_RUN_FIGURES = ("objective", "lower_bound", "upper_bound", "gap", "half_width", "iterations", "seconds")
_COSTS = ("objective", "half_width", "difference", "difference_half_width")
_ANNUAL = ("unserved_energy", "loss_of_load_hours", "emissions")
_SPREAD = ("std", *(f"q{100 * share:02.0f}" for share in QUANTILES), "distribution")
# A smaller share of the cost is within the solvers' tolerances.
_TOLERANCE = 1e-7
# A smaller share is left by rounding where the paths do not differ at all.
_ROUNDING = 1e-12


def run_table(records: Sequence[RunRecord]) -> pd.DataFrame:
    rows = [
        {**run.summary, "coupling": run.coupling, "seed": run.seed, "plan": run.plan, "folder": run.folder}
        for run in records
    ]
    table = pd.DataFrame(
        rows, columns=["coupling", "seed", "status", *_RUN_FIGURES, "bound", "plan", "error", "folder"]
    )
    return table.astype(dict.fromkeys(_RUN_FIGURES, float)).astype({"iterations": "Int64"})


def performance_table(runs: pd.DataFrame) -> pd.DataFrame:
    """Table 2 of Kaya et al.: how the time, the iterations and the objective vary over the seeds."""
    rows = []
    for figure in ("seconds", "iterations", "objective"):
        for coupling, of_coupling in runs[runs.plan.notna()].groupby("coupling", sort=False):
            values = of_coupling[figure].dropna().to_numpy(float)
            if len(values):
                # Measured from the first, so that equal values have no spread at all.
                spread = (values - values[0]).std(ddof=1) if len(values) > 1 else np.nan
                bound = ", ".join(sorted(set(of_coupling.bound.dropna()))) if figure == "objective" else None
                rows.append((figure, coupling, values.min(), values.mean(), spread, values.max(), len(values), bound))
    return pd.DataFrame(rows, columns=["figure", "coupling", "min", "mean", "std", "max", "runs", "bound"])


@dataclass(frozen=True)
class _Estimate:
    """A cost in each draw of the market, and on each sampled path. Where nothing varies, there is one entry.

    All plans meet the same draws and paths, so subtracting two estimates pairs them.
    """

    by_draw: Floats
    by_path: Floats

    @classmethod
    def of(cls, draws: Sequence[Tested]) -> _Estimate:
        by_path = np.mean([draw.figures["steadied"] or [0.0] for draw in draws], axis=0)
        return cls(np.array([draw.figures["objective"] for draw in draws]), by_path)

    @classmethod
    def average(cls, estimates: Sequence[_Estimate]) -> _Estimate:
        by_path = np.broadcast_arrays(*(estimate.by_path for estimate in estimates))
        return cls(np.mean([estimate.by_draw for estimate in estimates], axis=0), np.mean(by_path, axis=0))

    def __sub__(self, other: _Estimate) -> _Estimate:
        return _Estimate(self.by_draw - other.by_draw, self.by_path - other.by_path)

    @property
    def value(self) -> float:
        return float(self.by_draw.mean())

    @property
    def half_width(self) -> float:
        return float(np.hypot(_half_width(self.by_draw), _half_width(self.by_path)))


def _half_width(values: Floats) -> float:
    return half_width(values) if np.ptp(values) else 0.0


@dataclass(frozen=True)
class _Pair:
    """A run's tests under one kind of operation, and those of the uncoupled run with the same seed."""

    run: RunRecord
    draws: Sequence[Tested]
    uncoupled_draws: Sequence[Tested]
    same_plan: bool

    @property
    def difference(self) -> _Estimate | None:
        if _operated(self.draws) and _operated(self.uncoupled_draws):
            return _Estimate.of(self.draws) - _Estimate.of(self.uncoupled_draws)
        return None


def _operated(draws: Sequence[Tested]) -> bool:
    return bool(draws) and all(draw.paths is not None for draw in draws)


def _pairs(records: Sequence[RunRecord], tests: Tests, operation: str, coupling: str) -> Iterator[_Pair]:
    uncoupled = {run.seed: run.plan for run in records if run.coupling == UNCOUPLED}
    for run in (run for run in records if run.coupling == coupling):
        draws, uncoupled_draws = (tests.get((plan, operation), ()) for plan in (run.plan, uncoupled[run.seed]))
        yield _Pair(run, draws, uncoupled_draws, run.plan == uncoupled[run.seed])


def _pooled(plans: Sequence[Sequence[Tested]]) -> dict[str, Any]:
    """The figures of some plans together, each with its draws."""
    draws = [draw for of_plan in plans for draw in of_plan]

    def mean(name: str) -> float:
        # JSON has no infinity, which is the half-width of a sample that is too small.
        return float(np.mean([np.inf if draw.figures[name] is None else draw.figures[name] for draw in draws]))

    estimate, paths = _Estimate.average(list(map(_Estimate.of, plans))), pd.concat([draw.paths for draw in draws])
    cost, weights = paths.cost.to_numpy(), paths.probability.to_numpy()
    variance = np.average((cost - np.average(cost, weights=weights)) ** 2, weights=weights)
    quantiles = np.quantile(cost, QUANTILES, weights=weights, method="inverted_cdf")
    several_draws, simulated = len(estimate.by_draw) > 1, draws[0].figures["bound"] == "heuristic"
    sampled = several_draws or any("sampled" in draw.figures["basis"] for draw in draws)
    listed = not several_draws and all(draw.figures["distribution"] == "exact" for draw in draws)
    labels = [label for label, applies in (("simulated", simulated), ("sampled", sampled)) if applies]
    return {
        "objective": estimate.value,
        "half_width": float(np.hypot(mean("half_width"), _half_width(estimate.by_draw))),
        "lower_bound": np.nan if simulated else mean("lower_bound"),
        "basis": ", ".join(labels) or "exact",
        **dict(zip(_SPREAD, [variance**0.5, *quantiles, "exact" if listed else "sampled"])),
        **{name: mean(name) for name in _ANNUAL},
    }


def plan_test_table(records: Sequence[RunRecord], tests: Tests) -> pd.DataFrame:
    """A row for each run and kind of operation. The difference is from the uncoupled plan of the same seed."""
    rows = []
    for operation in OPERATIONS:
        for pair in (pair for coupling in COUPLINGS for pair in _pairs(records, tests, operation, coupling)):
            row = {"operation": operation, "coupling": pair.run.coupling, "seed": pair.run.seed, "plan": pair.run.plan}
            unconverged = (draw.figures for draw in pair.draws if draw.figures["status"] != "converged")
            ending = next(unconverged, {"status": "converged" if pair.draws else "no_plan"})
            row |= {"status": ending["status"], "error": ending.get("error")}
            if _operated(pair.draws):
                row |= _pooled([pair.draws])
            if difference := pair.difference:
                row |= {"difference": difference.value, "difference_half_width": difference.half_width}
            rows.append(row)
    names = ["operation", "coupling", "seed", "plan", "status", *_COSTS, "basis", "lower_bound", *_SPREAD, *_ANNUAL]
    return _cost_table(rows, [*names, "error"])


def comparison_table(records: Sequence[RunRecord], tests: Tests, gap: float) -> pd.DataFrame:
    """A row for each coupling and kind of operation, over the seeds whose plans could be operated."""
    rows = []
    for operation in OPERATIONS:
        for coupling in COUPLINGS:
            pairs = [pair for pair in _pairs(records, tests, operation, coupling) if _operated(pair.draws)]
            row: dict[str, Any] = {"operation": operation, "coupling": coupling, "seeds": len(pairs)}
            if pairs:
                row |= _pooled([pair.draws for pair in pairs])
            if coupling != UNCOUPLED and any(pair.difference for pair in pairs):
                row |= _against_uncoupled(pairs, abs(row["objective"]), gap)
            rows.append(row)
    names = ["operation", "coupling", "seeds", *_COSTS, "verdict", "within_gap", "basis", *_SPREAD, *_ANNUAL]
    return _cost_table(rows, names)


def _cost_table(rows: Sequence[Mapping[str, Any]], names: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=names).astype(dict.fromkeys(_COSTS, float))
    for name in ("half_width", "difference_half_width"):
        table.loc[table[name] < _ROUNDING * table.objective.abs(), name] = 0.0
    return table


def _against_uncoupled(pairs: Sequence[_Pair], cost: float, gap: float) -> dict[str, Any]:
    """The mean difference. Its interval covers the paths, the draws of the market, and the seeds of the runs."""
    differences = [difference for pair in pairs if (difference := pair.difference)]
    mean = _Estimate.average(differences)
    width = float(np.hypot(mean.half_width, _half_width(np.array([difference.value for difference in differences]))))
    if all(pair.same_plan for pair in pairs):
        verdict = "same plan"
    elif abs(mean.value) <= max(width, _TOLERANCE * cost):
        verdict = "no clear difference"
    else:
        verdict = "cheaper" if mean.value < 0 else "dearer"
    within_gap = abs(mean.value) <= gap * cost
    return {"difference": mean.value, "difference_half_width": width, "verdict": verdict, "within_gap": within_gap}
