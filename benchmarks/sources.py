"""Where a benchmark's cases come from: the made-up ones by default, or a folder of real ones."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from made_up.catalogue import is_made_up

import gridhedge
from gridhedge.cases.examples.bundled import EXAMPLES

# The count of regions, by the case that a real sector-coupled network is built on.
_REGIONS = {"europe-12": 12, "europe-36": 36}


class NeedsOutsideData(SystemExit):
    """Ends a script with one line, unless it is caught."""


def outside_data(cases: Path | None, folder: str, what: str) -> Path:
    """A folder of other people's data, which is looked for in data/ beside the real cases."""
    if cases is None or is_made_up(cases):
        raise NeedsOutsideData(
            f"This needs {what}, which cannot be made up. Name a folder of real cases, with data/{folder} beside it."
        )
    path = cases.resolve().parent / "data" / folder
    if not path.exists():
        raise NeedsOutsideData(f"This needs {what}, but there is no {path}.")
    return path


def case_folder(cases: Path, name: str, scratch: Path) -> Path:
    """A case by name. A bundled example is written to ``scratch``, and so is GenX's real three-zone case."""
    if name in EXAMPLES:
        gridhedge.example(name, out=scratch / name)
    elif name == "three-zones" and not is_made_up(cases):
        source = outside_data(cases, "genx/1_three_zones", "GenX's example")
        gridhedge.import_case("genx", source, hourly=True, out=scratch / name)
    else:
        return cases / name
    return scratch / name


def sector_network(
    cases: Path, europe: str, hours_a_step: int, countries: Sequence[str] | None = None
) -> tuple[Any, Callable[..., None]]:
    """A sector-coupled PyPSA network on the regions of a case of Europe, and its ``extra_functionality``."""
    if is_made_up(cases):
        from made_up import sector

        return sector.network(_REGIONS[europe], hours_a_step, countries), sector.extra_functionality
    specification = importlib.util.spec_from_file_location("sector", cases / "sector" / "sector.py")
    specification.loader.exec_module(sector := importlib.util.module_from_spec(specification))
    return sector.network(cases / europe, hours_a_step, countries), sector.extra_functionality
