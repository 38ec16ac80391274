"""``gridhedge workbook``: write a result's tables as one workbook."""

from __future__ import annotations

from argparse import ArgumentParser

import gridhedge
from gridhedge.cli.commands import DONE

HELP, PLACE = "write a result's tables and inputs as one Excel workbook, with units and without the hourly sheets", 86


def declare(command: ArgumentParser) -> None:
    command.add_argument("folder", metavar="DIR", help="the result folder of any command that computes, or its URL")
    command.add_argument("--out", metavar="FILE", help="a new .xlsx file (default: tables.xlsx in that folder)")


def main(folder: str, out: str | None) -> int:
    print(f"Wrote {gridhedge.workbook(folder, out=out)}")
    return DONE
