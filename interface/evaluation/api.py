"""The functions ``evaluate`` and ``reduce``. Heavy modules are imported late, while the workers start."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import pandas as pd

from gridhedge.cases.files.writing import require_vacant, write_case
from gridhedge.cluster.connection import Address, ClusterSpec
from gridhedge.computing import computing
from gridhedge.inputs import Overrides, Place
from gridhedge.output import folders
from gridhedge.output.destination import destination, expanded
from gridhedge.own_pieces import read_with_pieces
from gridhedge.pieces import Piece
from gridhedge.pipeline.options import EVALUATE_OPTIONS, REDUCE_OPTIONS, Options
from gridhedge.results.hourly_files import hourly_files

if TYPE_CHECKING:
    from gridhedge.evaluation.results import Evaluation
    from gridhedge.results.result import Result

    PlanSource: TypeAlias = Place | pd.DataFrame | Result


def evaluate(
    case: Place,
    plans: PlanSource | Sequence[PlanSource] | Mapping[str, PlanSource],
    *,
    operation: str = "optimal",
    value_of_information: bool = False,
    retrain: bool = False,
    value_of_adapting: bool = True,
    out: Place | None = None,
    overwrite: bool = False,
    overrides: Overrides = None,
    pieces: Sequence[Piece] = (),
    workers: int | None = None,
    client: Any = None,
    scheduler: Address | None = None,
    gateway: Address | None = None,
    progress: bool = False,
    **options: Any,
) -> Evaluation:
    """Operate fixed plans on the same paths of scenarios, and report what each costs.

    Parameters that are not listed here are those of ``run``.

    Parameters
    ----------
    plans
        One plan, a list of them, or a mapping from their names to them. A plan is a ``plan.csv``, a ``Result``, its
        folder, or a table like ``Result.plan``. Each is operated with the closing years that it was made for, except
        those that ``overrides`` sets.
    operation
        ``"optimal"``, or ``"market"`` for a simulated one, which the options ``market`` and ``amiris_jar`` choose.
    value_of_information
        Also find the value of the stochastic solution and of perfect information. The second takes a planning run for
        each path, and ``samples`` says how many there may be.
    value_of_adapting
        If the case has futures, also find the best plan that is the same in all of them, to compare with.
    retrain
        Train the operating strategy anew, even if the plan's run holds one for this case.
    **options
        ``samples``, ``seed``, ``operator``, ``cuts``, ``hourly``, and ``gap``, ``time_limit`` and ``max_iterations``
        for the training of each operating strategy.
    """
    settings = Options.of(options, EVALUATE_OPTIONS)
    model = read_with_pieces(case, overrides, pieces)
    is_single = isinstance(plans, str | PathLike | pd.DataFrame) or hasattr(plans, "folder")
    plan_sources: Any = [plans] if is_single else plans if isinstance(plans, Mapping) else list(cast(Any, plans))
    writes = [*folders.EVALUATION, *(["regret.csv"] if model.futures else []), *hourly_files(settings.hourly)]
    with (
        destination(out, f"{model.settings.name}-evaluation", overwrite=overwrite, writes=writes) as place,
        computing(model, ClusterSpec(workers, client, scheduler, gateway), progress, settings.time_limit) as job,
    ):
        from gridhedge.evaluation.results import Request, evaluate_plans

        request = Request(
            plans=plan_sources,
            operation=operation,
            value_of_information=value_of_information,
            value_of_adapting=value_of_adapting,
            retrain=retrain,
            recorded={"workers": workers, "overrides": overrides or {}},
        )
        return place.located(evaluate_plans(job.workspace(settings), request, place.folder))


def reduce(
    case: Place,
    *,
    keep: int,
    out: Place,
    resolution: float | None = None,
    overrides: Overrides = None,
    pieces: Sequence[Piece] = (),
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
    model = read_with_pieces(case, overrides, pieces)
    require_vacant(expanded(out))
    with computing(model, ClusterSpec(workers, client, scheduler, gateway), progress) as job:
        from gridhedge.pipeline.evaluation.reduction import reduce_case

        reduced, table = reduce_case(model, keep, resolution, settings, job.runner, job.clock, job.show)
        write_case(reduced, expanded(out))
    return table
