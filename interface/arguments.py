"""The arguments that several commands share."""

from __future__ import annotations

import argparse
from collections.abc import Collection
from dataclasses import fields
from typing import Any

from gridhedge.pipeline.options import Options


def assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key:
        raise argparse.ArgumentTypeError(f"expected a name, '=' and a value, not '{text}'")
    return key.strip(), value


def add_case(command: argparse.ArgumentParser) -> None:
    command.add_argument("case", metavar="CASE", help="the case folder")
    command.add_argument(
        "--set",
        dest="overrides",
        action="append",
        type=assignment,
        default=[],
        metavar="KEY=YAML",
        help="replace a key of case.yaml, or the cell table.name.column; may be repeated",
    )


def add_results(command: argparse.ArgumentParser) -> None:
    command.add_argument("--out", metavar="DIR", help="the result folder (default: a new one in outputs/)")
    command.add_argument("--overwrite", action="store_true", help="replace the results in that folder")


def add_computing(command: argparse.ArgumentParser) -> None:
    command.add_argument("--quiet", dest="progress", action="store_false", help="show no progress")
    command.add_argument(
        "--workers", type=int, metavar="N", help="local worker processes (default: one a core); 0 uses none"
    )
    command.add_argument("--scheduler", metavar="ADDRESS", help="compute on a running Dask scheduler")
    command.add_argument("--gateway", metavar="URL", help="compute on a new cluster of this dask-gateway")


def add_options(command: argparse.ArgumentParser, names: Collection[str], kind: Any = Options) -> None:
    """A flag for each of these fields of an options class."""
    for option in (option for option in fields(kind) if option.name in names and option.metadata):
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
