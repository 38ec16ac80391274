"""The grammar of the command line."""

from __future__ import annotations

import argparse
from collections.abc import Collection
from dataclasses import fields
from typing import Any

import gridhedge
from gridhedge.pipeline.options import EVALUATE_OPTIONS, REDUCE_OPTIONS, Options

_EXIT_CODES = "exit codes: 0 done, 1 failure, 2 bad input, 3 stopped at a limit with a usable plan, 130 interrupted"


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="gridhedge",
        description="Plan what to build and retire in a power system, under uncertainty, with true bounds.",
        epilog="To begin: gridhedge example valley && gridhedge run valley",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"gridhedge {gridhedge.__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text, epilog=_EXIT_CODES, allow_abbrev=False)

    run = command("run", "find the plan of least expected cost")
    _case(run)
    _results(run)
    _options(run, [option.name for option in fields(Options)])
    run.add_argument(
        "--stabiliser-parameter",
        dest="stabiliser_parameters",
        action="append",
        type=_assignment,
        metavar="NAME=NUMBER",
        help="a parameter of the stabiliser, such as beta=0.3; may be repeated",
    )

    evaluate = command("evaluate", "operate fixed plans in the same futures, and compare them")
    _case(evaluate)
    evaluate.add_argument(
        "--plan",
        dest="plans",
        action="append",
        required=True,
        metavar="PLAN.csv",
        help="a plan or a run's folder; may be repeated",
    )
    evaluate.add_argument(
        "--value-of-information",
        action="store_true",
        help="also find the value of the stochastic solution and of perfect information",
    )
    evaluate.add_argument("--retrain", action="store_true", help="do not load the operating policy from the plan's run")
    _results(evaluate)
    _options(evaluate, EVALUATE_OPTIONS)

    reduce = command("reduce", "write a case with fewer, representative scenarios")
    _case(reduce)
    reduce.add_argument("--keep", type=int, required=True, metavar="N", help="how many scenarios to keep")
    reduce.add_argument("--out", required=True, metavar="NEW_CASE", help="the folder of the new case")
    reduce.add_argument("--resolution", type=float, metavar="HOURS", help="compare scenarios on steps of this length")
    _options(reduce, REDUCE_OPTIONS)

    _case(command("check", "list everything that is wrong with a case"))

    example = command("example", "write a bundled case, or list them")
    example.add_argument("name", nargs="?", metavar="NAME")
    example.add_argument("--out", metavar="NEW_CASE", help="the folder to write (default: NAME)")
    return top


def _assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key:
        raise argparse.ArgumentTypeError(f"expected a name, '=' and a value, not '{text}'")
    return key.strip(), value


def _case(command: argparse.ArgumentParser) -> None:
    command.add_argument("case", metavar="CASE", help="the case folder")
    command.add_argument(
        "--set",
        dest="overrides",
        action="append",
        type=_assignment,
        default=[],
        metavar="KEY=YAML",
        help="replace a key of case.yaml, or the cell table.name.column; may be repeated",
    )


def _results(command: argparse.ArgumentParser) -> None:
    command.add_argument("--out", metavar="DIR", help="the result folder (default: a new one in outputs/)")
    command.add_argument("--overwrite", action="store_true", help="replace the results in that folder")


def _options(command: argparse.ArgumentParser, names: Collection[str]) -> None:
    command.add_argument(
        "--workers", type=int, metavar="N", help="local worker processes (default: one a core); 0 uses none"
    )
    command.add_argument("--quiet", dest="progress", action="store_false", help="show no progress")
    for option in (option for option in fields(Options) if option.name in names and option.metadata):
        rule: dict[str, Any] = {k: v for k, v in option.metadata.items() if k in ("help", "choices", "type", "metavar")}
        if "switch" in option.metadata:
            rule["action"] = argparse.BooleanOptionalAction
        if option.default is not None:
            rule["help"] += f" (default: {'on' if option.default is True else option.default})"
        elif "choices" in rule:
            rule["help"] += " (default: by the case's structure)"
        if len(rule.get("choices", ())) > 5:
            rule |= {"metavar": "NAME", "help": f"{rule['help']}; one of {', '.join(rule['choices'])}"}
        command.add_argument("--" + option.name.replace("_", "-"), default=argparse.SUPPRESS, **rule)
