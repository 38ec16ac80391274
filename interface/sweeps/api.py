"""``sweep``: many runs of one case on one cluster."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

from gridhedge.cases.checking.investor_scope import require_investor
from gridhedge.cases.files.override_keys import scaling_alike
from gridhedge.cases.files.overrides import stacked
from gridhedge.cases.files.run_lists import read_runs
from gridhedge.cases.problems import CaseError, InputError
from gridhedge.cluster.connection import Address, ClusterSpec
from gridhedge.computing import computing
from gridhedge.inputs import Overrides, Place
from gridhedge.investor import METHODS
from gridhedge.investor.options import InvestorOptions
from gridhedge.output import folders
from gridhedge.output.destination import destination, expanded
from gridhedge.own_pieces import read_with_pieces, refuse_additions
from gridhedge.pieces import Piece
from gridhedge.pipeline.options import Options

if TYPE_CHECKING:
    from gridhedge.pipeline.planning.variations import Variation
    from gridhedge.sweeps.results import Sweep


def sweep(
    case: Place,
    vary: Mapping[str, Sequence[Any]] | None = None,
    *,
    runs: Place | Sequence[Mapping[str, Any]] | None = None,
    one_at_a_time: bool = False,
    strategic: bool = False,
    start_from: Place | None = None,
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
) -> Sweep:
    """Run a case for every combination of some values. A second call on the same ``out`` does only what is missing.

    A run that fails is recorded, and the others go on. Parameters that are not listed here are those of ``run``.

    Parameters
    ----------
    vary
        The values for each key: one of ``case.yaml``, a cell ``table.name.column``, an option of ``run`` such as
        ``seed``, or ``stabiliser.NAME`` for a parameter. With ``@all`` after it, a key or cell also overrides
        ``changes.csv``. A value such as ``*1.2`` or ``+20%`` scales it in every year.
    runs
        A list of runs, each a mapping from such keys to values, or a CSV or YAML file of them.
    one_at_a_time
        In place of every combination, run the case as it is, and then with each value of ``vary`` alone. The result's
        ``tornado`` ranks the keys by how far they move the objective.
    strategic
        Solve each run as the function ``strategic`` does. The options are then its ``mode``, ``method``, ``gap`` and
        ``time_limit``, and the objective is the investor's expected profit.
    """
    from gridhedge.pipeline.planning.variations import Variation, variations
    from gridhedge.sweeps.tornado import runs_by_key

    listed = read_runs(expanded(runs)) if isinstance(runs, str | PathLike) else list(runs or ())
    groups = runs_by_key(vary or {}, listed) if one_at_a_time else [variations(vary or {}, listed)]
    groups = [list(map(Variation, scaling_alike([run.values for run in g], always=one_at_a_time))) for g in groups]
    planned = [*([Variation({})] if one_at_a_time else []), *(run for group in groups for run in group)]
    base = read_with_pieces(case, overrides, pieces)
    if isinstance(runs, str | PathLike) and any("amiris_jar" in run.options({}) for run in planned):
        raise InputError(f"{runs}: a file of runs cannot choose a program to start. Name the jar with --amiris-jar.")
    if strategic:
        if start_from is not None:
            raise InputError("The investor starts from no earlier run. Leave out --from.")
        if pieces:
            raise InputError("The investor's model takes no pieces. Leave them out.")
        # The mode enters the names of the runs, so that none is taken for a least-cost run in the same folder.
        options = options | {"mode": options.get("mode") or InvestorOptions.mode}
    for run in planned:
        _check_options(run.options(options), strategic=strategic)
    for group in groups:
        _require_one_sound(case, overrides or {}, pieces, group, strategic=strategic)
    with (
        destination(out, f"{base.settings.name}-sweep", overwrite=overwrite, keep=True, writes=folders.SWEEP) as place,
        computing(base, ClusterSpec(workers, client, scheduler, gateway), progress) as job,
    ):
        from gridhedge.planning.resuming import case_manifest, require_same_case
        from gridhedge.sweeps.investor_runs import InvestorRuns
        from gridhedge.sweeps.results import write_sweep
        from gridhedge.sweeps.runs import Runs, claim

        begun_with = claim(place, "sweep", {"case": case_manifest(base)}, overwrite=overwrite)
        require_same_case(begun_with["case"], base, place.shown)
        kind = InvestorRuns if strategic else Runs
        doing = kind(job, place, case, dict(overrides or {}), options, planned, start_from)
        try:
            doing.run()
        finally:
            result = write_sweep(place.folder, base, planned, doing.names, doing.errors, job.clock, strategic=strategic)
        return place.located(result)


def _check_options(options: Mapping[str, Any], *, strategic: bool) -> None:
    if strategic:
        InvestorOptions.of(options)
    elif "mode" in options or options.get("method") in METHODS:
        raise InputError(f"A mode, and the methods {' and '.join(METHODS)}, are the investor's. Add --strategic.")
    else:
        Options.of(options)


def _require_one_sound(
    case: Place,
    overrides: Mapping[str, object],
    pieces: Sequence[Piece],
    planned: Sequence[Variation],
    *,
    strategic: bool,
) -> None:
    """Fail at once if the runs cannot read their case, as happens with a misspelt key."""
    errors = []
    for run in planned[:20]:
        try:
            model = read_with_pieces(case, stacked(overrides, run.overrides), pieces)
            if strategic:
                refuse_additions(model, "the investor's model")
                require_investor(model)
            return
        except CaseError as error:
            errors.append(error)
    if len(planned) <= 20 or len(set(map(str, errors))) == 1:
        raise errors[0]
