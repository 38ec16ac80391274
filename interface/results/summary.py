"""Writing ``summary.json``, which completes a result folder."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gridhedge.output import folders
from gridhedge.output.result_files import REPORT, SUMMARY
from gridhedge.reporting import add_report


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    """Complete a result, and then draw its report."""
    folders.write_json(folders.claim(folder, SUMMARY), summary)
    folders.claim(folder, REPORT)
    add_report(folder)
