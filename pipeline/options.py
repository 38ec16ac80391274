"""The settings of a run. The Python API and the command line are both derived from this one list."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from math import inf
from numbers import Integral, Real
from typing import Any

from gridhedge.cases.problems import InputError, unknown

DEFAULT_GAP = 1e-3
# The monolith is the reference, so by default it solves to the end.
MONOLITH_GAP = 1e-7
# Every sampled path is held in memory, with its figures for each stage.
MOST_SAMPLES = 1_000_000

EVALUATE_OPTIONS = (
    "samples",
    "seed",
    "gap",
    "time_limit",
    "max_iterations",
    "operator",
    "cuts",
    "market",
    "amiris_jar",
    "hourly",
)
SIMULATE_OPTIONS = ("market", "amiris_jar", "market_samples", "seed", "hourly")
HOURLY_FORMATS = ("csv", "parquet", "xlsx")
EXPLORE_OPTIONS = ("method", "gap", "time_limit", "max_iterations", "operator", "start", "multistage", "seed")
REDUCE_OPTIONS = ("gap", "operator")


def _choice(text: str, *choices: str, default: str | None = None) -> Any:
    return field(default=default, metadata={"help": text, "choices": choices})


def _number(
    text: str, kind: type, least: float, default: float | None = None, metavar: str = "N", most: float = inf
) -> Any:
    rule = {"help": text, "type": kind, "least": least, "most": most, "metavar": metavar}
    return field(default=default, metadata=rule)


def _switch(text: str) -> Any:
    return field(default=True, metadata={"help": text, "switch": True})


@dataclass(frozen=True, kw_only=True)
class Options:
    """The settings of a run. One that is None is chosen to suit the case."""

    method: str = _choice("decompose, or solve the extensive form at once", "benders", "monolith", default="benders")
    gap: float | None = _number(
        f"stop at this (upper - lower) / |upper| (default: {DEFAULT_GAP:g}; monolith {MONOLITH_GAP:g})",
        *(float, 0, None, "G"),
    )
    time_limit: float | None = _number("stop searching after this many seconds", float, 0, metavar="S")
    max_iterations: int | None = _number("stop after this many Benders iterations", int, 1)
    seed: int = _number("the seed of all sampling", int, 0, 0)
    operator: str | None = _choice("what solves the subproblems", "merit", "banded", "dense", "highs")
    start: str | None = _choice("where the first plan comes from", "newton", "extensive", "reduced", "none")
    stabiliser: str | None = _choice(
        "how the master proposes plans",
        *(
            "interior",
            "none",
            "proximal-1",
            "proximal-2",
            "level-1",
            "level-2",
            "box",
            "trust-region",
            "in-out",
        ),
    )
    stabiliser_parameters: Mapping[str, float] = field(default_factory=dict)
    ladder: bool = _switch("begin with coarser time steps")
    valid_inequalities: bool = _switch("give the master the demand inequalities")
    idle_limit: int = _number("delete a cut after this many idle iterations; 0 keeps all", int, 0, 50)
    tolerance_schedule: str = _choice(
        "how the banded solver's tolerance follows the gap",
        *("adaptive", "exact", "linear", "exponential", "logarithmic"),
        default="adaptive",
    )
    multistage: str = _choice("sample paths, or walk the whole tree", "sddp", "nested", default="sddp")
    cuts: str | None = _choice("one cost-to-go for each stage, or one for each outcome", "single", "multi")
    upper_bound: str | None = _choice("how a plan with carried storage is priced", "proven", "statistical")
    samples: int | None = _number("fresh paths behind a statistical bound", int, 2, most=MOST_SAMPLES)
    prices: str | None = _choice(
        "planning prices from the extensive form or from the search, or short-run prices alone",
        *("exact", "estimated", "short-run"),
    )
    hourly: str | None = field(
        default=None,
        metadata={"help": "also write each step's results", "choices": HOURLY_FORMATS, "otherwise": "only in run.zarr"},
    )
    coupling: str = _choice(
        "plan for the simulated market's cost, the larger of that and the optimal one, or a blend",
        *("none", "market", "robust", "weighted"),
        default="none",
    )
    market: str = _choice("what simulates the market", "builtin", "amiris", default="builtin")
    amiris_jar: str | None = field(default=None, metadata={"help": "(default: $AMIRIS_JAR)", "metavar": "JAR"})
    market_samples: int | None = _number(
        "paths of scenarios to simulate (default: all, or a few if storage is carried)", int, 1, most=MOST_SAMPLES
    )
    order: str = _choice(
        "whose cuts the robust coupling takes first",
        *("optimal-first", "market-first", "alternate"),
        default="optimal-first",
    )
    market_weight: float = _number("the market's share of the weighted coupling, at the start", float, 0, 0.5, "W")
    weights: str = _choice("whether that share follows the two models' gaps", "fixed", "adaptive", default="fixed")
    favour: str = _choice("the model whose adaptive weight grows", "smaller-gap", "larger-gap", default="smaller-gap")
    weight_memory: float = _number("the share of an adaptive weight that an update keeps", float, 0, 0.8, "PSI")

    def __post_init__(self) -> None:
        check_options(self)
        if self.gap is not None and self.gap >= 1:
            raise InputError(f"gap is a share, so {self.gap:g} means {self.gap:.0%}. For 1%, give 0.01.")

    @classmethod
    def of(cls, settings: Mapping[str, Any], allowed: Sequence[str] = ()) -> Options:
        names = allowed or [option.name for option in fields(cls)]
        for name in settings.keys() - names:
            raise InputError(unknown("option", name, names))
        return cls(**settings)

    @property
    def target(self) -> float:
        if self.gap is None:
            return MONOLITH_GAP if self.method == "monolith" else DEFAULT_GAP
        return max(self.gap, 1e-9)


def check_options(options: Any) -> None:
    """Refuse a value that its field does not allow."""
    for option in fields(options):
        value, rule = getattr(options, option.name), option.metadata
        if value is None and option.default is None:
            continue
        if "choices" in rule and value not in rule["choices"]:
            raise InputError(unknown(option.name, str(value), rule["choices"]))
        if "least" in rule:
            require_number(option.name, value, rule["least"], whole=rule["type"] is int, most=rule["most"])


def require_number(name: str, value: Any, least: float, *, whole: bool = True, most: float = inf) -> None:
    if not isinstance(value, Integral if whole else Real) or not value >= least:  # type: ignore[operator, unused-ignore]
        kind = "whole number" if whole else "number"
        raise InputError(f"{name} must be a {kind} of at least {least:g}, not {value!r}.")
    if not value <= most:
        raise InputError(f"{name} is {value:,}, which is more than the limit of {most:,}. Give at most that.")
