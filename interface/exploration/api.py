"""The function ``explore``. Heavy modules are imported late, while the workers start."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from gridhedge.cases.checking.myopia import refuse_myopia
from gridhedge.cases.checking.standards import refuse_standards
from gridhedge.cases.problems import InputError
from gridhedge.cluster.connection import Address, ClusterSpec
from gridhedge.computing import computing
from gridhedge.inputs import Overrides, Place
from gridhedge.output import folders
from gridhedge.output.destination import destination
from gridhedge.own_pieces import read_with_pieces
from gridhedge.pieces import Piece
from gridhedge.pipeline.options import EXPLORE_OPTIONS, Options, require_number
from gridhedge.pipeline.route.workers import reason_to_work_alone

if TYPE_CHECKING:
    from gridhedge.exploration.results import Exploration


def explore(
    case: Place,
    *,
    slack: float = 0.05,
    technologies: Sequence[str] = (),
    years: Sequence[int] = (),
    regions: Mapping[str, Sequence[str]] | None = None,
    tolerance: float | None = None,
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
) -> Exploration:
    """Find the least and the most MW of each technology among the plans that cost little more than the best.

    Parameters that are not listed here are those of ``run``.

    Parameters
    ----------
    slack
        The share by which a plan's objective may exceed the optimum.
    technologies
        By default all.
    years
        By default the last.
    regions
        Names for groups of nodes, each of which gets ranges of its own. By default all nodes count together.
    tolerance
        How far each end may lie from its proven bound, as a share of the range. The default is 0.002, and 0.02 for a
        large case.
    resume
        Go on from the cuts and plans in ``out``. The slack and the ranges may differ from before.
    **options
        ``method``, ``gap``, ``time_limit``, ``max_iterations``, ``operator``, ``start``, ``multistage`` and ``seed``.
    """
    settings, spec = Options.of(options, EXPLORE_OPTIONS), ClusterSpec(workers, client, scheduler, gateway)
    for name, value in (("slack", slack), ("tolerance", 0.01 if tolerance is None else tolerance)):
        require_number(name, value, 0, whole=False)
        if not 0 < value < 1:
            raise InputError(f"{name} is a share between 0 and 1, not {value:g}. For 5%, give 0.05.")
    if settings.gap is not None and settings.gap >= slack:
        raise InputError("The gap must be smaller than the slack, or no plan can be proven to lie within it. Lower it.")
    if resume and (out is None or overwrite):
        raise InputError("--resume needs the folder in --out, and does not go with --overwrite.")
    model = read_with_pieces(case, overrides, pieces)
    refuse_myopia(model, "explore")
    refuse_standards(model, "explore", "Write a reserve_margin in its place, with the credits of a run as deratings")
    name = f"{model.settings.name}-ranges"
    alone = bool(reason_to_work_alone(model, settings, workers_named=spec != ClusterSpec()))
    with (
        destination(out, name, overwrite=overwrite, keep=resume, writes=folders.EXPLORATION) as place,
        computing(model, spec, progress, settings.time_limit, alone=alone) as job,
    ):
        from gridhedge.exploration.results import Request, explore_case
        from gridhedge.pipeline.exploration.ranges import list_ranges

        job.require_memory(workspace := job.workspace(settings))
        groups = {str(name): _listed(nodes) for name, nodes in (regions or {}).items()}
        ranges = list_ranges(workspace.system, _listed(technologies), _listed(years), groups)
        extra = {"workers": workers, "overrides": overrides or {}, "regions": groups}
        request = Request(ranges, slack, tolerance, resume, [start_from] if start_from else [], extra)
        return place.located(explore_case(workspace, place.folder, request))


def _listed(selection: Any) -> list[Any]:
    return [selection] if isinstance(selection, str | int) else list(selection)
