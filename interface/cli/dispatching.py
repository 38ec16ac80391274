"""The command line: parses, calls the command, and turns what it raises into a message and an exit code."""

from __future__ import annotations

import argparse
import atexit
import gc
import io
import sys
from collections.abc import Sequence
from typing import Any

import gridhedge
from gridhedge.cases.problems import InputError
from gridhedge.cli.arguments import fold_cluster_flags
from gridhedge.cli.commands import BAD_INPUT, FAILURE, INTERRUPTED, commands
from gridhedge.cluster.connection import ClusterError
from gridhedge.output import termination

_EXIT_CODES = "exit codes: 0 done, 1 failure, 2 bad input, 3 stopped at a limit with a usable plan, 130 interrupted"


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="gridhedge",
        description="Plan what to build and retire in a power system, under uncertainty, with true bounds.",
        epilog="To begin: gridhedge example town && gridhedge run town",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"gridhedge {gridhedge.__version__}")
    parsers = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in commands().items():
        text = command.HELP
        command.declare(parsers.add_parser(name, help=text, description=text, epilog=_EXIT_CODES, allow_abbrev=False))
    return top


def main(argv: Sequence[str] | None = None) -> int:
    # Imports make millions of lasting objects, which the default threshold has walked again and again.
    gc.set_threshold(100_000, 10, 50)
    # Nor need they be walked at the end, which would take most of a second.
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name may have letters that the encoding of redirected output lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = vars(parser().parse_args(argv))
    command = commands()[arguments.pop("command")]
    try:
        if "overrides" in arguments:
            arguments["overrides"] = _overrides(arguments["overrides"])
        with termination.held(passed_on=False):
            return int(command.main(**fold_cluster_flags(arguments)))
    except InputError as error:
        return _fail(error, BAD_INPUT)
    except KeyboardInterrupt:
        return _fail("Interrupted.", INTERRUPTED)
    except MemoryError:
        fewer = "samples or scenarios" if arguments.get("samples") or arguments.get("market_samples") else "scenarios"
        return _fail(f"Out of memory. Use fewer {fewer}, or longer steps with --set resolution=N.", FAILURE)
    except (gridhedge.SolveError, ClusterError, OSError) as error:
        return _fail(error, FAILURE)


def _fail(error: object, code: int) -> int:
    print(error, file=sys.stderr)
    return code


def _overrides(pairs: Sequence[tuple[str, str]]) -> dict[str, Any]:
    from ruamel.yaml import YAMLError

    from gridhedge.cases.parsing.yamls import load_yaml

    overrides = {}
    for key, text in pairs:
        try:
            overrides[key] = load_yaml(text)
        except YAMLError:
            raise InputError(f"--set {key}: '{text}' is not valid YAML. Write a number, a word or [a, b].") from None
    return overrides
