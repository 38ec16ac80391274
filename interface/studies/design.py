"""What a study consists of: its runs, the seeds of its tests, and the options that each of them gets."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from gridhedge.cases.problems import InputError
from gridhedge.pipeline.options import DEFAULT_GAP, Options, require_number

UNCOUPLED = "none"
COUPLINGS = (UNCOUPLED, "market", "robust", "weighted")
DEFAULT_SEEDS, DEFAULT_MARKET_DRAWS = 3, 5
CHOSEN_BY_STUDY = ("method", "coupling", "prices", "hourly")
STUDY_OPTIONS = tuple(option.name for option in fields(Options) if option.name not in CHOSEN_BY_STUDY)

_MOST_SEEDS = 1_000
# The tests' seeds lie this far beyond the first run's, so they stay fresh when seeds are added.
_TO_TEST_SEED = 1_000_000
# Finished work stays valid when these change. The jar is not stored, since a folder never chooses a program to start.
_MAY_CHANGE = ("time_limit", "max_iterations", "amiris_jar")


@dataclass(frozen=True)
class Design:
    """The runs and tests of a study. In its ``options``, ``seed`` is the first run's and ``samples`` the tests'."""

    options: Options
    seed_count: int
    market_draws: int

    def __post_init__(self) -> None:
        require_number("seeds", self.seed_count, 1, most=_MOST_SEEDS)
        require_number("market_draws", self.market_draws, 1, most=_MOST_SEEDS)

    @property
    def seeds(self) -> range:
        return range(self.options.seed, self.options.seed + self.seed_count)

    @property
    def runs(self) -> list[tuple[str, int]]:
        return [(coupling, seed) for seed in self.seeds for coupling in COUPLINGS]

    def run_options(self, coupling: str, seed: int) -> Options:
        from gridhedge.pipeline.market.request import for_coupling

        # The study does not use planning prices, which can take as long as the plan.
        prices = "short-run" if coupling == UNCOUPLED else None
        return replace(for_coupling(self.options, coupling), seed=seed, samples=None, prices=prices)

    @property
    def test_options(self) -> Options:
        """A test has no limits and no wide gap, since one that ended early would make its plan look dear."""
        gap = self.options.target if self.options.target < DEFAULT_GAP else None
        seed = self.options.seed + _TO_TEST_SEED
        return replace(self.options, seed=seed, gap=gap, time_limit=None, max_iterations=None)

    @property
    def binding_options(self) -> dict[str, Any]:
        """The options that every call on the same folder must repeat."""
        options = asdict(self.options) | {"gap": self.options.target}
        return {name: options[name] for name in STUDY_OPTIONS if name not in _MAY_CHANGE}

    def require_same_options(self, earlier: Mapping[str, Any], shown: object) -> None:
        def words(value: Any) -> str:
            return "left to the case" if value in (None, {}) else str(value)

        changes = "".join(
            f"\n  --{name.replace('_', '-')} was {words(earlier[name])} and is {words(value)}"
            for name, value in self.binding_options.items()
            if earlier.get(name, value) != value
        )
        if changes:
            raise InputError(
                f"The study in {shown} was begun with other options:{changes}\n"
                "Repeat those, name a new folder with --out, or start anew with --overwrite."
            )
