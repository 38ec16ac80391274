"""``gridhedge run``: find the plan of least expected cost."""

from __future__ import annotations

from argparse import ArgumentParser
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import gridhedge
from gridhedge.cases.problems import InputError
from gridhedge.cli.arguments import add_case, add_computing, add_options, add_results, assignment
from gridhedge.cli.commands import exit_code
from gridhedge.pipeline.options import Options

HELP, PLACE = "find the plan of least expected cost", 10


def declare(command: ArgumentParser) -> None:
    add_case(command)
    add_results(command)
    text = "go on with the run in --out, if there is one; the gap and the limits may change"
    command.add_argument("--resume", action="store_true", help=text)
    text = "start from a finished run's plan, and from its cuts if only investment data differ"
    command.add_argument("--from", dest="start_from", metavar="RUN", help=text)
    add_run_options(command)
    add_computing(command)


def add_run_options(command: ArgumentParser, but: Sequence[str] = ()) -> None:
    add_options(command, [option.name for option in fields(Options) if option.name not in but])
    command.add_argument(
        "--stabiliser-parameter",
        dest="stabiliser_parameters",
        action="append",
        type=assignment,
        metavar="NAME=NUMBER",
        help="a parameter of the stabiliser, such as beta=0.3; may be repeated",
    )


def parameters(pairs: Sequence[tuple[str, str]] | None) -> dict[str, float]:
    try:
        return {name: float(value) for name, value in pairs or ()}
    except ValueError:
        raise InputError("--stabiliser-parameter takes a name and a number, such as beta=0.3.") from None


def main(stabiliser_parameters: Sequence[tuple[str, str]] | None, **arguments: Any) -> int:
    result = gridhedge.run(stabiliser_parameters=parameters(stabiliser_parameters), **arguments)
    # This imports the solvers, which would hold up the start of the workers.
    from gridhedge.planning.wording import describe_run

    print(describe_run(result))
    return exit_code(result.status)
