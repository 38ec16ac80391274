"""The function ``simulate``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from gridhedge.cluster.connection import Address, ClusterSpec
from gridhedge.computing import computing
from gridhedge.inputs import Overrides, Place
from gridhedge.output import folders
from gridhedge.output.destination import destination
from gridhedge.own_pieces import read_with_pieces
from gridhedge.pipeline.options import SIMULATE_OPTIONS, Options
from gridhedge.results.hourly_files import hourly_files

if TYPE_CHECKING:
    import pandas as pd

    from gridhedge.market.results import Simulation

# The built-in market simulates this many steps in less time than a cluster takes to start.
_QUICK = 50_000


def simulate(
    case: Place,
    plan: Place | pd.DataFrame | None = None,
    *,
    out: Place | None = None,
    overwrite: bool = False,
    overrides: Overrides = None,
    workers: int | None = None,
    client: Any = None,
    scheduler: Address | None = None,
    gateway: Address | None = None,
    progress: bool = False,
    **options: Any,
) -> Simulation:
    """Simulate the day-ahead market under a plan: prices, dispatch, support, and what each asset earns.

    Parameters that are not listed here are those of ``run``.

    Parameters
    ----------
    plan
        A ``plan.csv``, the folder of a run, or a table like ``Result.plan``. By default nothing is built or retired.
    **options
        ``market`` (``"builtin"`` or ``"amiris"``), ``amiris_jar``, ``market_samples`` and ``seed``.
    """
    settings = Options.of(options, SIMULATE_OPTIONS)
    model = read_with_pieces(case, overrides)
    steps = [len(model.series[scenario.series]) for _, scenario, _ in model.states()]
    quick = len(steps) == 1 or (settings.market == "builtin" and sum(steps) <= _QUICK)
    spec = ClusterSpec(workers, client, scheduler, gateway)
    writes = [*folders.SIMULATION, *hourly_files(settings.hourly)]
    with (
        destination(out, f"{model.settings.name}-market", overwrite=overwrite, writes=writes) as place,
        computing(model, spec, progress, alone=quick and spec == ClusterSpec()) as job,
    ):
        from gridhedge.market.results import simulate_plan

        extra = {"workers": workers, "overrides": overrides or {}}
        return place.located(simulate_plan(job.workspace(settings), plan, place.folder, extra))
