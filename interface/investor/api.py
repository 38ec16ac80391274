"""The function ``strategic``."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from gridhedge.cases.checking.investor_scope import require_investor
from gridhedge.cases.checking.myopia import refuse_myopia
from gridhedge.cluster.connection import Address, ClusterSpec
from gridhedge.computing import computing
from gridhedge.inputs import Overrides, Place
from gridhedge.investor.options import InvestorOptions
from gridhedge.output import folders
from gridhedge.output.destination import destination
from gridhedge.own_pieces import read_with_pieces, refuse_additions

if TYPE_CHECKING:
    from gridhedge.investor.results import Strategy


def strategic(
    case: Place,
    *,
    mode: str = "RA",
    method: str = "regimes",
    gap: float | None = None,
    time_limit: float | None = None,
    out: Place | None = None,
    overwrite: bool = False,
    overrides: Overrides = None,
    workers: int | None = None,
    client: Any = None,
    scheduler: Address | None = None,
    gateway: Address | None = None,
    progress: bool = False,
) -> Strategy:
    """Find what a firm with market power builds and offers, and write the results to a folder.

    The errors, and the parameters that are not listed here, are those of ``run``.

    Parameters
    ----------
    mode
        ``PF`` knows the path of demand. ``RA`` solves the whole tree and may abandon projects; ``ST`` may not.
        ``RH`` and ``LP`` are those two on a rolling window. ``all`` compares the five.
    method
        ``regimes``, or the slower reference ``mpec``.
    gap
        Stop at this (upper - lower) / |upper|, by default 0.001.
    time_limit
        Stop searching after this many seconds.
    """
    options = InvestorOptions(mode, method, gap, time_limit)
    model = read_with_pieces(case, overrides)
    refuse_additions(model, "the investor's model")
    refuse_myopia(model, "The investor's model")
    notes = require_investor(model)
    writes = [*folders.STRATEGY, "modes.csv", "modes/"] if mode == "all" else [*folders.STRATEGY]
    with (
        destination(out, f"{model.settings.name}-{mode}", overwrite=overwrite, writes=writes) as place,
        computing(model, ClusterSpec(workers, client, scheduler, gateway), progress, time_limit) as job,
    ):
        from gridhedge.investor.solving import solve_investor

        result = solve_investor(job, place.folder, options, notes, {"workers": workers, "overrides": overrides or {}})
        by_mode = {name: (place / "modes" / name).located(strategy) for name, strategy in result.by_mode.items()}
        return place.located(replace(result, by_mode=by_mode))
