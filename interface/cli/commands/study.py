"""``gridhedge study``: compare planning with and without the simulated market."""

from __future__ import annotations

from argparse import SUPPRESS, ArgumentParser
from collections.abc import Sequence
from typing import Any

import gridhedge
from gridhedge.cli.arguments import add_case, add_computing, add_results
from gridhedge.cli.commands import FAILURE, exit_code
from gridhedge.cli.commands.run import add_run_options, parameters
from gridhedge.studies.design import CHOSEN_BY_STUDY, DEFAULT_MARKET_DRAWS, DEFAULT_SEEDS

HELP, PLACE = "plan without a coupling and with each, and test the plans; a second call does what is missing", 65


def declare(command: ArgumentParser) -> None:
    add_case(command)
    add_results(command)
    # A study always resumes. The flag is taken since run needs it.
    command.add_argument("--resume", action="store_true", help=SUPPRESS)
    for flag, default, text in (
        ("--seeds", DEFAULT_SEEDS, f"plan with this many seeds, from --seed upwards (default: {DEFAULT_SEEDS})"),
        (
            "--samples",
            SUPPRESS,
            "fresh paths to test on, if they cannot all be (default: 40 to 250)",
        ),
        (
            "--market-draws",
            DEFAULT_MARKET_DRAWS,
            f"draws of outages and forecast errors to test in, if there are any (default: {DEFAULT_MARKET_DRAWS})",
        ),
    ):
        command.add_argument(flag, type=int, default=default, metavar="N", help=text)
    add_run_options(command, but=[*CHOSEN_BY_STUDY, "samples"])
    add_computing(command)


def main(resume: bool, stabiliser_parameters: Sequence[tuple[str, str]] | None, **arguments: Any) -> int:
    from gridhedge.studies.wording import describe_study

    result = gridhedge.study(stabiliser_parameters=parameters(stabiliser_parameters), **arguments)
    print(describe_study(result))
    return FAILURE if result.status == "failed" else exit_code(result.status)
