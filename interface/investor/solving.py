"""Solves the investor's problem on workers that are already there, and writes its results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gridhedge.cases.problems import Problem
from gridhedge.computing import Job
from gridhedge.investor import MODES
from gridhedge.investor.options import InvestorOptions
from gridhedge.investor.results import Strategy, compare_modes, describe_mode, write_strategy
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.investor.modes import Investor
from gridhedge.tasks.investor.game import read_game


def solve_investor(
    job: Job, folder: Path, options: InvestorOptions, notes: Sequence[Problem], recorded: Mapping[str, Any]
) -> Strategy:
    """``notes`` are those of ``require_investor``, and ``recorded`` are further settings for the summary."""
    case, mode = job.case, options.mode
    settings = {"mode": mode, "method": options.method, "gap": options.target, "time_limit": options.time_limit}
    settings |= recorded
    for note in notes:
        job.show(Notice(f"Note: {note}", warning=True))
    investor = Investor(read_game(case), options.target, job.runner, job.clock, job.show)
    searches = investor.run(MODES if mode == "all" else [mode], options.method)
    job.show(Notice("Clearing each market again, and solving the case for a price taker."))
    if mode == "all":
        strategies = {
            name: describe_mode(case, investor, searches[name], folder / "modes" / name, settings) for name in MODES
        }
        result = compare_modes(strategies, folder)
    else:
        result = describe_mode(case, investor, searches[mode], folder, settings)
    result.summary.update(seconds=round(job.clock.seconds, 2), notes=[str(note) for note in (*case.notes, *notes)])
    write_strategy(result, case)
    return result
