"""``gridhedge hourly``: write the step-by-step tables of a result."""

from __future__ import annotations

from argparse import ArgumentParser

import gridhedge
from gridhedge.cli.commands import DONE
from gridhedge.pipeline.options import HOURLY_FORMATS

HELP, PLACE = "write a result's dispatch, flows, levels and prices as CSV, Parquet or one workbook", 87


def declare(command: ArgumentParser) -> None:
    command.add_argument("folder", metavar="RUN", help="the result folder of run, evaluate or simulate, or its URL")
    text = "a file for each table in hourly/, or the workbook results.xlsx (default: csv)"
    command.add_argument("--format", choices=HOURLY_FORMATS, default="csv", help=text)


def main(folder: str, format: str) -> int:
    print(f"The tables are in {gridhedge.hourly(folder, format=format)}")
    return DONE
