"""``gridhedge run``."""

from __future__ import annotations

from argparse import ArgumentParser
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import gridhedge
from gridhedge.arguments import add_case, add_computing, add_options, add_results, assignment
from gridhedge.cases.problems import InputError
from gridhedge.commands import exit_code
from gridhedge.pipeline.options import Options

HELP, PLACE = "find the plan of least expected cost", 10


def declare(command: ArgumentParser) -> None:
    add_case(command)
    add_results(command)
    add_options(command, [option.name for option in fields(Options)])
    command.add_argument(
        "--stabiliser-parameter",
        dest="stabiliser_parameters",
        action="append",
        type=assignment,
        metavar="NAME=NUMBER",
        help="a parameter of the stabiliser, such as beta=0.3; may be repeated",
    )
    add_computing(command)


def main(stabiliser_parameters: Sequence[tuple[str, str]] | None, **arguments: Any) -> int:
    from gridhedge.wording import describe_run

    try:
        parameters = {name: float(value) for name, value in stabiliser_parameters or ()}
    except ValueError:
        raise InputError("--stabiliser-parameter takes a name and a number, such as beta=0.3.") from None
    result = gridhedge.run(stabiliser_parameters=parameters, **arguments)
    print(describe_run(result))
    return exit_code(result.status)
