"""The commands, each in a module of its name.

A module has ``HELP``, its ``PLACE`` in the listing, ``declare`` and ``main``.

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
    modules = {
        module.name.rstrip("_"): import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__)
    }
    return dict(sorted(modules.items(), key=lambda item: item[1].PLACE))
