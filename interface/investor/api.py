"""The function ``strategic``."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from gridhedge.cases.checking.investor_scope import require_investor
from gridhedge.cases.problems import InputError, unknown
from gridhedge.cluster.connection import Address, ClusterSpec
from gridhedge.computing import computing
from gridhedge.inputs import Overrides, Place
from gridhedge.investor import METHODS, MODES
from gridhedge.output import folders
from gridhedge.output.destination import destination
from gridhedge.own_pieces import read_with_pieces, refuse_additions
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.options import Options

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
    for name, value, known in (("mode", mode, (*MODES, "all")), ("method", method, METHODS)):
        if value not in known:
            raise InputError(unknown(name, str(value), known))
    target = Options(gap=gap, time_limit=time_limit).target
    model = read_with_pieces(case, overrides)
    refuse_additions(model, "the investor's model")
    notes = require_investor(model)
    settings: dict[str, Any] = {"mode": mode, "method": method, "gap": target, "time_limit": time_limit}
    settings |= {"workers": workers, "overrides": overrides or {}}
    writes = [*folders.STRATEGY, "modes.csv", "modes/"] if mode == "all" else [*folders.STRATEGY]
    with (
        destination(out, f"{model.settings.name}-{mode}", overwrite=overwrite, writes=writes) as place,
        computing(model, ClusterSpec(workers, client, scheduler, gateway), progress, time_limit) as job,
    ):
        from gridhedge.investor.results import compare_modes, describe_mode, write_strategy
        from gridhedge.pipeline.investor.modes import Investor
        from gridhedge.tasks.investor.game import read_game

        for note in notes:
            job.show(Notice(f"Note: {note}", warning=True))
        investor = Investor(read_game(model), target, job.runner, job.clock, job.show)
        searches = investor.run(MODES if mode == "all" else [mode], method)
        job.show(Notice("Clearing each market again, and solving the case for a price taker."))
        if mode == "all":
            strategies = {
                name: describe_mode(model, investor, searches[name], place.folder / "modes" / name, settings)
                for name in MODES
            }
            result = compare_modes(strategies, place.folder)
        else:
            result = describe_mode(model, investor, searches[mode], place.folder, settings)
        result.summary["seconds"] = round(job.clock.seconds, 2)
        write_strategy(result)
        by_mode = {name: (place / "modes" / name).located(strategy) for name, strategy in result.by_mode.items()}
        return place.located(replace(result, by_mode=by_mode))
