"""The loop of the three couplings: cuts from a simulated market, alone or beside those of optimal operation."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from gridhedge.cases.problems import InputError
from gridhedge.pipeline.clock import Stopped
from gridhedge.pipeline.events import NewCuts, Notice, Progress
from gridhedge.pipeline.market.market import Market
from gridhedge.pipeline.market.optimal import Optimal
from gridhedge.pipeline.planning.benders import Benders
from gridhedge.pipeline.planning.outcome import Outcome
from gridhedge.pipeline.planning.starts import start_reduced, start_warm
from gridhedge.pipeline.workspace import Resumable, Workspace
from gridhedge.tasks.blocks.operating_cost import Price
from gridhedge.tasks.highs import SolveError
from gridhedge.tasks.market.cuts import MarketModel, market_cuts
from gridhedge.tasks.market.master import Blend, Models, coupled_bound, coupled_choice
from gridhedge.tasks.master.bounds import MOST_REACH, Bound, relative_gap
from gridhedge.tasks.master.plans import Trial
from gridhedge.tasks.master_steps import View
from gridhedge.tasks.pieces.spending import expected_spending
from gridhedge.tasks.stabilisers.base import Position, Step
from gridhedge.tasks.stabilisers.level import Interior

Side = Literal["market", "optimal"]

# The effort of simulating one plan, as in Market.effort.
_SIMULATION = 600
# Beyond this many variables, optimal operation is solved only for plans that may be the last.
_SOLVED_EAGERLY = 1_000_000
_PATIENCE = 20
_RELAXED = (
    "Note: under a coupling, the least-cost dispatch relaxes its whole-number choices, such as commitment in whole "
    "units. 'gridhedge evaluate' gives the plan's cost with them."
)


@dataclass
class Point:
    """A plan, and what is known of its two operating costs. ``errors`` are those of the models before they knew.

    It is ``ruled_out`` once optimal operation has failed to keep a hard rule under it.
    """

    trial: Trial
    market: Price | None = None
    optimal: Price | None = None
    errors: dict[Side, float] = field(default_factory=dict)
    ruled_out: bool = False


class Coupling(Resumable):
    """The search for the best plan under a blend of the market's and the optimal operating cost.

    A plan's *value* is its total cost under the blend, with a model standing in for a side not yet solved.
    The centre is the plan of least value, and the incumbent the best one that is allowed and known in full.
    """

    bound: Bound
    optimal: Optimal

    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.options = workspace, workspace.options
        self.market = Market(workspace)
        self.draw = self.market.draw(_SIMULATION, 1)
        self.order = self.options.order if self.options.coupling == "robust" else None
        self.benders: Benders | None = None
        self._forget()

    def _forget(self) -> None:
        weight = {"market": 1.0, "robust": None, "weighted": self.options.market_weight}[self.options.coupling]
        self.market_only = self.order == "market-first"
        self.blend, self.floored = Blend(1.0 if self.market_only else weight), self.market.never_cheaper
        self.points: list[Point] = []
        self.history: list[float] = []
        self.integer = self.checked = False
        self.lower = -np.inf
        self.ending: str | None = None

    def resume(self, gap: float) -> None:
        """Prepare to go on from a checkpoint of a run that aimed at ``gap``.

        Carried storage that was emptied within the old gap may matter to a smaller one, so such a run starts anew.
        """
        if gap == self.options.target:
            return
        self.ending, self.checked, self.history = None, False, []
        if self.points and self.optimal.oracle.apart and self.options.target < gap:
            self._forget()
        if self.benders and not self.points:
            self.benders.resume(gap)

    def run(self) -> Outcome:
        runner, status, failure = self.workspace.runner, "stalled", None
        runner.watch = self._watch
        try:
            if not self.points:
                self._start()
            self.search.settle()
            while self.ending is None:
                self.search.check_limits()
                self.step()
                self.search.settle()
            status = self.ending
        except Stopped as stop:
            status = stop.status
        except SolveError as error:
            if self.incumbent is None:
                raise
            failure = error
        finally:
            runner.watch = lambda: None
        return self._outcome(status, failure)

    def _watch(self) -> None:
        """Abandon the graph in flight after a stop, but only if there is a plan to fall back on."""
        if self.points:
            self.workspace.clock.check()

    @property
    def begins_uncoupled(self) -> bool:
        """Whether it first solves without the market. A finished search for that may be set as ``benders``."""
        return self.order == "optimal-first" or self.workspace.route.start == "newton"

    def _start(self) -> None:
        """Find the first plan: the uncoupled optimum if it begins with that, else as Benders would."""
        workspace, stopped = self.workspace, None
        if workspace.system.whole_operation:
            workspace.emit(Notice(_RELAXED, warning=True))
        benders = self.benders = self.benders or Benders(workspace)
        search = self.search = benders.search
        try:
            if self.begins_uncoupled:
                workspace.emit(Notice("Solving without the market first."))
                benders.run_phases()
            elif search.centre is None:
                start_warm(search, None)
                if workspace.route.start == "reduced" and search.centre is None:
                    start_reduced(search)
        except Stopped as stop:
            stopped = stop
        self.optimal, self.stabiliser = Optimal(benders), benders.stabiliser
        joint = (
            workspace.system.multistage and not self.optimal.oracle.apart
        ) or workspace.system.tree.measure.weight > 0
        self.model = MarketModel.empty(workspace.system, self.draw, search.space.capacity_unit, joint=joint)
        if self.floored or self.order:
            self.lower = search.lower
        if search.incumbent:
            point = Point(search.incumbent.trial, optimal=search.incumbent.priced.price)
        else:
            x = search.bound(View(apart=False, integer=False)).vertex if search.centre is None else search.centre.x
            point = Point(search.nearest(x, integer=stopped is not None))
        self.points.append(point)
        if stopped:
            raise stopped

    def step(self) -> None:
        """One iteration: choose a plan, operate it, and bound the cost anew."""
        centre, target = self.centre, self.options.target
        if self.value(centre) == np.inf and len(self.model):
            self._operate(Point(self.search.nearest(centre.trial.x, integer=self.integer)), {"market", "optimal"})
        elif not len(self.model) or (self._gap(centre) <= target and self._missing(centre)):
            self._operate(centre, self._missing(centre), confirm=len(self.model) > 0)
        elif self._closed:
            # Simulated cuts prove nothing, so the plan that makes the bound is tried before the bound is believed.
            point = Point(self.search.space.trial(self.bound.vertex))
            expected = self.value(point)
            self._operate(point, {"market"})
            self.checked = expected - self.value(point) <= target / 10 * abs(expected)
        elif self._gap(centre) <= target / 2 and not centre.trial.integral:
            self._round(centre)
        else:
            self._try_near(centre)
        self._rebound()
        if self.model.suspect and self._gap(self.centre) <= target:
            # These cuts may overshoot at plans that were never tried, so they must not close the gap.
            self.model, self.history, self.checked = self.model.made_wary(), [], False
            self._rebound()
        self._judge()

    def value(self, point: Point) -> float:
        trial = point.trial
        if point.market and self.blend.weight == 1:
            return trial.cost + point.market.cost
        if point.ruled_out:
            return np.inf
        optimal = point.optimal.cost if point.optimal else self.optimal.at(trial)
        modelled = max(self.model.at(trial.capacity), optimal if self.floored else -np.inf)
        return trial.cost + self.blend.of(optimal, point.market.cost if point.market else modelled)

    def _missing(self, point: Point) -> set[Side]:
        sides: set[Side] = set() if point.market else {"market"}
        return sides if point.optimal or self.blend.weight == 1 else sides | {"optimal"}

    @property
    def centre(self) -> Point:
        allowed = [p for p in self.points if p.trial.integral or not self.integer]
        best = min(allowed, key=self.value)
        return best if self.value(best) < np.inf else allowed[-1]

    @property
    def incumbent(self) -> Point | None:
        return min((p for p in self.points if p.trial.integral and not self._missing(p)), key=self.value, default=None)

    @property
    def upper(self) -> float:
        return self.value(incumbent) if (incumbent := self.incumbent) else np.inf

    @property
    def _closed(self) -> bool:
        return relative_gap(self.bound.lower, self.upper) <= self.options.target

    def _gap(self, point: Point) -> float:
        return relative_gap(self.bound.within, self.value(point))

    @property
    def _models(self) -> Models:
        return Models(self.search.bundle, self.model, self.blend, self.floored)

    def _sides(self) -> set[Side]:
        """Whose cuts this iteration makes."""
        workspace = self.workspace
        if self.blend.weight == 1 or self.order == "optimal-first":
            return {"market"}
        if self.order:
            return {"optimal" if self.order == "market-first" or self.search.iteration % 2 else "market"}
        return (
            {"market", "optimal"}
            if sum(map(workspace.workload.size, workspace.workload.hours)) <= _SOLVED_EAGERLY
            else {"market"}
        )

    def _round(self, centre: Point) -> None:
        self._operate(Point(self.search.nearest(centre.trial.x, integer=True)), self._sides())
        self.integer, self.stabiliser, self.history = True, Interior(), []

    def _try_near(self, centre: Point) -> None:
        runner, space = self.workspace.runner, self.search.space
        position, graph = Position(centre.trial, self.value(centre), self.bound), runner.graph()
        node = graph.call(coupled_choice, self.search.shared, self._models, self.integer, self.stabiliser, position)
        (choice,) = runner.compute(graph, [node])
        point = Point(choice.trial)
        self._operate(point, self._sides())
        if self.value(point) == np.inf:
            return
        unit, value = np.tile(space.capacity_unit, len(space.capacity)) * position.size(space), self.value(point)
        step = Step(
            *(position.upper - value, position.upper - choice.modelled, choice.multiplier),
            *(choice.trial.capacity.ravel() / unit, self.model.gradient * unit / (abs(position.upper) or 1.0)),
            *(min(value, position.upper), self.bound.modelled),
        )
        self.stabiliser = self.stabiliser.after(step)

    def _operate(self, point: Point, sides: set[Side], *, confirm: bool = False) -> None:
        """Solve some sides in one graph, and take their cuts."""
        workspace, trial, number = self.workspace, point.trial, self.search.iteration + 1
        graph, capacity = workspace.runner.graph(), trial.capacity
        response = self.optimal.task(graph, trial, number) if "optimal" in sides else None
        parts = self.market.tasks(graph, self.draw, capacity) if "market" in sides else []
        response, *parts = workspace.runner.compute(graph, [response, *parts])

        self.search.iteration, self.checked = number, False
        if not any(point is known for known in self.points):
            self.points.append(point)
        if parts:
            simulated = self.market.collect(self.draw, parts)
            point.market, point.errors["market"] = simulated.price, abs(simulated.price.cost - self.model.at(capacity))
            simulation = (workspace.system, self.draw, simulated.settled, capacity)
            self.model = self.model.learn(*simulation)
            workspace.emit(NewCuts(number, market_cuts(*simulation)[0]))
        if response:
            point.errors["optimal"] = abs(response.cost - self.optimal.at(trial))
            point.ruled_out, confirm = not response.feasible, confirm and response.feasible
            point.optimal = self.optimal.learn(response, number) or (self.optimal.price(trial) if confirm else None)
        self._adapt(point)

    def _adapt(self, point: Point) -> None:
        """Shift adaptive weights by the two models' errors, once both are known at the same plan."""
        if self.options.weights == "adaptive" and len(point.errors) == 2:
            errors, point.errors = (point.errors["optimal"], point.errors["market"]), {}
            if 1e-9 * abs(self.value(point)) < sum(errors) < np.inf:
                self.blend = self.blend.adapted(*errors, self.options.weight_memory, self.options.favour)

    def _solve_master(self, *, integer: bool) -> None:
        runner, search = self.workspace.runner, self.search
        limits, graph = (search.reach, self.options.target / 4, self.workspace.clock.remaining), runner.graph()
        (self.bound,) = runner.compute(
            graph, [graph.call(coupled_bound, search.shared, self._models, integer, *limits)]
        )
        search.reach, self.lower = self.bound.reach, self.bound.lower

    def _rebound(self) -> None:
        self._solve_master(integer=False)
        if self.integer and not self._closed:
            self._solve_master(integer=True)
        bound, value = self.bound, self.value(self.centre)
        if self.floored and bound.lower > self.upper + 1e-7 * abs(self.upper):
            # A lucky sample of paths can cost less than the optimum over all of them.
            self.floored = False
            self._rebound()
        elif (
            value < np.inf
            and value - bound.within <= min(0.1 * abs(value), bound.within - bound.lower - 1e-9 * abs(value)) > 0
        ):
            self.search.reach *= 4
            if self.search.reach > MOST_REACH:
                raise InputError("The cost falls without end as more is built. Give every asset a finite max_build.")
            self._solve_master(integer=self.integer)

    def _judge(self) -> None:
        centre, upper, clock = self.centre, self.upper, self.workspace.clock
        lower, phase = min(self.bound.lower, upper), "market" if self.market_only else self.options.coupling
        figures = (lower, upper, relative_gap(lower, upper), "heuristic", self.value(centre), clock.seconds)
        self.workspace.emit(Progress(self.search.iteration, f"{phase}, integer" if self.integer else phase, *figures))
        if self.value(centre) == np.inf:
            return
        self.history.append(self.value(centre) - self.bound.within)
        window = max(_PATIENCE, len(self.history) // 3)
        gained = min(self.history[:-window], default=np.inf) - min(self.history[-window:])
        stalled = not gained > 0.02 * max(self.options.target * abs(self.bound.within), min(self.history[-window:]))
        if not stalled and not (self._closed and self.checked):
            return
        self.history = []
        if self.market_only:
            self.market_only, self.blend, self.checked = False, Blend(None), False
            self._rebound()
        elif self._closed and self.checked:
            self.ending = "converged"
        elif not centre.trial.integral:
            self._round(centre)
            self._rebound()
        else:
            self.ending = "stalled"

    def _outcome(self, status: str, failure: SolveError | None) -> Outcome:
        """Operate the best plan both optimally and in the market, and blend the two ledgers."""
        search, system = self.search, self.workspace.system
        self.blend = Blend(None) if self.market_only else self.blend
        allowed = min((p for p in self.points if p.trial.integral), key=self.value, default=None)
        point, centre = self.incumbent or allowed, self.centre
        if status != "converged" and not centre.trial.integral:
            # The search ended on a fractional plan, which may be far better than any allowed one so far.
            rounded = Point(search.nearest(centre.trial.x, integer=True))
            rounded.market = self.market.simulate(self.draw, rounded.trial.capacity).price if point else None
            point = min([rounded, point or rounded], key=self.value)
        elif status != "converged":
            point = centre
        assert point is not None
        simulated = self.market.simulate(self.draw, point.trial.capacity, series=True)
        self.market.tell_missed(simulated)
        optimal = self.optimal.final(point.trial, point.optimal, hurry=status in ("interrupted", "time_limit"))
        market, weight = simulated.price, self.blend.weight
        share = float(market.cost >= optimal.cost) if weight is None else weight
        ledger = share * market.ledger + (1 - share) * optimal.ledger
        price = Price(self.blend.of(optimal.cost, market.cost), ledger, "heuristic")
        upper = point.trial.cost + price.cost
        lower = min(self.lower, upper)
        if status == "converged" and relative_gap(lower, upper) > self.options.target * (1 + 1e-6):
            status = "stalled"
        plan = search.space.plan(point.trial)
        moved = expected_spending(system, plan)
        figures: dict[str, object] = {
            "coupling": self.options.coupling,
            "operating_costs": {"market": market.cost - moved, "optimal": optimal.cost - moved},
            "plan_cost": point.trial.cost + moved,
            "market_weight": share,
            "market_samples": None if self.draw.exact else len(self.draw.paths),
            "market_half_width": 0.0 if self.draw.exact else self.draw.steadied(system, simulated.settled)[1],
            "optimal_half_width": optimal.half_width,
        }
        chosen = {"operator": self.workspace.route.operator}
        operated = replace(simulated.operated, price=price)
        return Outcome(status, plan, operated, lower, search.iteration, chosen, failure, figures)
