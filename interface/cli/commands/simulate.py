"""``gridhedge simulate``: operate a plan in a market of agents."""

from __future__ import annotations

from argparse import ArgumentParser
from typing import Any

import gridhedge
from gridhedge.cli.arguments import add_case, add_computing, add_options, add_results
from gridhedge.cli.commands import DONE
from gridhedge.pipeline.options import SIMULATE_OPTIONS

HELP, PLACE = "simulate the day-ahead market, with agents who bid", 30


def declare(command: ArgumentParser) -> None:
    add_case(command)
    command.add_argument(
        "--plan", metavar="PLAN.csv", help="a plan or a run's folder (default: build and retire nothing)"
    )
    add_results(command)
    add_options(command, SIMULATE_OPTIONS)
    add_computing(command)


def main(**arguments: Any) -> int:
    from gridhedge.market.results import describe_simulation

    print(describe_simulation(gridhedge.simulate(**arguments)))
    return DONE
