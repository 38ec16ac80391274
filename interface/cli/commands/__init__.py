"""One module a command, named after it. Each has ``HELP``, ``PLACE`` in the listing, ``declare`` and ``main``.

All are imported for ``--help``, so each imports what is heavy inside ``main``.
"""

from __future__ import annotations

import pkgutil
from importlib import import_module
from types import ModuleType

DONE, FAILURE, BAD_INPUT, LIMIT, INTERRUPTED = 0, 1, 2, 3, 130


def exit_code(status: str) -> int:
    return {"converged": DONE, "interrupted": INTERRUPTED}.get(status, LIMIT)


def commands() -> dict[str, ModuleType]:
    found = {own.name.rstrip("_"): import_module(f"{__name__}.{own.name}") for own in pkgutil.iter_modules(__path__)}
    return dict(sorted(found.items(), key=lambda item: item[1].PLACE))
