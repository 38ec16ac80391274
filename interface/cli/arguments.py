"""The arguments that several commands share."""

from __future__ import annotations

import argparse
from collections.abc import Collection
from dataclasses import fields
from functools import partial
from typing import Any

from gridhedge.cases.problems import InputError
from gridhedge.cluster.connection import DEFAULT_WAIT, settings_of
from gridhedge.cluster.gateway import AUTHENTICATION
from gridhedge.pipeline.options import Options

_CLUSTER_FLAGS = {"wait": "wait", "adapt": "adapt", "gateway_auth": "auth", "gateway_option": "options"}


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
        help="replace a key of case.yaml, or the cell table.name.column, or scale it as in *1.2; may be repeated",
    )


def add_results(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--out",
        metavar="DIR",
        help="the result folder, or a URL such as s3://bucket/run (default: a new one in outputs/)",
    )
    command.add_argument("--overwrite", action="store_true", help="replace the results in that folder")


def add_computing(command: argparse.ArgumentParser) -> None:
    command.add_argument("--quiet", dest="progress", action="store_false", help="show no progress")
    group = command.add_argument_group("where to compute")
    add = partial(group.add_argument, default=argparse.SUPPRESS)
    text = "local workers (default: one a core, or none for a small run), or how many to ask of a gateway or wait for"
    group.add_argument("--workers", type=int, metavar="N", help=text)
    group.add_argument("--scheduler", metavar="ADDRESS", help="compute on a running Dask scheduler")
    group.add_argument("--gateway", metavar="URL", help="compute on a new cluster of this dask-gateway")
    add("--wait", type=float, metavar="S", help=f"give up after this long without workers (default: {DEFAULT_WAIT:g})")
    add("--adapt", type=_span, metavar="MIN:MAX", help="let the gateway's cluster follow the load")
    text = "the secret is read from GRIDHEDGE_GATEWAY_PASSWORD or JUPYTERHUB_API_TOKEN (default: as Dask is configured)"
    add("--gateway-auth", choices=AUTHENTICATION, help=text)
    text = "an option of the gateway's clusters, such as worker_memory=8; may be repeated"
    add("--gateway-option", action="append", type=assignment, metavar="KEY=YAML", help=text)


def _span(text: str) -> tuple[int, int]:
    least, _, most = text.partition(":")
    if not (least.isdigit() and most.isdigit()):
        raise argparse.ArgumentTypeError(f"expected two whole numbers such as 2:16, not '{text}'")
    return int(least), int(most)


def fold_cluster_flags(arguments: dict[str, Any]) -> dict[str, Any]:
    """Fold flags such as ``--wait`` into the mapping that the Python functions take as ``scheduler`` or ``gateway``."""
    for flag, setting in _CLUSTER_FLAGS.items():
        if flag not in arguments:
            continue
        kind = "scheduler" if flag == "wait" and arguments["scheduler"] else "gateway"
        if not arguments[kind]:
            needed = "--gateway or --scheduler" if flag == "wait" else "--gateway"
            raise InputError(f"--{flag.replace('_', '-')} needs {needed}.")
        value = arguments.pop(flag)
        value = {key: _typed(key, text) for key, text in value} if setting == "options" else value
        arguments[kind] = settings_of(arguments[kind]) | {setting: value}
    return arguments


def _typed(key: str, text: str) -> Any:
    from ruamel.yaml import YAML, YAMLError

    try:
        return YAML(typ="safe").load(text)
    except YAMLError:
        raise InputError(f"--gateway-option {key}: the value is not valid YAML.") from None


def add_options(command: argparse.ArgumentParser, names: Collection[str], kind: Any = Options) -> None:
    """Add a flag for each named field of an options class."""
    for option in (option for option in fields(kind) if option.name in names and option.metadata):
        rule: dict[str, Any] = {k: v for k, v in option.metadata.items() if k in ("help", "choices", "type", "metavar")}
        if "switch" in option.metadata:
            rule["action"] = argparse.BooleanOptionalAction
        if option.default is not None:
            rule["help"] += f" (default: {'on' if option.default is True else option.default})"
        elif "choices" in rule:
            otherwise = option.metadata.get("otherwise", "by the case's structure")
            rule["help"] += f" (default: {otherwise})"
        if len(rule.get("choices", ())) > 5:
            rule |= {"metavar": "NAME", "help": f"{rule['help']}; one of {', '.join(rule['choices'])}"}
        command.add_argument("--" + option.name.replace("_", "-"), default=argparse.SUPPRESS, **rule)
