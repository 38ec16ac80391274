"""``gridhedge strategic``: find what a firm with market power builds."""

from __future__ import annotations

from argparse import ArgumentParser
from typing import Any

import gridhedge
from gridhedge.cli.arguments import add_case, add_computing, add_options, add_results
from gridhedge.cli.commands import exit_code
from gridhedge.investor import METHODS, MODES, as_mode
from gridhedge.pipeline.options import DEFAULT_GAP

HELP, PLACE = "find what a firm with market power builds, abandons and offers", 50


def declare(command: ArgumentParser) -> None:
    add_case(command)
    command.add_argument(
        "--mode",
        choices=(*MODES, "all"),
        default="RA",
        type=as_mode,
        help="PF knows the path of demand; RA solves the whole tree and may abandon projects, ST may not; "
        "RH and LP are those two on a rolling window; all compares the five (default: RA)",
    )
    command.add_argument(
        "--method",
        choices=METHODS,
        default=METHODS[0],
        help="by price regimes, or the reference MPEC (default: regimes)",
    )
    command.add_argument(
        "--gap", type=float, metavar="G", help=f"stop at this (upper - lower) / |upper| (default: {DEFAULT_GAP:g})"
    )
    add_options(command, ["time_limit"])
    add_results(command)
    add_computing(command)


def main(**arguments: Any) -> int:
    from gridhedge.investor.wording import describe_strategy

    result = gridhedge.strategic(**arguments)
    print(describe_strategy(result))
    return exit_code(result.status)
