"""Carries out ``import``: another tool's model becomes a case."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from os import PathLike
from typing import TYPE_CHECKING, Any

from gridhedge.cases.problems import InputError, Problem, unknown
from gridhedge.formats.pypsa.losses import Constant
from gridhedge.formats.pypsa.reader.keywords import NAMES as PYPSA_KEYWORDS
from gridhedge.output.destination import expanded

if TYPE_CHECKING:
    import pandas as pd

    from gridhedge.cases.model.case import Case


@dataclass(frozen=True)
class Importer:
    """Where to find the reader of one tool's models.

    ``module.function(source, **options)`` returns a checked case, with notes on what it could not keep.

    The source is a ``Path``, unless the function takes ``several`` and so may get a list, a mapping or an object.
    """

    module: str
    function: str
    options: tuple[str, ...] = ()
    several: bool = False

    def load(self) -> Callable[..., Case]:
        return getattr(import_module(f"gridhedge.{self.module}"), self.function)


IMPORTERS = {
    "pypsa": Importer("formats.pypsa.reader.case", "read_pypsa", ("drop", *PYPSA_KEYWORDS), several=True),
    "genx": Importer("cases.formats.genx.reading", "read_genx", ("hourly",)),
    "amiris": Importer("cases.formats.amiris.reading", "read_amiris", ("series",)),
}
NOTES = "import-notes.txt"


def import_case(kind: str, source: Any, *, out: str | PathLike[str], **options: Any) -> pd.DataFrame:
    """Write another tool's model as a case, and return a row for each thing that was changed or left out.

    Parameters
    ----------
    kind
        ``"pypsa"``, ``"genx"`` or ``"amiris"``.
    source
        For ``pypsa``: a NetCDF file, a CSV folder or a ``Network``. A list of those, or a mapping from names to
        them, becomes the scenarios of one case. For ``genx``: the case folder. For ``amiris``: a scenario file or
        its folder.
    out
        The folder of the new case.
    **options
        For ``pypsa``: ``drop`` names what may be left out if a case cannot say it, or is true for everything. The
        table's ``attrs["objective_constant"]`` is what the case's objective has on top of PyPSA's. These keywords of
        ``n.optimize`` mean what they do there: ``snapshots``, ``multi_investment_periods`` (true by default if there
        are periods), ``transmission_losses``, ``linearized_unit_commitment``, ``committable_big_m`` and
        ``include_objective_constant``.
        For ``genx``: ``hourly`` takes the full series in place of the case's representative periods.
        For ``amiris``: ``series`` maps the names of time series files to numbers or files that stand in for them.

    Raises
    ------
    InputError
        The source is faulty, or holds something that a case cannot say. Nothing is written.
    """
    from gridhedge.cases.files.writing import require_vacant, write_case

    if kind not in IMPORTERS:
        raise InputError(unknown("kind of model", kind, IMPORTERS))
    for name in sorted(options.keys() - set(IMPORTERS[kind].options)):
        raise InputError(f"The option '{name}' does not apply to {kind}. Leave it out.")
    require_vacant(out := expanded(out))
    importer = IMPORTERS[kind]
    if not (importer.several or isinstance(source, str | PathLike)):
        raise InputError(f"An import from {kind} takes one file or folder. Name only one.")
    case = importer.load()(_with_home(source), **options)
    write_case(case, out)
    if case.notes:
        (out / NOTES).write_text("".join(f"{note}\n" for note in case.notes), encoding="utf-8")
    return note_table(case.notes)


def _with_home(source: Any) -> Any:
    """A source, or several, in which each path is a ``Path`` and ``~`` is the home folder."""
    if isinstance(source, Mapping):
        return {name: _with_home(scenario_source) for name, scenario_source in source.items()}
    if isinstance(source, list | tuple):
        return list(map(_with_home, source))
    return expanded(source) if isinstance(source, str | PathLike) else source


def note_table(notes: Sequence[Problem]) -> pd.DataFrame:
    import pandas as pd

    table = pd.DataFrame([(note.file, note.message) for note in notes], columns=["file", "message"])
    for note in (note for note in notes if isinstance(note, Constant)):
        table.attrs["objective_constant"] = note.amount
    return table
