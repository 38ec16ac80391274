"""PyPSA itself, which is an extra, and its files."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gridhedge.cases.problems import CaseError, InputError, Problem


@contextmanager
def quiet_pypsa() -> Iterator[Any]:
    """The library, without its check for updates, its messages, or its handler on the root logger."""
    try:
        import pypsa
    except ImportError:
        raise InputError("This needs PyPSA. In a clone of gridhedge, run: pip install '.[pypsa]'") from None

    logger, placeholder = logging.getLogger("pypsa"), logging.NullHandler()
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    logging.root.addHandler(placeholder)
    try:
        with warnings.catch_warnings(), pypsa.option_context("general.allow_network_requests", False):
            warnings.simplefilter("ignore")
            yield pypsa
    finally:
        logging.root.removeHandler(placeholder)
        logger.setLevel(level)


def open_network(pypsa: Any, path: Path) -> Any:
    def refusal(message: str) -> CaseError:
        return CaseError([Problem(str(path), message)])

    remedy = "Name a NetCDF file or a CSV folder that PyPSA wrote."
    if not path.exists():
        raise refusal(f"there is no such file or folder. {remedy}")
    if path.is_dir() and not (path / "buses.csv").is_file():
        raise refusal(f"holds no buses.csv. {remedy}")
    network = pypsa.Network()
    try:
        (network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf)(path.resolve())
    except Exception as error:  # PyPSA and its readers raise every kind
        reason = str(error).strip().partition("\n")[0][:200]
        raise refusal(f"PyPSA cannot read this ({type(error).__name__}: {reason}). {remedy}") from None
    return network
