"""Solving the model that PyPSA builds for a network, whose results PyPSA then writes."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridhedge.cases.problems import InputError, listed
from gridhedge.formats.pypsa import kept_model
from gridhedge.formats.pypsa.reader.keywords import NAMES, Keywords
from gridhedge.formats.pypsa.reader.source import NOMINAL
from gridhedge.models.api import solve_model
from gridhedge.progress import logger

# The faults on which ``n.optimize`` stops. Of the others it only warns.
_FATAL_CHECKS = ("unknown_buses", "maintenance", "phase_shift_bounds")
# A model that is already built shows whether it agrees with these.
_VERIFIED = ("snapshots", "multi_investment_periods", "linearized_unit_commitment")


class BuildError(Exception):
    """PyPSA refuses the network."""


def prepare(
    network: Any,
    keywords: Keywords,
    building: Mapping[str, Any],
    extra_functionality: Callable[[Any, Any], Any] | None,
) -> list[str]:
    """Leave the model to be solved in ``n.model``, and return notes on what became of one that was there."""
    arguments = {name: getattr(keywords, name) for name in NAMES} | dict(building)
    earlier, reused = kept_model.kept(network), kept_model.awaits_solve(network)
    if reused and (contradicted := _contradicted(network, keywords)):
        if added := kept_model.added_names(network):
            raise InputError(
                f"n.model holds {listed(added)}, but was built with another value of {contradicted}. Give that value "
                "to create_model too, or add your constraints with extra_functionality after 'del n.model'."
            )
        reused = False
    by_hand = earlier is not None and not kept_model.is_only_generated(earlier)
    earlier_names = kept_model.names(earlier) if by_hand else []
    # It may be large, and need not stay while its successor is built.
    del earlier

    try:
        if not reused:
            del network.model
            _build(network, arguments)
        if extra_functionality:
            extra_functionality(network, network.optimize._window.model_index)
    except BaseException:
        # A half-built model must not be taken for the user's work by the next call.
        if not reused:
            del network.model
        raise

    if reused:
        kept_model.mark_as_awaiting(network.model)
        idle = [name for name, value in arguments.items() if name not in _VERIFIED and value]
        note = "n.model is solved as it stands, so changes to the network since it was built do not count."
        return [f"{note} These keywords count only as create_model had them: {', '.join(idle)}." if idle else note]
    kept_model.mark(network.model, only_generated=True)
    if by_hand:
        lost = [name for name in earlier_names if name not in kept_model.names(network.model)]
        note = "n.model was built anew from the network, without any change that you made to the earlier model."
        return [f"{note} It no longer has {listed(lost, 8)}." if lost else note]
    return []


def size(network: Any) -> int:
    """The model's snapshots times the assets of all scenarios."""
    assets = sum(len(network.components[kind].static) for kind in NOMINAL)
    return len(network.optimize._window.network_index) * assets


def solve(network: Any, options: Mapping[str, Any], notes: Sequence[str], *, assign_all_duals: bool) -> tuple[str, str]:
    """Solve ``n.model`` and let PyPSA write the results. ``options`` are those of ``solve_model``."""
    for note in notes:
        logger.warning("Note: %s", note)
    model = network.model
    result = solve_model(model, **options)
    decided = result.objective is not None or result.status in ("infeasible", "unbounded")
    if decided and not kept_model.is_only_generated(model):
        kept_model.mark(model, only_generated=False)
    # A network's meta is saved as JSON, which has no infinity.
    figures = {name: getattr(result, name) for name in ("lower_bound", "upper_bound", "gap", "violation")}
    summary = {name: value if value is not None and math.isfinite(value) else None for name, value in figures.items()}
    summary |= {"status": "converged" if result.status == "optimal" else result.status, "bound": result.bound}
    keep_result(network, summary | {"solver": result.solver, "notes": [*notes, *result.notes]})
    if result.objective is None:
        return "warning", result.status if decided else "unknown"

    network.optimize.assign_solution()
    network.optimize.assign_duals(assign_all_duals)
    network.optimize.post_processing()
    if not any("dual" in constraint for _, constraint in model.constraints.items()):
        # PyPSA would leave the prices of an earlier solve.
        network.components["Bus"].dynamic["marginal_price"].loc[network.optimize._window.network_index] = np.nan
    return "ok", "optimal" if result.status == "optimal" else "suboptimal"


def keep_result(network: Any, summary: Mapping[str, Any]) -> None:
    network.meta = {**network.meta, "gridhedge": {**network.meta.get("gridhedge", {}), "result": dict(summary)}}


def _build(network: Any, arguments: dict[str, Any]) -> None:
    import pypsa

    model_kwargs = arguments.pop("model_kwargs", pypsa.options.params.optimize.model_kwargs)
    # The checks depend on these two, which ``create_model`` sets only later.
    network._multi_invest = int(arguments["multi_investment_periods"])
    network._linearized_uc = arguments["linearized_unit_commitment"]
    try:
        with warnings.catch_warnings():
            # These announce PyPSA's next defaults, and would stop a script that treats warnings as errors.
            warnings.simplefilter("ignore", FutureWarning)
            network.consistency_check(strict=list(_FATAL_CHECKS))
            network.optimize.create_model(consistency_check=False, **arguments, **model_kwargs)
    except (ValueError, KeyError, NotImplementedError) as error:
        raise BuildError(error) from error


def _contradicted(network: Any, keywords: Keywords) -> str:
    """The first keyword that asks for something which the network's model was built without."""
    window, snapshots = network.optimize._window.network_index, keywords.snapshots
    wanted = window if snapshots is None else snapshots if pd.api.types.is_list_like(snapshots) else [snapshots]
    branches = any(len(network.components[kind].static) for kind in ("Line", "Transformer"))
    losses = any(name.endswith("-loss") for name in network.model.variables)
    contradictions = {
        "snapshots": not np.array_equal(network.snapshots.get_indexer(wanted), network.snapshots.get_indexer(window)),
        "multi_investment_periods": keywords.multi_investment_periods and not network._multi_invest,
        "linearized_unit_commitment": keywords.linearized_unit_commitment and not network._linearized_uc,
        "transmission_losses": keywords.transmission_losses and branches and not losses,
    }
    return next((name for name, contradicted in contradictions.items() if contradicted), "")
