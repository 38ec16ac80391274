"""Solving a network by way of a gridhedge case, for what only ``run`` can do."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from gridhedge.cases.files.writing import write_case
from gridhedge.formats.pypsa.in_place import keep_result
from gridhedge.formats.pypsa.library import quiet_pypsa
from gridhedge.formats.pypsa.reader.case import Translation
from gridhedge.formats.pypsa.solution import write_back
from gridhedge.planning.api import run
from gridhedge.progress import logger
from gridhedge.tasks.master.conflicts import InfeasibleError


def solve_as_case(network: Any, translation: Translation, options: Mapping[str, Any]) -> tuple[str, str]:
    """Solve a network's case, and write the results into the network.

    ``options`` are those of ``run``. Without ``out``, no files are kept.
    """
    for note in (note for note in translation.case.notes if note.file != "objective"):
        logger.warning("Note: %s", note)
    with TemporaryDirectory(prefix="gridhedge-") as scratch:
        write_case(translation.case, case := Path(scratch) / "case")
        try:
            result = run(case, **{"out": Path(scratch) / "result", **options})
        except InfeasibleError as error:
            logger.warning("%s", error)
            return "warning", "infeasible"
        if result.summary["objective"] is None:
            return "warning", "unknown"
        with quiet_pypsa():
            write_back(network, translation, result)
    summary = {name: result.summary[name] for name in ("status", "bound", "gap", "notes")}
    bounds = {name: result.summary[name] - translation.constant for name in ("lower_bound", "upper_bound")}
    keep_result(network, summary | bounds)
    return "ok", "optimal" if result.status == "converged" else "suboptimal"
