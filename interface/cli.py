"""The command line: each command calls its Python twin and words the outcome."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import Any

import gridhedge
from gridhedge.arguments import parser
from gridhedge.cases.problems import InputError, Problem
from gridhedge.cluster.local import ClusterError

DONE, FAILURE, BAD_INPUT, LIMIT, INTERRUPTED = 0, 1, 2, 3, 130


def main(argv: Sequence[str] | None = None) -> int:
    arguments = vars(parser().parse_args(argv))
    command = _COMMANDS[arguments.pop("command")]
    try:
        if "overrides" in arguments:
            arguments["overrides"] = _overrides(arguments["overrides"])
        return command(**arguments)
    except InputError as error:
        return _fail(error, BAD_INPUT)
    except KeyboardInterrupt:
        return _fail("Interrupted.", INTERRUPTED)
    except MemoryError:
        return _fail("Out of memory. Use fewer scenarios, or longer steps with --set resolution=N.", FAILURE)
    except (gridhedge.SolveError, ClusterError, OSError) as error:
        return _fail(error, FAILURE)


def _fail(error: object, code: int) -> int:
    print(error, file=sys.stderr)
    return code


def _overrides(pairs: Sequence[tuple[str, str]]) -> dict[str, Any]:
    from ruamel.yaml import YAMLError

    from gridhedge.cases.settings import load_yaml

    overrides = {}
    for key, text in pairs:
        try:
            overrides[key] = load_yaml(text)
        except YAMLError:
            raise InputError(f"--set {key}: '{text}' is not valid YAML. Write a number, a word or [a, b].") from None
    return overrides


def _run(stabiliser_parameters: Sequence[tuple[str, str]] | None, **arguments: Any) -> int:
    from gridhedge.wording import describe_run

    try:
        parameters = {name: float(value) for name, value in stabiliser_parameters or ()}
    except ValueError:
        raise InputError("--stabiliser-parameter takes a name and a number, such as beta=0.3.") from None
    result = gridhedge.run(stabiliser_parameters=parameters, **arguments)
    print(describe_run(result))
    return {"converged": DONE, "interrupted": INTERRUPTED}.get(result.status, LIMIT)


def _evaluate(**arguments: Any) -> int:
    from gridhedge.wording import describe_evaluation

    evaluation = gridhedge.evaluate(**arguments)
    print(describe_evaluation(evaluation))
    return {"converged": DONE, "interrupted": INTERRUPTED}.get(evaluation.summary["status"], LIMIT)


def _reduce(**arguments: Any) -> int:
    table = gridhedge.reduce(**arguments)
    for name, members in table.groupby("representative", sort=False):
        print(f"{name}: probability {members.probability.sum():.4g}, for {', '.join(members.scenario)}")
    print(f"The new case is in {arguments['out']}")
    return DONE


def _check(case: str, overrides: dict[str, Any]) -> int:
    table = gridhedge.check(case, overrides=overrides)
    for severity, file, row, column, message in table.astype(object).where(table.notna(), None).values:
        print(f"{'Note: ' * (severity == 'note')}{Problem(file, message, row, column)}")
    if errors := int((table.severity == "error").sum()):
        print(f"{errors} problem{'s' * (errors > 1)} in {case}")
        return BAD_INPUT
    print(f"{case} is a valid case")
    return DONE


def _example(name: str | None, out: str | None) -> int:
    from gridhedge.cases.examples import EXAMPLES

    if name is None and out is not None:
        raise InputError(f"Name the example to write: {', '.join(EXAMPLES)}.")
    if name is None:
        print("\n".join(f"{own:<10}{make.__doc__}" for own, make in EXAMPLES.items()))
    else:
        folder = gridhedge.example(name, out=out)
        print(f"Wrote {folder}. Solve it with: gridhedge run {folder}")
    return DONE


_COMMANDS: dict[str, Any] = {
    "run": _run,
    "evaluate": _evaluate,
    "reduce": _reduce,
    "check": _check,
    "example": _example,
}
