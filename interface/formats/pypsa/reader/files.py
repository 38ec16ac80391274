"""Opens a NetCDF file or a CSV folder that any version of PyPSA wrote."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from sys import maxsize
from typing import Any

import pandas as pd
import xarray as xr
from packaging.version import Version

from gridhedge.cases.problems import CaseError, Problem
from gridhedge.formats.pypsa.reader.versions import IsStored, restore_meaning

_REMEDY = "Name a NetCDF file or a CSV folder that PyPSA wrote."
# Earlier files have other names for a CO2 limit and for the efficiencies of storage, which would be lost.
_OLDEST = Version("0.10")


def open_network(pypsa: Any, path: Path) -> tuple[Any, list[Problem]]:
    """The network as the version that wrote it understood it, and notes on that and on what PyPSA warned of."""

    def refusal(message: str) -> CaseError:
        return CaseError([Problem(str(path), message)])

    if not path.exists():
        raise refusal(f"there is no such file or folder. {_REMEDY}")
    if path.is_dir() and not (path / "buses.csv").is_file():
        raise refusal(f"holds no buses.csv. {_REMEDY}")
    network = pypsa.Network()
    try:
        with _warnings() as records:
            (network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf)(path.resolve())
        version, is_stored = _look_into_folder(path) if path.is_dir() else _look_into_netcdf(path)
    except Exception as error:  # PyPSA and its readers raise every kind
        reason = str(error).strip().partition("\n")[0][:200]
        raise refusal(f"PyPSA cannot read this ({type(error).__name__}: {reason}). {_REMEDY}") from None
    if version and version < _OLDEST:
        raise refusal(
            f"PyPSA {version} wrote this, and later versions misread its CO2 limit and its storage. "
            "Bring it up to date as PyPSA's release notes say, and save it again."
        )
    notes = [Problem(path.name, said) for said in _on_version(version, Version(pypsa.__version__))]
    # The note on the version takes the place of PyPSA's warning about it.
    warned = (" ".join(record.getMessage().split()) for record in records)
    notes += [Problem(path.name, f"PyPSA warns: {said[:400]}") for said in warned if "from PyPSA version" not in said]
    return network, notes + (list(restore_meaning(network, version, is_stored)) if version else [])


def _on_version(version: Version | None, installed: Version) -> Iterator[str]:
    if version is None:
        yield f"this does not say which version of PyPSA wrote it, so it is read as PyPSA {installed} reads it."
    elif version.major < installed.major:
        yield f"PyPSA {version} wrote this, and it is read as that version meant it."
    elif version.release[:2] > installed.release[:2]:
        yield (
            f"PyPSA {version} wrote this, but {installed} is installed and ignores what is new since then. "
            "Upgrade PyPSA and import it again."
        )


@contextmanager
def _warnings() -> Iterator[list[logging.LogRecord]]:
    logger, handler, records = logging.getLogger("pypsa"), BufferingHandler(maxsize), list[logging.LogRecord]()
    level, propagate = logger.level, logger.propagate
    logger.setLevel(logging.WARNING)
    logger.propagate = False
    logger.addHandler(handler)
    try:
        yield records
    finally:
        records += handler.buffer
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate


def _look_into_netcdf(path: Path) -> tuple[Version | None, IsStored]:
    """The version that wrote a file, and which attributes it stores. A loaded network shows neither."""
    with xr.open_dataset(path, decode_times=False) as dataset:
        version, names = dataset.attrs.get("network_pypsa_version"), set(dataset.variables)
    return _version(version), lambda table, attribute: f"{table}_{attribute}" in names


def _look_into_folder(path: Path) -> tuple[Version | None, IsStored]:
    def head(table: str) -> pd.DataFrame:
        file = path / f"{table}.csv"
        return pd.read_csv(file, dtype=str, nrows=1) if file.is_file() else pd.DataFrame()

    version = next(iter(head("network").get("pypsa_version", ())), None)
    return _version(version), lambda table, attribute: attribute in head(table)


def _version(text: object) -> Version | None:
    """Parse a version. A build between releases counts as the release that it names."""
    return Version(Version(text).base_version) if isinstance(text, str) else None
