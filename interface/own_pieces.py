"""Reading a case together with a user's pieces, which must reach every worker and be recognised in a later run."""

from __future__ import annotations

import hashlib
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from gridhedge.cases.checking.extensions import connection_uses, details, refuse, vintage_uses
from gridhedge.cases.files.reading import read_case
from gridhedge.cases.model.case import Case
from gridhedge.cases.problems import Findings, InputError
from gridhedge.tasks.views.piece import Piece

# cloudpickle's list of modules belongs to the whole process.
_pickling = threading.Lock()
# Stored digests name the public classes by the modules in which they were first released.
_FIRST_HOMES = {
    "gridhedge.tasks.views.piece": "gridhedge.tasks.formulation.pieces.public",
    "gridhedge.tasks.views.investment": "gridhedge.tasks.formulation.views.investment",
    "gridhedge.tasks.views.operation": "gridhedge.tasks.formulation.views.operation",
}


def read_with_pieces(
    case: str | PathLike[str], overrides: Mapping[str, object] | None = None, pieces: Sequence[Piece] = ()
) -> Case:
    """Read and check a case with the columns and checks of the user's pieces."""
    if not isinstance(pieces, Sequence) or not all(isinstance(piece, Piece) for piece in pieces):
        raise InputError("pieces must be a list of instances of gridhedge.pieces.Piece, such as [MyPiece()].")
    names = [piece.name for piece in pieces]
    for name in (name for name in names if names.count(name) > 1):
        raise InputError(f"Two pieces are called {name}. Give one of them another name attribute.")
    model = read_case(case, overrides, pieces)
    if not pieces:
        return model
    findings = Findings()
    # A piece would see an asset's first vintage under its name, and leave out the others.
    refuse(vintage_uses(model), "a model with your own pieces", findings)
    refuse(connection_uses(model), "a model with your own pieces", findings)
    findings.raise_any()
    return replace(model, pieces=_ByValue(pieces), piece_digests={piece.name: _digest(piece) for piece in pieces})


def refuse_additions(case: Case, work: str) -> None:
    """Refuse the parts of a case that go beyond the core formulation, for ``work`` that knows only that core."""
    findings = Findings()
    refuse((*details(case), *vintage_uses(case)), work, findings)
    for file, rows in (("constraints.csv", case.constraints), ("futures.csv", case.futures)):
        if rows:
            findings.add(file, f"{work} does not honour this. Remove it from the case.")
    findings.raise_any()


class _ByValue(Sequence[Piece]):
    """Pieces that travel with their code, since a worker may not have the file that defines them.

    They are unpickled only where they are used: in the client's scheduler that would rebind the user's classes.
    """

    def __init__(self, pieces: Sequence[Piece]) -> None:
        self._pieces: tuple[Piece, ...] | None = tuple(pieces)
        self._count, self._pickled = len(pieces), _pickled_by_value(self._pieces)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        self._pieces = self._pieces or cloudpickle.loads(self._pickled)
        return self._pieces[index]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_pieces": None}


def _pickled_by_value(pieces: Sequence[Piece]) -> bytes:
    modules = {sys.modules.get(kind.__module__) for piece in pieces for kind in _own_classes(piece)}
    with _pickling:
        # A class that exec() made claims to be in builtins.
        registered = {*cloudpickle.list_registry_pickle_by_value(), "builtins"}
        added = [module for module in modules if module and module.__name__ not in registered]
        try:
            for module in added:
                cloudpickle.register_pickle_by_value(module)
            return cloudpickle.dumps(pieces)
        except Exception as error:
            raise InputError(f"A piece cannot be sent to workers ({error}). Let it hold only plain data.") from error
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)


def _own_classes(piece: Piece) -> list[type]:
    return [kind for kind in type(piece).__mro__ if kind not in Piece.__mro__]


def _digest(piece: Piece) -> str:
    """A hash of the piece's code, its attributes, and whatever its code takes from its module."""
    modules = {kind.__module__ for kind in _own_classes(piece)}
    return hashlib.sha256(repr(list(_contents(piece, modules, {}))).encode()).hexdigest()[:16]


def _contents(value: Any, modules: set[str], seen: dict[int, Any]) -> Iterator[Any]:
    if isinstance(value, str | bytes | int | float | None):
        yield value
    elif id(value) not in seen:
        # The value is kept so that no other takes its id.
        seen[id(value)] = value
        for part in _parts(value, modules):
            yield from _contents(part, modules, seen)


def _parts(value: Any, modules: set[str]) -> list[Any]:
    """What a value consists of. Line numbers and file names are left out, so that moving a piece changes nothing."""
    if isinstance(value, Mapping):
        return [*value.items()]
    if isinstance(value, list | tuple | set | frozenset):
        return [len(value), *(value if isinstance(value, list | tuple) else sorted(value, key=repr))]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, ModuleType):
        return [value.__name__]
    if isinstance(value, property | staticmethod | classmethod):
        return [getattr(value, "fget", None) or getattr(value, "__func__", None)]
    if isinstance(value, type | FunctionType) and (value.__module__ or "builtins") not in modules:
        return [_FIRST_HOMES.get(value.__module__, value.__module__), value.__qualname__]
    if isinstance(value, FunctionType):
        used = [value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, used, cells]
    if isinstance(value, type):
        return [
            value.__bases__,
            {name: member for name, member in vars(value).items() if not name.startswith(("__", "_abc"))},
        ]
    if type(value).__module__ in modules and hasattr(value, "__dict__"):
        return [type(value), vars(value)]
    from dask.tokenize import tokenize

    return [tokenize(value)]


def _names(code: CodeType) -> list[str]:
    return [
        *code.co_names,
        *(name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant)),
    ]
