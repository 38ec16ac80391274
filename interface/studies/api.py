"""The function ``study``. Heavy modules are imported late, while the workers start."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from gridhedge.cluster.connection import Address, ClusterSpec
from gridhedge.computing import computing
from gridhedge.inputs import Overrides, Place
from gridhedge.output import folders
from gridhedge.output.destination import destination
from gridhedge.own_pieces import read_with_pieces
from gridhedge.pieces import Piece
from gridhedge.pipeline.options import Options
from gridhedge.studies.design import DEFAULT_MARKET_DRAWS, DEFAULT_SEEDS, STUDY_OPTIONS, Design

if TYPE_CHECKING:
    from gridhedge.studies.results import Study


def study(
    case: Place,
    *,
    seeds: int = DEFAULT_SEEDS,
    market_draws: int = DEFAULT_MARKET_DRAWS,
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
) -> Study:
    """Plan without a coupling and with each of the three, and test every plan on the same fresh paths.

    Each plan is tested both at least cost and in the simulated market. A second call on the same ``out`` does only
    what is missing. Parameters that are not listed here are those of ``run``.

    Parameters
    ----------
    seeds
        How many seeds each coupling plans with. They count up from the option ``seed``.
    market_draws
        How often each plan meets the market with other outages and forecast errors, if the case has any.
    **options
        Those of ``run``, except ``method``, ``coupling``, ``prices`` and ``hourly``. An option of one coupling goes to
        that coupling's runs alone. ``samples`` is the number of paths to test on, if they cannot all be.

    Raises
    ------
    InputError
        The case or an option is wrong, or ``out`` holds a study of another case or with other options.
    """
    design = Design(Options.of(options, STUDY_OPTIONS), seeds, market_draws)
    model = read_with_pieces(case, overrides, pieces)
    with (
        destination(out, f"{model.settings.name}-study", overwrite=overwrite, keep=True, writes=folders.STUDY) as place,
        computing(model, ClusterSpec(workers, client, scheduler, gateway), progress) as job,
    ):
        from gridhedge.studies.conducting import conduct

        return place.located(conduct(job, design, place, case, dict(overrides or {}), overwrite=overwrite))
