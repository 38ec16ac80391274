"""Works out what each candidate and each existing plant is worth, once a run has its prices."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from math import isclose
from typing import Any

import numpy as np

from gridhedge.cases.problems import InputError
from gridhedge.pipeline.clock import Stopped
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.planning.outcome import Outcome
from gridhedge.pipeline.prices.extensive_prices import limit_prices
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.blocks.solves import Series
from gridhedge.tasks.formulation.ledger import Ledger
from gridhedge.tasks.formulation.limits import operating_limits
from gridhedge.tasks.formulation.monolith import Monolith
from gridhedge.tasks.highs import SolveError
from gridhedge.tasks.prices.shadow_prices import rule_prices
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.valuation.candidates import BUILT, NO_ROOM, NOT_BUILT, Candidates, Choice, Worth
from gridhedge.tasks.valuation.earnings import Earnings, Weights, block_weights, year_weights
from gridhedge.tasks.valuation.first_mw import first_mw_earnings
from gridhedge.tasks.valuation.parts import CREDITED, PlanPayments
from gridhedge.tasks.valuation.probes import Neighbourhood

# The builds to probe times the variables of the extensive form. This many take a few seconds.
_MOST_PROBING = 5_000_000
_PRICES = ("price", "limit_prices", "rule_prices", "loop_price")


def with_worth(workspace: Workspace, outcome: Outcome) -> Outcome:
    """The outcome with the worth of its candidates and its existing plant, and without its extensive form."""
    worth = _Valuation(workspace, outcome).worth() if workspace.system.capacities.parts else ()
    return replace(outcome, worth=tuple(worth), extensive=None)


class _Valuation:
    def __init__(self, workspace: Workspace, outcome: Outcome) -> None:
        self.workspace, self.outcome, self.system = workspace, outcome, workspace.system
        self.candidates = Candidates(self.system, outcome.plan)
        self.series = outcome.operated.series
        if outcome.extensive:
            monolith, solved = outcome.extensive
            assert solved.row_dual is not None
            prices, self.weights = _at_multipliers(monolith, solved.row_dual)
            self.series = {key: self.series[key] | prices[key] for key in prices}
        else:
            self.weights = block_weights(self.system, outcome.plan, self.series)
        capacity = self.system.capacities.of_plan(outcome.plan)
        self.dispatched = Earnings.of_dispatch(self.system, capacity, self.series, self.weights)
        self.payments = PlanPayments.at(self.system, workspace.model.plan, outcome.prices.plan_duals)

    def worth(self) -> Iterator[Worth]:
        candidates = self.candidates
        exact = {worth.choice: worth for worth in self._probed()}
        others = [build for build in candidates.builds if build not in exact]
        earnings = self._earnings([*others, *candidates.existing], self.series, self.weights)
        for build in candidates.builds:
            yield exact.get(build) or candidates.without_trace(
                candidates.worth_of_build(build, earnings, self.payments)
            )
        for plant in candidates.existing:
            yield candidates.worth_of_keeping(plant, earnings, self.payments)

    def _probed(self) -> Iterator[Worth]:
        """The builds whose worth the extensive form gives exactly, if the prices came from there and it is small."""
        outcome, candidates, clock = self.outcome, self.candidates, self.workspace.clock
        builds = [build for build in candidates.builds if build.status != NO_ROOM]
        if not (builds and outcome.extensive and outcome.prices.label == "planning") or self.system.whole_operation:
            return
        monolith, solved = outcome.extensive
        assert solved.x is not None and solved.row_dual is not None
        if len(builds) * len(solved.x) > _MOST_PROBING:
            return
        neighbourhood = Neighbourhood(monolith, solved.x, solved.row_dual, lambda: clock.status is not None)
        amounts = monolith.arrays.columns("amount", "year", "part")
        for build in builds:
            if clock.status is not None:
                return
            if build.status == BUILT and not candidates.unit_size(build.year, build.part):
                # The plan has built it up to where it just pays.
                yield self._split(build, 0.0, monolith, solved.row_dual, None)
                continue
            direction = 1.0 if build.status == NOT_BUILT else -1.0
            if probe := neighbourhood.probe(amounts[candidates.ordered_together(build), build.part], direction):
                mwh = candidates.mwh_part(build)
                duration = None if mwh is None else max(probe.change[amounts[build.year, mwh]] / direction, 0.0)
                yield self._split(build, probe.gain, monolith, probe.y, duration)

    def _split(self, build: Choice, gain: float, monolith: Monolith, y: Floats, duration: float | None) -> Worth:
        """The worth of a build with a known gain, in the parts that the multipliers ``y`` pay."""
        earnings = replace(self.dispatched, year_weights=year_weights(self.system, _weights(monolith, y)))
        if self._operation_has_policies:
            prices, weights = _at_multipliers(monolith, y)
            is_changed = not all(self._is_as_priced(key, prices[key], weights[key]) for key in prices)
            earnings = self._earnings([build], prices, weights, here=True) if is_changed else self._at_prices
        # The gain says what is earned in all, so only what rules pay need be known.
        earnings = replace(earnings, mean=np.nan_to_num(earnings.mean), marginal=np.nan_to_num(earnings.marginal))
        payments = PlanPayments.at(self.system, self.workspace.model.plan, y, own_limits=True)
        worth = self.candidates.worth_of_build(build, earnings, payments, duration)
        return self.candidates.with_gain(worth, gain, earnings)

    def _is_as_priced(self, key: Key, prices: Series, weight: float) -> bool:
        """Whether a block has the weight and the prices of rules that the run gave it."""
        pairs = ((prices[name], self.series[key][name]) for name in ("limit_prices", "rule_prices"))
        return isclose(weight, self.weights[key]) and all(
            np.allclose(*pair, atol=1e-6, equal_nan=True) for pair in pairs
        )

    @cached_property
    def _operation_has_policies(self) -> bool:
        return bool(operating_limits(self.system) or Ledger(self.system).columns(CREDITED))

    @cached_property
    def _at_prices(self) -> Earnings:
        return self._earnings([*self.candidates.builds, *self.candidates.existing], self.series, self.weights)

    @cached_property
    def _blocks(self) -> dict[Key, Any]:
        handles = [batch.handle for batch in self.workspace.blocks.batches()]
        return {key: block for batch in self.workspace.runner.gather(handles) for key, block in batch.items()}

    def _earnings(
        self, choices: Sequence[Choice], series: Mapping[Key, Series], weights: Weights, *, here: bool = False
    ) -> Earnings:
        """What the choices earn at some prices. After a stop, a large run leaves unknown what it did not dispatch."""
        workspace, system, wanted = self.workspace, self.system, self.candidates.wanted(choices)
        prices = {
            key: {name: series[key][name] for name in _PRICES if name in series[key]}
            for key in system.tree.keys
            if weights[key] and system.tree.stages[key.stage].year in wanted
        }
        if not prices or (workspace.clock.status and workspace.workload.large):
            return self.dispatched
        try:
            if here:
                return self.dispatched.with_first_mw(
                    system, first_mw_earnings(system, self._blocks, prices, wanted), weights
                )
            graph = workspace.runner.graph()
            nodes = [
                graph.call(first_mw_earnings, workspace.shared, batch.handle, of_batch, wanted, near=batch.worker)
                for batch in workspace.blocks.batches()
                if (of_batch := {key: prices[key] for key in batch.keys if key in prices})
            ]
            # A cluster returns the keys as plain tuples.
            earned = {
                Key(*key): by_group for part in workspace.runner.compute(graph, nodes) for key, by_group in part.items()
            }
        except Stopped:
            return self.dispatched
        except (InputError, SolveError) as error:
            if not here:
                workspace.emit(Notice(f"Note: break_even.csv lacks what is not built. {error}", warning=True))
            return self.dispatched
        return self.dispatched.with_first_mw(system, earned, weights)


def _weights(monolith: Monolith, y: Floats) -> Weights:
    weights = dict.fromkeys(monolith.system.tree.keys, 0.0)
    for key, weight in zip(monolith.nodes.keys, monolith.weights(y).tolist()):
        weights[key] += weight
    return weights


def _at_multipliers(monolith: Monolith, y: Floats) -> tuple[dict[Key, Series], Weights]:
    """The prices and the weight of each block. Where it has several nodes of the tree, the prices are their mean."""
    system, layout, operation, weights = monolith.system, monolith.layout, monolith.operation, _weights(monolith, y)
    by_step = {"duals": y[monolith.rows]}
    if loops := layout.equations.get("loop"):
        rows = monolith.rows[:, loops].ravel()
        by_step["loops"] = -(y[rows] @ monolith.program.matrix[rows])[monolith.columns[:, layout.variables["forward"]]]
    steps: dict[Key, list[slice]] = {}
    for key, inputs, end in zip(monolith.nodes.keys, operation.blocks, operation.ends):
        steps.setdefault(key, []).append(slice(end - len(inputs.hours), end))
    prices, of_limits = {}, limit_prices(monolith, y)
    for key, inputs in dict(zip(monolith.nodes.keys, operation.blocks)).items():
        mean = {
            name: np.sum([part[node] for node in steps[key]], axis=0) / (weights[key] or np.inf)
            for name, part in by_step.items()
        }
        hours = inputs.weight * inputs.annual_hours[:, None]
        prices[key] = {
            "price": mean["duals"][:, layout.equations["balance"]] / hours,
            "limit_prices": of_limits[key],
            "rule_prices": rule_prices(system, inputs, layout, mean["duals"].ravel()),
            **({"loop_price": mean["loops"] / hours} if loops else {}),
        }
    return prices, weights
