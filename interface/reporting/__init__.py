"""``report.html``, made from a result folder alone. It uses neither pandas nor xarray, which are slow to import."""

from __future__ import annotations

import logging
from os import PathLike
from pathlib import Path

from gridhedge.cases.problems import InputError

NAME = "report.html"


def report(folder: str | PathLike[str], *, out: str | PathLike[str] | None = None) -> Path:
    """Draw the results in a folder as one HTML file that works offline, and return its path.

    Parameters
    ----------
    folder
        The result folder of any command that computes.
    out
        A new file to write. By default ``report.html`` in the folder is written, or replaced.

    Raises
    ------
    InputError
        The folder holds no result, or the file cannot be written.
    """
    from gridhedge.reporting import page

    page.pack_library()
    from gridhedge.reporting.contents import compose
    from gridhedge.reporting.source import Source

    source = Source(Path(folder))
    path = source.folder / NAME if out is None else Path(out)
    if path.exists() and path.resolve() != (source.folder / NAME).resolve():
        raise InputError(f"{path} already exists. Name a new file with --out.")
    html = page.render(compose(source))
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.write_text(html, encoding="utf-8", errors="replace")
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Name another file with --out.") from None
    return path


def add_report(folder: Path) -> None:
    """Write the report of a result that is complete without it, so that no failure here can cost that result."""
    try:
        report(folder)
    except Exception as error:
        logging.getLogger("gridhedge").warning("The results are saved, but %s could not be made: %s", NAME, error)
