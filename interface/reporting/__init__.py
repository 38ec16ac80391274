"""``report.html``, made from a result folder alone. It uses neither pandas nor xarray, which are slow to import."""

from __future__ import annotations

import errno
import logging
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from gridhedge.cases.problems import InputError
from gridhedge.output.destination import destination, expanded, readable
from gridhedge.output.remote import Remote, is_url

NAME = "report.html"


def report(folder: str | PathLike[str], *, out: str | PathLike[str] | None = None) -> Any:
    """Draw the results in a folder as one HTML file that works offline, and return its path or URL.

    Parameters
    ----------
    folder
        The result folder of any command that computes, or its fsspec URL.
    out
        A new file to write. By default ``report.html`` in the folder is written, or replaced.

    Raises
    ------
    InputError
        The folder holds no result, or the file cannot be written.
    """
    if not is_url(folder):
        return _draw(expanded(folder), folder, out)
    if out is not None:
        with readable(folder) as copy:
            return _draw(copy, Remote.at(str(folder)).url, out)
    with destination(folder, "", overwrite=False, keep=True) as place:
        _draw(place.folder, place.shown, None)
        return (place / NAME).shown


def _draw(folder: Path, shown: object, out: str | PathLike[str] | None) -> Path:
    from gridhedge.reporting import page

    page.pack_library()
    from gridhedge.reporting.contents import compose
    from gridhedge.reporting.source import Source

    source = Source(folder, shown)
    if is_url(out):
        raise InputError("--out takes a local file. Without it, the report is written beside the results.")
    path = source.folder / NAME if out is None else expanded(out)
    if path.exists() and path.resolve() != (source.folder / NAME).resolve():
        raise InputError(f"{path} already exists. Name a new file with --out.")
    html = page.render(compose(source))
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.write_text(html, encoding="utf-8", errors="replace")
        draft.replace(path)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = (
            f"Make room, then run: gridhedge report {shown}" if full else f"Run: gridhedge report {shown} --out FILE"
        )
        raise InputError(f"{path} cannot be written: {error.strerror}. {remedy}") from None
    finally:
        with suppress(OSError):
            draft.unlink()
    return path


def add_report(folder: Path) -> None:
    """Write the report of a result that is complete without it, so that no failure here can cost that result."""
    try:
        report(folder)
    except Exception as error:
        logging.getLogger("gridhedge").warning("The results are saved, but %s could not be made: %s", NAME, error)
