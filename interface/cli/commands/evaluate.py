"""``gridhedge evaluate``: operate fixed plans on the same paths of scenarios."""

from __future__ import annotations

from argparse import ArgumentParser
from typing import Any

import gridhedge
from gridhedge.cli.arguments import add_case, add_computing, add_options, add_results
from gridhedge.cli.commands import exit_code
from gridhedge.pipeline.options import EVALUATE_OPTIONS
from gridhedge.results.named_plan import NamedPlan

HELP, PLACE = "operate fixed plans on the same paths of scenarios, and compare them", 20


def declare(command: ArgumentParser) -> None:
    add_case(command)
    command.add_argument(
        "--plan",
        dest="plans",
        action="append",
        required=True,
        metavar="[NAME=]PLAN",
        help="a plan.csv or a run's folder, with a name for the results if you like; may be repeated",
    )
    command.add_argument(
        "--operation",
        choices=("optimal", "market"),
        default="optimal",
        help="dispatch at least cost, or simulate the market (default: optimal)",
    )
    command.add_argument(
        "--value-of-information",
        action="store_true",
        help="also find the value of the stochastic solution and of perfect information",
    )
    command.add_argument(
        "--no-value-of-adapting",
        dest="value_of_adapting",
        action="store_false",
        help="with futures, do not look for the best fixed plan to compare with",
    )
    command.add_argument(
        "--retrain", action="store_true", help="do not load the operating strategy from the plan's run"
    )
    add_results(command)
    add_options(command, EVALUATE_OPTIONS)
    add_computing(command)


def main(plans: list[str], **arguments: Any) -> int:
    evaluation = gridhedge.evaluate(plans=list(map(_plan, plans)), **arguments)
    # This imports the solvers, which would hold up the start of the workers.
    from gridhedge.evaluation.wording import describe_evaluation

    print(describe_evaluation(evaluation))
    return exit_code(evaluation.status)


def _plan(text: str) -> Any:
    """A plan with its name, if it has one. A path or a URL may hold '=' too, and is then taken whole."""
    from gridhedge.output.destination import expanded

    name, equals, source = text.partition("=")
    return NamedPlan(name.strip(), source) if equals and "://" not in name and not expanded(text).exists() else text
