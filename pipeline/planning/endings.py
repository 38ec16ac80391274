"""How a search ends: a converged plan loses its negligible builds, and a stalled search says why it stalled."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from decimal import ROUND_CEILING, Context

import numpy as np

from gridhedge.pipeline.clock import Stopped
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.planning.search import Incumbent, Search
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.formulation.inputs import stage_inputs
from gridhedge.tasks.highs import SolveError
from gridhedge.tasks.master.bounds import FIRST_REACH, crossed, relative_gap
from gridhedge.tasks.master.negligible_builds import without_negligible_builds
from gridhedge.tasks.master_steps import View
from gridhedge.tasks.stabilisers.choice import Choice
from gridhedge.tasks.system.system import System

_ROUNDINGS = 2
# Below this gap, or beyond this ratio of the value of lost load to the other prices, the solvers' tolerances show.
_FINE_GAP, _WIDE_RATIO = 1e-6, 1e6


def drop_negligible_builds(search: Search) -> None:
    """Replace a converged plan by one without negligible builds, if that plan's cost is within the gap too."""
    best, runner = search.incumbent, search.workspace.runner
    if best is None or not search.converged:
        return
    allowance, oracle = search.options.target * abs(best.upper) + search.space.scales.zero, best.oracle
    if without_negligible_builds(search.space, best.trial, allowance) is best.trial:
        return
    # The run has its result, which nothing that happens here may cost it.
    with runner.watching(search.workspace.clock.check), search.uncounted(), suppress(Stopped, SolveError):
        for _ in range(_ROUNDINGS):
            search.workspace.clock.check()
            search.incumbent, before = None, search.incumbent
            try:
                trial = search.without_negligible_builds(best.trial, allowance, View(oracle.apart, integer=False))
                if np.array_equal(trial.x, best.trial.x):
                    break
                search.iterate(oracle, Choice(trial), runner.graph(), 0.0)
                search.price(oracle, trial, settled=True, last=True)
            finally:
                search.incumbent = search.incumbent if search.converged else before
            if search.incumbent is not best:
                break


def closing_figures(search: Search, status: str) -> dict[str, object]:
    """What a search adds to the summary. If it stalled, it also says why."""
    assert search.incumbent is not None
    causes = _causes(search, search.incumbent)
    return ending_figures(search.workspace, status, search.lower, search.upper, search.space.scales.zero, causes)


def ending_figures(
    workspace: Workspace, status: str, lower: float, upper: float, zero: float, causes: Iterator[str]
) -> dict[str, object]:
    """The summary's entries on how a run ended: a gap of zero if it costs nothing, or advice if it stalled."""
    if max(abs(lower), abs(upper)) <= zero:
        return {"gap": 0.0}
    if status != "stalled":
        return {}
    gap = (upper - lower) / (abs(upper) or zero)
    text = f"The bounds stopped closing. {' '.join(causes)}"
    if 0 < gap < 0.9:
        met = Context(prec=1, rounding=ROUND_CEILING).create_decimal(gap)
        text += f" The plan is usable as it is, and meets --gap {float(met):g}."
    workspace.emit(Notice(text, warning=True))
    return {"advice": text}


def numerical_causes(system: System, lower: float, upper: float) -> Iterator[str]:
    """The signs, if there are any, that rounding errors keep the bounds apart."""
    if overlap := crossed(lower, upper, 0.0, 0.0):
        yield (
            f"Rounding errors put the plan's cost {relative_gap(upper, lower):.1e} of itself below the lower bound, so "
            "neither is surer than that. Look for costs or capacities that are far larger or smaller than the rest."
        )
    inputs = next(stage_inputs(system, system.tree.keys[:1]))
    running, lost = abs(inputs.marginal_cost).max(initial=0), inputs.value.max(initial=0)
    if running and lost > _WIDE_RATIO * running:
        yield (
            f"Lost load is valued at {lost / running:.0e} times the dearest running cost, so rounding errors in MW "
            "count as money. Lower value_of_lost_load, or forbid shedding with strict: true."
        )
    elif not overlap and relative_gap(lower, upper) <= _FINE_GAP:
        yield "What is left of the gap is as small as the solvers' tolerances, so ask for a wider one."


def _causes(search: Search, best: Incumbent) -> Iterator[str]:
    """The likely causes of a stall, each with what to try."""
    workspace, price, space = search.workspace, best.priced.price, search.space
    has_standards = bool(workspace.system.case.standards)
    or_monolith = "" if has_standards else " or --method monolith"
    if search.refuted(best):
        yield "The sampled cost lies below the proven lower bound, so the sample missed paths that are rare and costly."
        yield "Raise --samples, or use --upper-bound proven."
    elif price.bound == "statistical":
        share = price.half_width / abs(best.upper)
        yield f"The upper bound is sampled, and chance alone adds {share:.2g} to the gap over {price.samples:,} paths."
        yield "Four times as many --samples halve that, and --upper-bound proven needs none."
    elif numerical := list(numerical_causes(workspace.system, search.lower, search.upper)):
        yield from numerical
    elif search.reach > 100 * FIRST_REACH:
        yield "The cuts cannot rule out that a huge build would pay. Give a limit to what has max_build inf."
    elif workspace.system.multistage and workspace.options.upper_bound == "statistical":
        yield "No sample of the strategy for carried storage showed it to be cheaper than the best proven cost."
        yield "Raise --samples, or use --upper-bound proven."
    elif workspace.system.multistage and workspace.system.tree.measure.weight:
        yield "The proven price of the strategy for carried storage is too cautious, and risk cannot be sampled."
        yield f"On a small tree try --multistage nested{or_monolith}."
    elif workspace.system.multistage:
        yield "The strategy for carried storage stopped improving, or its proven price is too cautious."
        yield f"Try --upper-bound statistical, or on a small tree --multistage nested{or_monolith}."
    elif count := int(space.program.integer.sum()):
        yield f"The master did not settle its {count:,} choices of whole units."
        yield "Clear" if has_standards else "Try --method monolith, or clear"
        yield "unit_size for plants that are small beside the load, and let them retire in any share."
    else:
        other = "banded" if workspace.route.operator == "highs" else "highs"
        yield "New cuts no longer changed the master."
        yield f"Try --operator {other} or another --stabiliser{or_monolith}."
