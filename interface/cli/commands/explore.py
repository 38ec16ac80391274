"""``gridhedge explore``: the range of each technology among near-optimal plans."""

from __future__ import annotations

from argparse import ArgumentParser
from typing import Any

import gridhedge
from gridhedge.cli.arguments import add_case, add_computing, add_options, add_results, assignment
from gridhedge.cli.commands import exit_code
from gridhedge.exploration.wording import describe_exploration
from gridhedge.pipeline.options import EXPLORE_OPTIONS

HELP, PLACE = "find the range of each technology among near-optimal plans", 25


def declare(command: ArgumentParser) -> None:
    add_case(command)
    add = command.add_argument
    add("--slack", type=float, default=0.05, metavar="S", help="how much dearer a plan may be (default: 0.05)")
    several: dict[str, Any] = {"action": "append", "default": []}
    add("--technology", dest="technologies", **several, metavar="NAME", help="may be repeated (default: all)")
    add("--year", dest="years", type=int, **several, metavar="YEAR", help="may be repeated (default: the last)")
    text = "a group of nodes with ranges of its own; may be repeated (default: all nodes together)"
    add("--region", dest="regions", type=assignment, **several, metavar="NAME=NODE,NODE", help=text)
    text = "each end's distance from its bound, as a share of the range (default: 0.002, or 0.02 if large)"
    add("--tolerance", type=float, metavar="T", help=text)
    add_results(command)
    add("--resume", action="store_true", help="go on from the cuts and plans in --out")
    add("--from", dest="start_from", metavar="RUN", help="start from the plan and cuts of a finished run")
    add_options(command, EXPLORE_OPTIONS)
    add_computing(command)


def main(**arguments: Any) -> int:
    arguments["regions"] = {name: [node.strip() for node in nodes.split(",")] for name, nodes in arguments["regions"]}
    exploration = gridhedge.explore(**arguments)
    print(describe_exploration(exploration))
    return exit_code(exploration.status)
