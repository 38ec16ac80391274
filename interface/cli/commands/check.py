"""``gridhedge check``: say what is wrong with a case, without solving it."""

from __future__ import annotations

from argparse import ArgumentParser
from typing import Any

import gridhedge
from gridhedge.cases.problems import Problem
from gridhedge.cli.arguments import add_case
from gridhedge.cli.commands import BAD_INPUT, DONE

HELP, PLACE = "list everything that is wrong with a case", 90


def declare(command: ArgumentParser) -> None:
    add_case(command)


def main(case: str, overrides: dict[str, Any]) -> int:
    table = gridhedge.check(case, overrides=overrides)
    for severity, file, row, column, message in table.astype(object).where(table.notna(), None).values:
        print(f"{'Note: ' if severity == 'note' else ''}{Problem(file, message, row, column)}")
    if errors := int((table.severity == "error").sum()):
        print(f"{errors} problem{'s' if errors > 1 else ''} in {case}")
        return BAD_INPUT
    print(f"{case} is a valid case")
    return DONE
