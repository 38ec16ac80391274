"""What a run was asked, kept so that ``--resume`` can go on with it or say why not."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from itertools import islice
from os import PathLike
from typing import Any

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.manifest import Manifest, differences, manifest
from gridhedge.cases.model.short_forms import written_out
from gridhedge.cases.parsing.settings_file import as_yaml_text
from gridhedge.cases.problems import InputError
from gridhedge.output.destination import Destination
from gridhedge.output.folders import is_unused
from gridhedge.own_pieces import read_with_pieces
from gridhedge.pieces import Piece
from gridhedge.pipeline.inheritance import operation_digest
from gridhedge.pipeline.options import Options
from gridhedge.pipeline.store.damage import require_whole
from gridhedge.pipeline.store.reading import FORMAT, NAME, REQUEST, read_request
from gridhedge.tasks.system.system import System

_LIMITS = ("time_limit", "max_iterations")
# A stored run may be somebody else's, so it never chooses a program to start.
_NOT_KEPT = (*_LIMITS, "amiris_jar")
_MAY_CHANGE = ("gap", "hourly", "prices")
_SHOWN = 10
_NEW_RUN = "Undo that, or name a new folder with --out; --from lets a new run start from an old one"


def case_manifest(case: Case) -> Manifest:
    """What a folder records of its case. It is the same whether or not the short forms are written out yet."""
    return manifest(written_out(case))


def request_of(system: System, options: Options, overrides: Mapping[str, object]) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "options": asdict(options),
        "overrides": as_yaml_text(overrides),
        "operation": operation_digest(system),
        "case": case_manifest(system.case),
    }


def resumed(
    place: Destination,
    case: str | PathLike[str],
    overrides: Mapping[str, object] | None,
    pieces: Sequence[Piece],
    requested: Mapping[str, Any],
) -> tuple[Case, Mapping[str, object] | None, Options]:
    """The case, overrides and options to go on with. A folder with no run in it, or hardly begun, starts anew."""
    require_whole(place.folder, [REQUEST.as_posix()], place.shown, "Restore it, or start anew with --overwrite")
    request = read_request(place.folder)
    if request is None:
        if not is_unused(place.folder, [NAME]):
            raise InputError(f"{place.shown} holds no run that could be resumed. Name another with --out.")
        return read_with_pieces(case, overrides, pieces), overrides, Options.of(requested)
    overrides = overrides or request["overrides"]
    model = read_with_pieces(case, overrides, pieces)
    require_same_case(request["case"], model, place.shown)
    return model, overrides, _options(request, requested)


def _options(request: Mapping[str, Any], requested: Mapping[str, Any]) -> Options:
    """The earlier options, which need not be repeated. Only the gap and the limits may change."""
    known = {option.name for option in fields(Options)}
    earlier = {name: value for name, value in request["options"].items() if name in known and name not in _NOT_KEPT}
    requested = {name: value for name, value in requested.items() if value is not None and value != {}}
    for name, value in requested.items():
        if name in earlier and name not in _MAY_CHANGE and value != earlier[name]:
            was = "left to the case" if earlier[name] is None else earlier[name]
            raise InputError(
                f"--resume cannot change --{name.replace('_', '-')}, which was {was}. "
                "Leave it out, or start a new run from this one with --from."
            )
    return Options.of({**earlier, **requested})


def require_same_case(before: Manifest, case: Case, shown: object, remedy: str = _NEW_RUN) -> None:
    if changes := list(differences(before, case_manifest(case))):
        more = [f"and {len(changes) - _SHOWN} more"] if len(changes) > _SHOWN else []
        listed = "".join(f"\n  {change}" for change in [*islice(changes, _SHOWN), *more])
        raise InputError(f"The case has changed since {shown} was begun:{listed}\n{remedy}.")
