"""``gridhedge example``: write a bundled case."""

from __future__ import annotations

from argparse import ArgumentParser

import gridhedge
from gridhedge.cases.problems import InputError
from gridhedge.cli.commands import DONE

HELP, PLACE = "write a bundled case, or list them", 110


def declare(command: ArgumentParser) -> None:
    command.add_argument("name", nargs="?", metavar="NAME")
    command.add_argument(
        "--out", metavar="NEW_CASE", help="the folder to write (default: NAME), or NAME.xlsx for one workbook"
    )


def main(name: str | None, out: str | None) -> int:
    from gridhedge.cases.examples.bundled import EXAMPLES, STRATEGIC

    if name is None and out is not None:
        raise InputError(f"Name the example to write: {', '.join(EXAMPLES)}.")
    if name is None:
        print("\n".join(f"{example:<15}{about}" for example, about in EXAMPLES.items()))
    else:
        folder = gridhedge.example(name, out=out)
        command = "strategic" if name in STRATEGIC else "run"
        print(f"Wrote {folder}. Solve it with: gridhedge {command} {folder}")
    return DONE
