"""``gridhedge sweep``: run a case for many values."""

from __future__ import annotations

from argparse import SUPPRESS, ArgumentParser
from collections.abc import Sequence
from dataclasses import fields
from functools import partial
from typing import Any

import gridhedge
from gridhedge.cases.problems import InputError
from gridhedge.cli.arguments import add_case, add_computing, add_results, assignment
from gridhedge.cli.commands import FAILURE, exit_code
from gridhedge.cli.commands.run import add_run_options, parameters
from gridhedge.investor import METHODS, MODES, as_mode
from gridhedge.pipeline.options import Options

HELP, PLACE = "run a case for every combination of some values; a second call does what is missing", 60
_SHOWN = 40


def declare(command: ArgumentParser) -> None:
    add_case(command)
    text = "values for a key of case.yaml, a cell table.name.column or an option such as seed; may be repeated"
    command.add_argument("--vary", action="append", type=assignment, default=[], metavar="KEY=A,B,C", help=text)
    command.add_argument("--runs", metavar="FILE", help="a list of runs: CSV with a column for each key, or YAML")
    text = "run the case as it is, then with each value of --vary alone, and draw a tornado"
    command.add_argument("--one-at-a-time", action="store_true", help=text)
    add_results(command)
    command.add_argument("--from", dest="start_from", metavar="RUN", help="start the first runs from this finished one")
    # A sweep always resumes. The flag is taken so that one command line serves both commands.
    command.add_argument("--resume", action="store_true", help=SUPPRESS)
    text = "solve each run for the strategic investor's profit, as the command strategic does"
    command.add_argument("--strategic", action="store_true", help=text)
    text = "with --strategic, what the investor knows and may do (default: RA)"
    command.add_argument("--mode", choices=(*MODES, "all"), type=as_mode, default=SUPPRESS, help=text)
    text = "as for run (default: benders), or with --strategic as for that command (default: regimes)"
    planning = next(option.metadata["choices"] for option in fields(Options) if option.name == "method")
    command.add_argument("--method", choices=(*planning, *METHODS), default=SUPPRESS, help=text)
    add_run_options(command, but=["method"])
    add_computing(command)


def main(
    vary: Sequence[tuple[str, str]],
    resume: bool,
    stabiliser_parameters: Sequence[tuple[str, str]] | None,
    **arguments: Any,
) -> int:
    from gridhedge.results.wording import amount

    result = gridhedge.sweep(vary=_grid(vary), stabiliser_parameters=parameters(stabiliser_parameters), **arguments)
    table = result.table[[*result.summary["varied"], "status", "objective", "gap", "bound"]]
    if not result.tornado.empty:
        table = _one_column_of_keys(table, result.summary["varied"])
    formats = {"objective": partial(amount, currency=result.summary.get("currency")), "gap": "{:.4%}".format}
    print(table.fillna({"bound": "-"}).to_string(index=False, max_rows=_SHOWN, formatters=formats, na_rep="-"))
    if not result.tornado.empty:
        print(_tornado(result.tornado))
    if result.summary["strategic"]:
        print("The objective is the investor's expected profit.")
    for error in result.table.error.dropna().unique()[:5]:
        print(f"Failed: {error}")
    print(f"Results are in {result.folder}")
    return FAILURE if result.status == "failed" else exit_code(result.status)


def _one_column_of_keys(table: Any, keys: list[str]) -> Any:
    """The table of runs with what each one sets in a single column, since all its other keys are empty."""
    changed = (row.dropna().items() for _, row in table[keys].iterrows())
    runs = ["".join(f"{key}={value}".removesuffix(".0") for key, value in cells) or "base" for cells in changed]
    return table.assign(run=runs)[["run", *table.columns[len(keys) :]]]


def _tornado(table: Any) -> str:
    from gridhedge.results.wording import amount

    shown = table[["key", "value", "change", "change_lower", "change_upper", "bound"]].fillna({"bound": "-"})
    shown = shown.rename(columns={"change_lower": "at least", "change_upper": "at most"})
    text = shown.to_string(index=False, max_rows=_SHOWN, float_format=amount, na_rep="-")
    return f"Against the base run, with the key that matters most first:\n{text}"


def _grid(vary: Sequence[tuple[str, str]]) -> dict[str, list[Any]]:
    from ruamel.yaml import YAMLError

    from gridhedge.cases.parsing.yamls import load_yaml

    grid = {}
    for key, text in vary:
        if key in grid:
            raise InputError(f"--vary {key} is given twice. List all its values in one.")
        try:
            grid[key] = load_yaml(f"[{text}]")
        except YAMLError:
            raise InputError(f"--vary {key}: '{text}' is not a list of values. Write A,B,C or [a,b],[c].") from None
    return grid
