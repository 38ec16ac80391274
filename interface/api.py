"""The Python twins of the commands. Heavy modules are imported late, while the workers start."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from gridhedge import folders
from gridhedge.cases.examples import make_example
from gridhedge.cases.problems import CaseError, InputError, Problem
from gridhedge.cases.reading import read_case
from gridhedge.cases.writing import require_vacant, write_case
from gridhedge.cluster.connection import Address, ClusterSpec
from gridhedge.computing import computing, is_small
from gridhedge.destination import destination, expanded
from gridhedge.hourly_files import hourly_files
from gridhedge.pipeline.options import EVALUATE_OPTIONS, REDUCE_OPTIONS, Options
from gridhedge.progress import logger
from gridhedge.wording import result_notes

if TYPE_CHECKING:
    from gridhedge.evaluation import Evaluation
    from gridhedge.results import Result

Place = str | PathLike[str]
Overrides = Mapping[str, object] | None


def run(
    case: Place,
    *,
    out: Place | None = None,
    overwrite: bool = False,
    resume: bool = False,
    start_from: Place | None = None,
    overrides: Overrides = None,
    workers: int | None = None,
    client: Any = None,
    scheduler: Address | None = None,
    gateway: Address | None = None,
    progress: bool = False,
    **options: Any,
) -> Result:
    """Find the plan of least expected cost, and write the results to a folder.

    Parameters
    ----------
    case
        The case folder.
    out
        The result folder, by default a new one in ``outputs``, or an fsspec URL.
    overwrite
        Replace the results in ``out``. Other files there stay.
    resume
        Go on with the run in ``out``, if there is one.
    start_from
        A finished run, whose plan and cuts this one starts from.
    overrides
        Values for keys of ``case.yaml`` and for cells named ``table.name.column``.
    workers
        The size of the local cluster. With 0, the run computes in this process.
    client
        Your own Dask client.
    scheduler
        The address of a Dask scheduler, or a mapping with ``address`` and ``wait``.
    gateway
        The address of a dask-gateway, or a mapping with ``address``, ``wait``, ``auth``, ``options`` and ``adapt``.
    progress
        Draw the bounds on standard error. Otherwise they go to the logger ``gridhedge``.
    **options
        The options of ``gridhedge run``, with underscores: ``gap``, ``time_limit``, ``method`` and so on.

    Raises
    ------
    InputError
        The case is faulty (``CaseError``) or infeasible, or an option is wrong.
    SolveError
        A solve failed in every way. The run so far is kept.
    """
    settings, spec = Options.of(options), ClusterSpec(workers, client, scheduler, gateway)
    if resume and (out is None or overwrite):
        raise InputError("--resume needs the run's folder in --out, and does not go with --overwrite.")
    model = None if resume else read_case(case, overrides)
    name, writes = model.settings.name if model else "", [*folders.RUN, *hourly_files(settings.hourly)]
    with destination(out, name, overwrite=overwrite, keep=resume, writes=writes) as place:
        if model is None:
            from gridhedge.resuming import resumed

            model, overrides, settings = resumed(place, case, overrides, options)
        unspecified = spec == ClusterSpec()
        alone = settings.method == "monolith" or (unspecified and settings.coupling == "none" and is_small(model))
        with computing(model, spec, progress, settings.time_limit, alone=alone) as job:
            from gridhedge.running import Order, run_case

            order = Order(overrides or {}, workers, resume, [start_from] if start_from else [])
            job.require_memory(workspace := job.workspace(settings))
            result = run_case(workspace, place, order)
    for note in result_notes(result.summary) if not progress else ():
        logger.warning("%s", note)
    return result


def evaluate(
    case: Place,
    plans: Place | pd.DataFrame | Sequence[Place | pd.DataFrame],
    *,
    operation: str = "optimal",
    value_of_information: bool = False,
    retrain: bool = False,
    out: Place | None = None,
    overwrite: bool = False,
    overrides: Overrides = None,
    workers: int | None = None,
    client: Any = None,
    scheduler: Address | None = None,
    gateway: Address | None = None,
    progress: bool = False,
    **options: Any,
) -> Evaluation:
    """Operate fixed plans in the same futures, and report what each costs.

    Parameters that are not listed here are those of ``run``.

    Parameters
    ----------
    plans
        One or more of: a ``plan.csv``, the folder of a run, a table like ``Result.plan``.
    operation
        ``"optimal"``, or ``"market"`` for a simulated one, which the options ``market`` and ``amiris_jar`` choose.
    value_of_information
        Also find the value of the stochastic solution and of perfect information.
    retrain
        Train the operating policy anew, even if the plan's run holds one for this case.
    **options
        ``samples``, ``seed``, ``operator``, ``cuts``, ``hourly``, and ``gap``, ``time_limit`` and ``max_iterations``
        for the training of each policy.
    """
    settings = Options.of(options, EVALUATE_OPTIONS)
    model = read_case(case, overrides)
    given = [plans] if isinstance(plans, str | PathLike | pd.DataFrame) else list(plans)
    writes = [*folders.EVALUATION, *hourly_files(settings.hourly)]
    with (
        destination(out, f"{model.settings.name}-evaluation", overwrite=overwrite, writes=writes) as place,
        computing(model, ClusterSpec(workers, client, scheduler, gateway), progress, settings.time_limit) as job,
    ):
        from gridhedge.evaluation import evaluate_plans

        extra, asked = {"workers": workers, "overrides": overrides or {}}, (value_of_information, retrain, operation)
        return place.located(evaluate_plans(job.workspace(settings), given, place.folder, extra, *asked))


def reduce(
    case: Place,
    *,
    keep: int,
    out: Place,
    resolution: float | None = None,
    overrides: Overrides = None,
    workers: int | None = None,
    client: Any = None,
    scheduler: Address | None = None,
    gateway: Address | None = None,
    progress: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Write a case with ``keep`` representative scenarios to ``out``, and return which stands for which.

    ``resolution`` averages the steps to that many hours for the comparison only. ``options`` may set
    ``gap`` and ``operator`` for its solves. The other parameters are those of ``run``.
    """
    settings = Options.of(options, REDUCE_OPTIONS)
    model = read_case(case, overrides)
    require_vacant(expanded(out))
    with computing(model, ClusterSpec(workers, client, scheduler, gateway), progress) as job:
        from gridhedge.pipeline.reduction import reduce_case

        reduced, table = reduce_case(model, keep, resolution, settings, job.runner, job.clock, job.show)
    write_case(reduced, expanded(out))
    return table


def check(case: Place, *, overrides: Overrides = None) -> pd.DataFrame:
    """Everything that is wrong with a case, a row each. It is sound if no ``severity`` is ``error``."""
    found: list[tuple[str, Problem]]
    try:
        model = read_case(case, overrides)
        found = [("note", problem) for problem in model.notes]
    except CaseError as error:
        found = [("error", problem) for problem in error.problems]
    rows = [(severity, p.file, p.row, p.column, p.message) for severity, p in found]
    return pd.DataFrame(rows, columns=["severity", "file", "row", "column", "message"]).astype({"row": "Int64"})


def example(name: str, *, out: Place | None = None) -> Path:
    """Write a bundled case to ``out``, by default a folder of its name, and return that folder."""
    folder = expanded(name if out is None else out)
    write_case(make_example(name), folder)
    return folder
