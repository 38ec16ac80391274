"""Power-system expansion planning under uncertainty. The names in ``__all__`` are the public API."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridhedge.cluster.kernel_cache import choose_kernel_cache

if TYPE_CHECKING:
    from gridhedge.api import check, evaluate, example, reduce, run
    from gridhedge.cases.problems import CaseError, InputError
    from gridhedge.cluster.connection import ClusterError
    from gridhedge.evaluation import Evaluation
    from gridhedge.exporting import export_case
    from gridhedge.hourly_tables import hourly
    from gridhedge.importing import import_case
    from gridhedge.investor import strategic
    from gridhedge.investor_results import Strategy
    from gridhedge.market import simulate
    from gridhedge.market_results import Simulation
    from gridhedge.reporting import report
    from gridhedge.results import Result
    from gridhedge.sweep_results import Sweep
    from gridhedge.sweeping import sweep
    from gridhedge.tasks.highs import SolveError

__version__ = "0.1.0"
__all__ = [
    "CaseError",
    "ClusterError",
    "Evaluation",
    "InputError",
    "Result",
    "Simulation",
    "SolveError",
    "Strategy",
    "Sweep",
    "check",
    "evaluate",
    "example",
    "export_case",
    "hourly",
    "import_case",
    "reduce",
    "report",
    "run",
    "simulate",
    "strategic",
    "sweep",
]

_HOMES = {
    "CaseError": "cases.problems",
    "ClusterError": "cluster.connection",
    "Evaluation": "evaluation",
    "InputError": "cases.problems",
    "Result": "results",
    "SolveError": "tasks.highs",
    "Strategy": "investor_results",
    "strategic": "investor",
    "Simulation": "market_results",
    "export_case": "exporting",
    "hourly": "hourly_tables",
    "import_case": "importing",
    "simulate": "market",
    "Sweep": "sweep_results",
    "sweep": "sweeping",
    "report": "reporting",
}

# Before numba is imported, in this process and in every worker.
choose_kernel_cache()


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `gridhedge --help` and the workers load only what they need.
    if name not in __all__:
        raise AttributeError(f"module 'gridhedge' has no attribute {name!r}")
    return getattr(import_module(f"gridhedge.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
