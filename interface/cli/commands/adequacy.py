"""``gridhedge adequacy``: sample a plan's lost load under forced outages."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError
from typing import Any

import gridhedge
from gridhedge.cli.arguments import add_case, add_computing, add_options, add_results
from gridhedge.cli.commands import exit_code
from gridhedge.pipeline.adequacy.options import ADEQUACY_OPTIONS, AdequacyOptions

HELP, PLACE = "sample a plan's lost load under forced outages, and find capacity credits", 25


def declare(command: ArgumentParser) -> None:
    add_case(command)
    command.add_argument(
        "--plan", metavar="PLAN.csv", help="a plan or a run's folder (default: build and retire nothing)"
    )
    command.add_argument(
        "--average-credit",
        dest="average_credits",
        action="append",
        default=[],
        metavar="TECHNOLOGY",
        help="also find the load that this technology lets the system carry; may be repeated",
    )
    command.add_argument(
        "--credit-curve",
        dest="credit_curves",
        action="append",
        type=_curve,
        default=[],
        metavar="TECHNOLOGY=MW",
        help="also follow this technology's credit while so many more MW are built; may be repeated",
    )
    add_results(command)
    command.add_argument("--resume", action="store_true", help="go on from the samples in --out")
    add_options(command, ADEQUACY_OPTIONS, AdequacyOptions)
    add_computing(command)


def _curve(text: str) -> tuple[str, float]:
    technology, _, megawatts = text.rpartition("=")
    try:
        return technology, float(megawatts)
    except ValueError:
        raise ArgumentTypeError(f"expected a technology, '=' and MW, such as solar=2000, not '{text}'") from None


def main(credit_curves: list[tuple[str, float]], **arguments: Any) -> int:
    result = gridhedge.adequacy(credit_curves=dict(credit_curves), **arguments)
    from gridhedge.reliability.wording import describe_adequacy

    print(describe_adequacy(result.summary, result.average_credits, result.folder))
    return exit_code(result.status)
