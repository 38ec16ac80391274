"""``gridhedge export``: write a case as another tool's model."""

from __future__ import annotations

import sys
from argparse import ArgumentParser
from typing import Any

from gridhedge.cli.arguments import add_case
from gridhedge.cli.commands import DONE
from gridhedge.formats.exporting import KINDS, export_case

HELP, PLACE = "write a case, and perhaps a plan, as another tool's model", 75


def declare(command: ArgumentParser) -> None:
    command.add_argument("kind", choices=KINDS)
    add_case(command)
    command.add_argument("--plan", metavar="PLAN.csv", help="fix all capacities at those of this plan, or run folder")
    command.add_argument("--out", required=True, metavar="FILE.nc", help="the new network")
    command.add_argument("--overwrite", action="store_true", help="replace that file")


def main(**arguments: Any) -> int:
    for note in export_case(**arguments).meta["gridhedge"]["notes"]:
        print(f"Note: {note}", file=sys.stderr)
    print(f"The network is in {arguments['out']}")
    return DONE
