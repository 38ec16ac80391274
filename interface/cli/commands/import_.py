"""``gridhedge import``: turn another tool's model into a case."""

from __future__ import annotations

import sys
from argparse import SUPPRESS, ArgumentParser
from typing import Any

from gridhedge.cases.problems import InputError, unknown
from gridhedge.cli.arguments import assignment
from gridhedge.cli.commands import DONE
from gridhedge.formats.importing import IMPORTERS, import_case
from gridhedge.formats.pypsa.reader.keywords import NAMES as PYPSA_KEYWORDS

HELP, PLACE = "turn another tool's model into a case", 70


def declare(command: ArgumentParser) -> None:
    command.add_argument("kind", choices=IMPORTERS)
    command.add_argument(
        "source",
        nargs="+",
        metavar="SOURCE",
        help="the model's file or folder; several PyPSA networks become scenarios",
    )
    command.add_argument("--out", required=True, metavar="NEW_CASE", help="the folder of the new case")
    command.add_argument(
        "--drop",
        nargs="*",
        action="extend",
        default=SUPPRESS,
        metavar="NAME",
        help="pypsa: leave out what a refusal named, or without names all that a case cannot say",
    )
    command.add_argument(
        "--keyword",
        action="append",
        type=assignment,
        default=SUPPRESS,
        metavar="NAME=VALUE",
        help="pypsa: a keyword of n.optimize, such as transmission_losses=true; may be repeated",
    )
    command.add_argument(
        "--hourly", action="store_true", default=SUPPRESS, help="genx: take every hour, not the representative periods"
    )
    command.add_argument(
        "--series",
        action="append",
        type=assignment,
        default=SUPPRESS,
        metavar="NAME.csv=FILE",
        help="amiris: a file or a number that stands in for a time series; may be repeated",
    )


def main(**arguments: Any) -> int:
    if len(arguments["source"]) == 1:
        (arguments["source"],) = arguments["source"]
    if "drop" in arguments:
        arguments["drop"] = arguments["drop"] or True
    if "series" in arguments:
        arguments["series"] = dict(arguments["series"])
    arguments |= {name: _value(name, text) for name, text in arguments.pop("keyword", ())}
    for file, message in import_case(**arguments).itertuples(index=False):
        print(f"Note: {file}: {message}", file=sys.stderr)
    print(f"The new case is in {arguments['out']}")
    return DONE


def _value(name: str, text: str) -> Any:
    from ruamel.yaml import YAML, YAMLError

    if name not in PYPSA_KEYWORDS:
        raise InputError(unknown("keyword", name, PYPSA_KEYWORDS))
    try:
        return YAML(typ="safe").load(text)
    except YAMLError:
        raise InputError(
            f"--keyword {name}: write true, false, a number, or a mapping such as {{atol: 0.5}}."
        ) from None
