"""The runs of a sweep: what each changes, and whose cuts it starts from."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import product
from typing import Any

from gridhedge.cases.model.columns import yes_no
from gridhedge.cases.model.rows import ASSET_TABLES
from gridhedge.cases.parsing.settings_file import as_yaml_text
from gridhedge.cases.problems import InputError
from gridhedge.pipeline.inheritance import INVESTMENT_COLUMNS
from gridhedge.pipeline.options import Options

MOST_RUNS = 10_000
_OPTIONS: dict[str, Mapping[str, Any]] = {option.name: option.metadata for option in fields(Options) if option.metadata}
# The one option that only the strategic investor has.
_OPTIONS["mode"] = {"type": str}
_PARAMETER = "stabiliser."


@dataclass(frozen=True)
class Variation:
    """The settings that one run of a sweep changes. ``values`` are by key, as YAML leaves them: text, or lists."""

    values: dict[str, Any]

    @property
    def overrides(self) -> dict[str, Any]:
        return {key: value for key, value in self.values.items() if not _is_option(key)}

    def options(self, base: Mapping[str, Any]) -> dict[str, Any]:
        options = {**base, "stabiliser_parameters": dict(base.get("stabiliser_parameters") or {})}
        for key, value in self.values.items():
            if key.startswith(_PARAMETER):
                options["stabiliser_parameters"][key.removeprefix(_PARAMETER)] = _typed(key, {"type": float}, value)
            elif _is_option(key):
                options[key] = _typed(key, _OPTIONS[key], value)
        return options

    @property
    def family(self) -> str:
        """A key that runs share if they differ in investment data alone, and so can use each other's cuts."""
        return repr(sorted((key, value) for key, value in self.values.items() if not _is_investment(key)))

    def name(self, base: object) -> str:
        """The run's name, which is the same in every sweep that has this run, wherever it stands there."""
        digest = hashlib.sha256(repr((sorted(self.values.items()), base)).encode()).hexdigest()[:8]
        words = re.sub(r"[^\w.]+", "-", "_".join(map(text_of, self.values.values())), flags=re.ASCII).strip("-.")
        return f"{words[:60]}-{digest}".lstrip("-")


def text_of(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {text_of(item)}" for key, item in value.items()) + "}"
    return f"[{', '.join(map(text_of, value))}]" if isinstance(value, list) else str(value)


def _is_option(key: str) -> bool:
    return key in _OPTIONS or key.startswith(_PARAMETER)


def _is_investment(key: str) -> bool:
    return key.partition(".")[0] in ASSET_TABLES and key.rpartition(".")[2].lower() in INVESTMENT_COLUMNS


def _typed(key: str, rule: Mapping[str, Any], value: Any) -> Any:
    try:
        return yes_no(value) if "switch" in rule else rule.get("type", str)(value)
    except (ValueError, TypeError, AttributeError):
        kind = "yes or no" if "switch" in rule else "whole numbers" if rule.get("type") is int else "numbers"
        raise InputError(f"{key} takes {kind}, not '{text_of(value)}'.") from None


def _key(key: object) -> str:
    option = str(key).strip().lstrip("-").replace("-", "_")
    return option if option in _OPTIONS else str(key).strip()


def variations(grid: Mapping[str, Sequence[Any]], listed: Sequence[Mapping[str, Any]]) -> list[Variation]:
    """Each listed run at each point of the grid."""
    axes = {
        _key(key): as_yaml_text([values] if isinstance(values, str) else list(values)) for key, values in grid.items()
    }
    count = len(listed) or 1
    for key, values in axes.items():
        count *= len(values)
        if not values or len(set(map(repr, values))) < len(values):
            raise InputError(f"--vary {key}: give at least one value, and each once, such as {key}=A,B,C.")
        if any(key == _key(listed_key) for run in listed for listed_key in run):
            raise InputError(f"{key} is both varied and set in the list of runs. Keep one of the two.")
    if not axes and not listed:
        raise InputError("Say what to sweep: --vary KEY=A,B,C, or --runs FILE.")
    if count > MOST_RUNS:
        raise InputError(f"That makes {count:,} runs, and a sweep takes {MOST_RUNS:,}. Vary less.")
    runs = [{_key(key): as_yaml_text(value) for key, value in run.items()} for run in listed] or [{}]
    for number, run in enumerate(runs):
        if run in runs[:number]:
            raise InputError(f"Run {number + 1} of the list repeats run {runs.index(run) + 1}. Remove one.")
    return [Variation(run | dict(zip(axes, point))) for run in runs for point in product(*axes.values())]


def lineage(runs: Sequence[Variation]) -> dict[int, list[int]]:
    """For each run, in an order in which they can start, those that it starts from.

    A family's ends come first, and then the middle of each span, from the two runs around it. The bound of
    the master is concave in a cost, so two neighbours often prove the run between them at once.
    """
    families: dict[str, list[int]] = {}
    for number, run in enumerate(runs):
        families.setdefault(run.family, []).append(number)
    schedule: list[tuple[int, int, list[int]]] = []
    for members in families.values():
        schedule.append((0, members[0], []))
        if len(members) > 1:
            schedule.append((1, members[-1], members[:1]))
        spans = [(2, 0, len(members) - 1)]
        for depth, low, high in spans:
            if high - low > 1:
                middle = (low + high) // 2
                schedule.append((depth, members[middle], [members[low], members[high]]))
                spans += [(depth + 1, low, middle), (depth + 1, middle, high)]
    return {number: sources for _, number, sources in sorted(schedule)}
