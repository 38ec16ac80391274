"""The function ``optimize``: a PyPSA network is solved in place."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from gridhedge.cases.problems import InputError
from gridhedge.formats.pypsa.library import quiet_pypsa
from gridhedge.formats.pypsa.losses import Drop
from gridhedge.formats.pypsa.reader.keywords import NAMES, Keywords
from gridhedge.progress import logger

# These say how PyPSA builds and solves its model, and leave the optimum as it is.
_IDLE = (
    *("solver_name", "solver_options", "log_to_console", "model_kwargs", "assign_all_duals"),
    *("compute_infeasibilities", "meshed_thresholds", "cycle_basis_method"),
)
_REFUSED = {
    "extra_functionality": "Write the constraints as gridhedge pieces, and pass them as pieces=.",
    "piecewise_options": "Leave it out for the curves to mean what they do by default.",
}
# In steps times assets. Up to the first one program is quickest, and up to the second a tight gap is still quick.
_ONE_PROGRAM, _TIGHT = 5_000, 100_000


def optimize(
    network: Any,
    snapshots: Any = None,
    multi_investment_periods: bool = False,
    transmission_losses: Any = False,
    linearized_unit_commitment: bool = False,
    *,
    drop: Drop = False,
    **options: Any,
) -> tuple[str, str]:
    """Solve a PyPSA network, and write sizes, dispatch, prices and the objective into it, as ``n.optimize`` does.

    Parameters
    ----------
    network
        A ``pypsa.Network``.
    snapshots, multi_investment_periods, transmission_losses, linearized_unit_commitment
        As in ``n.optimize``.
    drop
        What may be left out if a case cannot say it, as in ``import_case``.
    **options
        ``committable_big_m`` and ``include_objective_constant`` as in ``n.optimize``, and the arguments of ``run``,
        such as ``gap``, ``workers`` and ``out``. Without ``out`` no files are kept.

    Returns
    -------
    tuple
        ``("ok", "optimal")`` once the gap is reached, ``("ok", "suboptimal")`` for a plan short of it, and
        ``("warning", "infeasible")`` or ``("warning", "unknown")`` if nothing was written into the network.
        ``network.meta["gridhedge"]["result"]`` holds the bounds and the notes.
    """
    from gridhedge.cases.files.writing import write_case
    from gridhedge.formats.pypsa.reader.case import translate
    from gridhedge.formats.pypsa.solution import write_back
    from gridhedge.planning.api import run
    from gridhedge.tasks.master.conflicts import InfeasibleError

    with quiet_pypsa() as pypsa:
        if not isinstance(network, pypsa.Network):
            raise InputError("optimize takes a pypsa.Network. Open a file with pypsa.Network(path) first.")
    for name in (name for name in _REFUSED if options.pop(name, None)):
        raise InputError(f"gridhedge cannot honour {name}. {_REFUSED[name]}")
    if idle := [name for name in _IDLE if options.pop(name, None)]:
        logger.warning("gridhedge has its own solvers, so this has no effect: %s.", ", ".join(idle))
    given = {name: options.pop(name) for name in NAMES if name in options}
    keywords = Keywords(
        snapshots, bool(multi_investment_periods), transmission_losses, linearized_unit_commitment, **given
    )
    translation = translate(network, drop, keywords)
    for note in (note for note in translation.case.notes if note.file != "objective"):
        logger.warning("Note: %s", note)
    size = sum(map(len, translation.case.series.values())) * sum(1 for _ in translation.case.assets())
    options = {"gap": 1e-6} | options if size <= _TIGHT else options
    if size <= _ONE_PROGRAM and not {"start_from", "client", "scheduler", "gateway"} & options.keys():
        options = {"method": "monolith"} | options
    with TemporaryDirectory(prefix="gridhedge-") as scratch:
        write_case(translation.case, case := Path(scratch) / "case")
        try:
            result = run(case, out=options.pop("out", None) or Path(scratch) / "result", **options)
        except InfeasibleError as error:
            logger.warning("%s", error)
            return "warning", "infeasible"
        if result.summary["objective"] is None:
            return "warning", "unknown"
        with quiet_pypsa():
            write_back(network, translation, result)
    kept = {name: result.summary[name] for name in ("status", "bound", "gap", "notes")}
    kept |= {name: result.summary[name] - translation.constant for name in ("lower_bound", "upper_bound")}
    network.meta = {**network.meta, "gridhedge": {**network.meta.get("gridhedge", {}), "result": kept}}
    return "ok", "optimal" if result.status == "converged" else "suboptimal"
