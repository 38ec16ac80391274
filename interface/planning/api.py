"""The function ``run``. Heavy modules are imported late, while the workers start."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from gridhedge.cases.problems import InputError
from gridhedge.cluster.connection import Address, ClusterSpec
from gridhedge.computing import computing
from gridhedge.inputs import Overrides, Place
from gridhedge.output import folders
from gridhedge.output.destination import destination
from gridhedge.own_pieces import read_with_pieces
from gridhedge.pieces import Piece
from gridhedge.pipeline.options import Options
from gridhedge.pipeline.route.workers import reason_to_work_alone
from gridhedge.progress import logger
from gridhedge.results.hourly_files import hourly_files
from gridhedge.results.wording import result_notes

if TYPE_CHECKING:
    from gridhedge.results.result import Result


def run(
    case: Place,
    *,
    out: Place | None = None,
    overwrite: bool = False,
    resume: bool = False,
    start_from: Place | None = None,
    overrides: Overrides = None,
    pieces: Sequence[Piece] = (),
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
        Values for keys of ``case.yaml`` and for cells named ``table.name.column``. A text such as ``"*1.2"`` or
        ``"+20%"`` scales the value in every year, scenario and future.
    pieces
        Constraints, variables and costs of your own, as instances of ``gridhedge.pieces.Piece``.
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
    model = None if resume else read_with_pieces(case, overrides, pieces)
    name, writes = model.settings.name if model else "", [*folders.RUN, *hourly_files(settings.hourly)]
    with destination(out, name, overwrite=overwrite, keep=resume, writes=writes) as place:
        if model is None:
            from gridhedge.planning.resuming import resumed

            model, overrides, settings = resumed(place, case, overrides, pieces, options)
        alone = bool(reason_to_work_alone(model, settings, workers_named=spec != ClusterSpec()))
        with computing(model, spec, progress, settings.time_limit, alone=alone) as job:
            from gridhedge.planning.running import RunRequest, run_case

            request = RunRequest(overrides or {}, workers, resume, [start_from] if start_from else [])
            job.require_memory(workspace := job.workspace(settings))
            result = run_case(workspace, place, request)
    for note in result_notes(result.summary) if not progress else ():
        logger.warning("%s", note)
    return result
