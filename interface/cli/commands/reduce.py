"""``gridhedge reduce``: keep a few representative scenarios."""

from __future__ import annotations

from argparse import ArgumentParser
from typing import Any

import gridhedge
from gridhedge.cli.arguments import add_case, add_computing, add_options
from gridhedge.cli.commands import DONE
from gridhedge.pipeline.options import REDUCE_OPTIONS

HELP, PLACE = "write a case with fewer, representative scenarios", 40


def declare(command: ArgumentParser) -> None:
    add_case(command)
    command.add_argument("--keep", type=int, required=True, metavar="N", help="how many scenarios to keep")
    command.add_argument("--out", required=True, metavar="NEW_CASE", help="the folder of the new case")
    command.add_argument("--resolution", type=float, metavar="HOURS", help="compare scenarios on steps of this length")
    add_options(command, REDUCE_OPTIONS)
    add_computing(command)


def main(**arguments: Any) -> int:
    table = gridhedge.reduce(**arguments)
    for name, members in table.groupby("representative", sort=False):
        print(f"{name}: probability {members.probability.sum():.4g}, for {', '.join(members.scenario)}")
    print(f"The new case is in {arguments['out']}")
    return DONE
