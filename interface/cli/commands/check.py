"""``gridhedge check``: say what is wrong with a case, and how a run would solve it."""

from __future__ import annotations

from argparse import ArgumentParser
from typing import Any

from gridhedge.cases.problems import CaseError
from gridhedge.cli.arguments import add_case, add_options
from gridhedge.cli.commands import BAD_INPUT, DONE
from gridhedge.pipeline.options import Options

HELP, PLACE = "list everything that is wrong with a case, and say how it would be solved", 90
_OPTIONS_OF_THE_ROUTE = ("method", "operator", "start", "ladder", "multistage", "stabiliser", "prices")


def declare(command: ArgumentParser) -> None:
    add_case(command)
    add_options(command, _OPTIONS_OF_THE_ROUTE)


def main(case: str, overrides: dict[str, Any], **options: Any) -> int:
    from gridhedge.cases.checking.investor_scope import investor_only, require_investor
    from gridhedge.own_pieces import read_with_pieces
    from gridhedge.planning.preview import describe_route

    try:
        model = read_with_pieces(case, overrides, ())
        plannable = not investor_only(model).failed
        notes = model.notes if plannable else (*model.notes, *require_investor(model))
    except CaseError as error:
        print(*error.problems, sep="\n")
        print(f"{len(error.problems)} {'problem' if len(error.problems) == 1 else 'problems'} in {case}")
        return BAD_INPUT
    for note in notes:
        print(f"Note: {note}")
    if plannable:
        print(describe_route(model, Options.of(options)))
    else:
        print("A rival's capacity differs by scenario, so only gridhedge strategic solves this case.")
    print(f"{case} is a valid case")
    return DONE
