"""The function ``adequacy``. Heavy modules are imported late, while the workers start."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from gridhedge.cases.problems import InputError
from gridhedge.cluster.connection import Address, ClusterSpec
from gridhedge.computing import computing
from gridhedge.inputs import Overrides, Place
from gridhedge.output import folders
from gridhedge.output.destination import destination
from gridhedge.own_pieces import read_with_pieces
from gridhedge.pieces import Piece
from gridhedge.pipeline.adequacy.options import AdequacyOptions
from gridhedge.reliability.request import Request

if TYPE_CHECKING:
    from gridhedge.reliability.results import Adequacy


def adequacy(
    case: Place,
    plan: Place | pd.DataFrame | None = None,
    *,
    average_credits: str | Sequence[str] = (),
    credit_curves: Mapping[str, float] | None = None,
    out: Place | None = None,
    overwrite: bool = False,
    resume: bool = False,
    overrides: Overrides = None,
    pieces: Sequence[Piece] = (),
    workers: int | None = None,
    client: Any = None,
    scheduler: Address | None = None,
    gateway: Address | None = None,
    progress: bool = False,
    **options: Any,
) -> Adequacy:
    """Sample a plan's lost load under forced outages, and find the capacity credit of each asset.

    Parameters that are not listed here are those of ``run``.

    Parameters
    ----------
    plan
        A ``plan.csv``, the folder of a run, or a table like ``Result.plan``. By default nothing is built or retired.
    average_credits
        Technologies for which to find the load that each lets the system carry at the same ``eue``.
    credit_curves
        By technology, the further MW over which to follow its credit.
    resume
        Go on from the samples that ``out`` holds. The case, the plan, the seed and the dispatch must be the same.
    **options
        ``dispatch``, ``samples``, ``precision``, ``seed`` and ``time_limit``.

    Raises
    ------
    InputError
        The case or the plan is faulty, or an option is wrong.
    """
    settings = AdequacyOptions.of(options)
    if resume and (out is None or overwrite):
        raise InputError("--resume needs the earlier results' folder in --out, and does not go with --overwrite.")
    model = read_with_pieces(case, overrides, pieces)
    averaged = [average_credits] if isinstance(average_credits, str) else list(dict.fromkeys(average_credits))
    request = Request(plan, settings, averaged, dict(credit_curves or {}), resume, overrides or {}, workers)
    request.check(model)
    name, spec = f"{model.settings.name}-adequacy", ClusterSpec(workers, client, scheduler, gateway)
    with (
        destination(out, name, overwrite=overwrite, keep=resume, writes=folders.ADEQUACY) as place,
        computing(model, spec, progress, settings.time_limit) as job,
    ):
        from gridhedge.reliability.results import assess

        return place.located(assess(job, place, request))
