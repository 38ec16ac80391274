"""Carries out ``import``: another tool's model becomes a case."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridhedge.cases.problems import InputError, unknown

if TYPE_CHECKING:
    import pandas as pd

    from gridhedge.cases.model import Case


@dataclass(frozen=True)
class Importer:
    """``module.function(source, **options)`` returns a checked case, with notes on what it could not keep."""

    module: str
    function: str
    options: tuple[str, ...] = ()

    def load(self) -> Callable[..., Case]:
        return getattr(import_module(f"gridhedge.cases.{self.module}"), self.function)


IMPORTERS = {"amiris": Importer("amiris", "read_amiris", ("series",))}


def import_case(kind: str, source: str | PathLike[str], *, out: str | PathLike[str], **options: Any) -> pd.DataFrame:
    """Write another tool's model as a case, and return a row for each thing that was changed or left out.

    Parameters
    ----------
    kind, source
        ``"amiris"``, with a scenario file or its folder.
    out
        The folder of the new case.
    **options
        For ``amiris``: ``series`` maps the names of time series files to numbers or files that stand in for them.

    Raises
    ------
    InputError
        The source is faulty, or holds something that a case cannot say. Nothing is written.
    """
    import pandas as pd

    from gridhedge.cases.writing import require_vacant, write_case

    if kind not in IMPORTERS:
        raise InputError(unknown("kind of model", kind, IMPORTERS))
    for name in sorted(options.keys() - set(IMPORTERS[kind].options)):
        raise InputError(f"The option '{name}' does not apply to {kind}. Leave it out.")
    require_vacant(Path(out))
    case = IMPORTERS[kind].load()(Path(source), **options)
    write_case(case, Path(out))
    return pd.DataFrame([(note.file, note.message) for note in case.notes], columns=["file", "message"])
