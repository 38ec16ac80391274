"""``gridhedge diff``: say what differs between two results."""

from __future__ import annotations

from argparse import ArgumentParser

import gridhedge
from gridhedge.cli.commands import DONE

HELP, PLACE = "say what differs between two results, in inputs, plan and cost", 84


def declare(command: ArgumentParser) -> None:
    command.add_argument("a", metavar="A", help="a result folder, or its URL")
    command.add_argument("b", metavar="B", help="another; changes are B less A")
    command.add_argument("--out", metavar="DIR", help="a new folder for the whole tables, as CSV files")


def main(a: str, b: str, out: str | None) -> int:
    from gridhedge.cases.files.writing import require_vacant, write_csv
    from gridhedge.cases.problems import InputError
    from gridhedge.differences.results import TABLES
    from gridhedge.output.destination import expanded
    from gridhedge.output.remote import is_url

    if is_url(out):
        raise InputError("--out takes a local folder here.")
    if out is not None:
        require_vacant(expanded(out))
    difference = gridhedge.diff(a, b)
    print(difference)
    if out is not None:
        expanded(out).mkdir(parents=True, exist_ok=True)
        for name in TABLES:
            if len((table := getattr(difference, name)).columns):
                write_csv(table, expanded(out) / f"{name}.csv")
        print(f"The whole tables are in {out}")
    return DONE
