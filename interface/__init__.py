"""Power-system expansion planning under uncertainty. The names in ``__all__`` are the public API."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridhedge.cluster.kernel_cache import choose_kernel_cache

if TYPE_CHECKING:
    from gridhedge.cases.problems import CaseError, InputError
    from gridhedge.cluster.connection import ClusterError
    from gridhedge.differences.api import diff
    from gridhedge.differences.results import Difference
    from gridhedge.evaluation.api import evaluate, reduce
    from gridhedge.evaluation.results import Evaluation
    from gridhedge.exploration.api import explore
    from gridhedge.exploration.results import Exploration
    from gridhedge.formats.exporting import export_case
    from gridhedge.formats.importing import import_case
    from gridhedge.formats.optimizing import optimize
    from gridhedge.inputs import check, example
    from gridhedge.investor.api import strategic
    from gridhedge.investor.results import Strategy
    from gridhedge.loading import load
    from gridhedge.market.api import simulate
    from gridhedge.market.results import Simulation
    from gridhedge.models.api import solve_model
    from gridhedge.models.results import ModelResult
    from gridhedge.planning.api import run
    from gridhedge.reliability.api import adequacy
    from gridhedge.reliability.results import Adequacy
    from gridhedge.reporting import report
    from gridhedge.results.hourly import hourly
    from gridhedge.results.result import Result
    from gridhedge.results.workbook import workbook
    from gridhedge.studies.api import study
    from gridhedge.studies.results import Study
    from gridhedge.sweeps.api import sweep
    from gridhedge.sweeps.results import Sweep
    from gridhedge.tasks.highs import SolveError

__version__ = "0.2.0"
__all__ = [
    "Adequacy",
    "CaseError",
    "ClusterError",
    "Difference",
    "Evaluation",
    "Exploration",
    "InputError",
    "ModelResult",
    "Result",
    "Simulation",
    "SolveError",
    "Strategy",
    "Study",
    "Sweep",
    "adequacy",
    "check",
    "diff",
    "evaluate",
    "example",
    "explore",
    "export_case",
    "hourly",
    "import_case",
    "load",
    "optimize",
    "reduce",
    "report",
    "run",
    "simulate",
    "solve_model",
    "strategic",
    "study",
    "sweep",
    "workbook",
]

_HOMES = {
    "Adequacy": "reliability.results",
    "CaseError": "cases.problems",
    "ClusterError": "cluster.connection",
    "Difference": "differences.results",
    "Evaluation": "evaluation.results",
    "Exploration": "exploration.results",
    "InputError": "cases.problems",
    "ModelResult": "models.results",
    "Result": "results.result",
    "Simulation": "market.results",
    "SolveError": "tasks.highs",
    "Strategy": "investor.results",
    "Study": "studies.results",
    "Sweep": "sweeps.results",
    "adequacy": "reliability.api",
    "check": "inputs",
    "diff": "differences.api",
    "evaluate": "evaluation.api",
    "example": "inputs",
    "explore": "exploration.api",
    "export_case": "formats.exporting",
    "hourly": "results.hourly",
    "import_case": "formats.importing",
    "load": "loading",
    "optimize": "formats.optimizing",
    "reduce": "evaluation.api",
    "report": "reporting",
    "run": "planning.api",
    "simulate": "market.api",
    "solve_model": "models.api",
    "strategic": "investor.api",
    "study": "studies.api",
    "sweep": "sweeps.api",
    "workbook": "results.workbook",
}

# Before numba is imported, in this process and in every worker.
choose_kernel_cache()


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `gridhedge --help` and the workers load only what they need.
    if name not in __all__:
        raise AttributeError(f"module 'gridhedge' has no attribute {name!r}")
    return getattr(import_module(f"gridhedge.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
