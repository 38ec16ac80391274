"""The function ``optimize``: a PyPSA network is solved in place."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from gridhedge.cases.problems import CaseError, InputError, Problem, nearest
from gridhedge.cluster.connection import ClusterSpec
from gridhedge.computing import check_cluster
from gridhedge.formats.pypsa.library import quiet_pypsa
from gridhedge.formats.pypsa.losses import Drop
from gridhedge.formats.pypsa.reader.keywords import NAMES, Keywords
from gridhedge.models.api import TIGHT_GAP
from gridhedge.pipeline.options import DEFAULT_GAP, Options
from gridhedge.progress import logger

if TYPE_CHECKING:
    from gridhedge.formats.pypsa.reader.case import Translation

_CLUSTER = ("workers", "client", "scheduler", "gateway")
# ``solve_model`` and ``run`` both take these.
_COMPUTING = ("gap", "time_limit", "progress", *_CLUSTER)
# These say how PyPSA builds its model, and a case has no use for them.
_BUILDING = ("model_kwargs", "meshed_thresholds", "cycle_basis_method", "piecewise_options")
# Sizes in snapshots times assets: up to which a single program is quickest, and up to which a tight gap is still quick.
_ONE_PROGRAM, _TIGHT = 5_000, 100_000


def optimize(
    network: Any,
    snapshots: Any = None,
    multi_investment_periods: bool = False,
    transmission_losses: Any = False,
    linearized_unit_commitment: bool = False,
    *,
    extra_functionality: Callable[[Any, Any], Any] | None = None,
    assign_all_duals: bool = False,
    drop: Drop = False,
    **options: Any,
) -> tuple[str, str]:
    """Solve the model that PyPSA builds for a network, and let PyPSA write the results, as ``n.optimize`` does.

    Parameters
    ----------
    network
        A ``pypsa.Network``. If you have built or changed ``network.model`` since the last solve, that model is solved.
    snapshots, multi_investment_periods, transmission_losses, linearized_unit_commitment
        As in ``n.optimize``.
    extra_functionality, assign_all_duals
        As in ``n.optimize``.
    drop
        What may be left out if a case cannot say it, as in ``import_case``. The network is then solved as a case.
    **options
        The other keywords of ``n.optimize``, of which those for a solver have no effect. Also ``gap``, ``time_limit``,
        ``progress`` and the cluster, as in ``solve_model``. With any other argument of ``run``, such as ``out`` or
        ``pieces``, the network is solved as a case.

    Returns
    -------
    tuple
        ``("ok", "optimal")`` once the gap is reached, and ``("ok", "suboptimal")`` for a solution short of it. If no
        results were written, it is ``"warning"`` with ``"infeasible"``, ``"unbounded"`` or ``"unknown"``.
        ``network.meta["gridhedge"]["result"]`` holds the bounds and the notes.
    """
    from gridhedge.formats.pypsa import in_place, kept_model
    from gridhedge.formats.pypsa.reader.case import translate

    with quiet_pypsa() as pypsa:
        if not isinstance(network, pypsa.Network):
            raise InputError("optimize takes a pypsa.Network. Open a file with pypsa.Network(path) first.")
    _refuse_misspelt(options)
    computing, building = _take(options, *_COMPUTING), _take(options, *_BUILDING)
    modelling = (snapshots, bool(multi_investment_periods), transmission_losses, linearized_unit_commitment)
    keywords = Keywords(*modelling, **_take(options, *NAMES))
    case_options = _take_case_options(options)
    Options(gap=computing.get("gap"), time_limit=computing.get("time_limit"))
    check_cluster(ClusterSpec(**{name: computing[name] for name in _CLUSTER if name in computing}))
    # The constraints of an infeasible model are always named.
    options.pop("compute_infeasibilities", None)
    code = {"extra_functionality": extra_functionality, "piecewise_options": building.get("piecewise_options")}

    if case_options or drop:
        cause = ", ".join([*case_options, "drop"] if drop else case_options)
        for name in (name for name in code if code[name]):
            raise InputError(
                f"With {cause}, the network is solved as a gridhedge case, which cannot honour {name}. "
                "Leave out one or the other."
            )
        _warn_of_idle(options | building | {"assign_all_duals": assign_all_duals})
        if kept_model.awaits_solve(network):
            logger.warning("With %s, the network is solved as a case, so nothing in n.model counts.", cause)
        return _solve_as_case(network, translate(network, drop, keywords), computing | case_options)

    _warn_of_idle(options)
    needs_model = any(code.values()) or kept_model.awaits_solve(network)
    try:
        notes = in_place.prepare(network, keywords, building, extra_functionality)
    except in_place.BuildError as error:
        if needs_model:
            raise CaseError([Problem("network", f"PyPSA cannot build its model: {error}")]) from error
        # A case can say some of what PyPSA refuses, such as a network without costs, and names the fault otherwise.
        logger.warning("PyPSA cannot build its model, so the network is solved as a case. It said: %s", error)
        return _solve_as_case(network, translate(network, drop, keywords), computing)

    size, translation = in_place.size(network), None
    if not needs_model and _beyond_highs(network.model, size):
        with suppress(CaseError):
            translation = translate(network, drop, keywords)
    if translation is not None:
        del network.model
        logger.warning("The network is solved as a case, since HiGHS would be slow with it or cannot take it.")
        _warn_of_idle({"assign_all_duals": assign_all_duals})
        return _solve_as_case(network, translation, computing)
    computing = {"gap": TIGHT_GAP if size <= _TIGHT else DEFAULT_GAP} | computing
    return in_place.solve(network, computing, notes, assign_all_duals=assign_all_duals)


def _take(options: dict[str, Any], *names: str) -> dict[str, Any]:
    """Remove some options, and return those that have a value."""
    return {name: value for name in names if (value := options.pop(name, None)) is not None}


def _take_case_options(options: dict[str, Any]) -> dict[str, Any]:
    """Remove the arguments that only ``run`` takes, and return those that were set."""
    from gridhedge.planning.api import run

    parameters = inspect.signature(run).parameters.values()
    arguments = [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]
    settings = [setting.name for setting in fields(Options)]
    if not isinstance(options.get("method"), str):
        # A number is meant for Gurobi, which has an option of this name too.
        settings.remove("method")
    return {name: value for name, value in _take(options, *arguments).items() if value} | _take(options, *settings)


def _refuse_misspelt(options: Mapping[str, Any]) -> None:
    """Refuse a near miss of a known keyword. Taken for a solver's option, it would lose a part of the model."""
    known = [*(name for name in inspect.signature(optimize).parameters if name != "options"), *NAMES]
    for name in options:
        if (meant := nearest(name, known, cutoff=0.9)) not in (None, name):
            raise InputError(f"optimize has no keyword {name}. Did you mean {meant}?")


def _warn_of_idle(options: Mapping[str, Any]) -> None:
    if idle := [name for name, value in options.items() if value is not None and value is not False and value != {}]:
        logger.warning("gridhedge has its own solvers, so this has no effect: %s.", ", ".join(idle))


def _beyond_highs(model: Any, size: int) -> bool:
    """Whether HiGHS would get the model, and a case's decomposition or chords serve it better."""
    from gridhedge.models.solving import is_discrete

    if model.is_quadratic:
        return is_discrete(model) or size > _ONE_PROGRAM
    return is_discrete(model) and size > _TIGHT


def _solve_as_case(network: Any, translation: Translation, options: dict[str, Any]) -> tuple[str, str]:
    from gridhedge.formats.pypsa.through_case import solve_as_case

    size = sum(map(len, translation.case.series.values())) * sum(1 for _ in translation.case.assets())
    options = {"gap": TIGHT_GAP} | options if size <= _TIGHT else options
    if size <= _ONE_PROGRAM and not {"start_from", "client", "scheduler", "gateway"} & options.keys():
        options = {"method": "monolith"} | options
    return solve_as_case(network, translation, options)
