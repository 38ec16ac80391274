"""Chooses a case's route. Each function makes one choice, and returns it with the reason in words.

A *block* is the linear program of one stage in one scenario, and the *operator* is its solver. The *extensive form* is
the whole case as one program. ``wanted`` is always the user's option, which overrides the choice.
"""

from __future__ import annotations

import re

from gridhedge.cases.checking.standards import refuse_standards
from gridhedge.cases.problems import InputError
from gridhedge.pipeline.options import Options
from gridhedge.pipeline.route.route import WITHOUT_STARTUPS, CoarsePhase, Pricing, Route
from gridhedge.pipeline.route.workload import SMALL_MODEL, Workload
from gridhedge.tasks.blocks.demand_inequalities import by_outcome
from gridhedge.tasks.formulation.step_size import step_size
from gridhedge.tasks.merit.book import is_lossless, is_tied, is_transport, obstacle
from gridhedge.tasks.operators.dense import MOST_ROWS
from gridhedge.tasks.operators.solving import solver_for
from gridhedge.tasks.pieces.constraints.sides import sides_of
from gridhedge.tasks.pieces.overflow import keeps_energy
from gridhedge.tasks.subproblems.registry import LINEAR
from gridhedge.tasks.system.shortcuts import Shortcut
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System
from gridhedge.tasks.system.time import stage_hours, step_starts

# The time that the merit order takes to find congested links grows with about the cube of the number of nodes.
_MOST_NODES = 40
# Where storage or a cap ties the steps together, the merit order saves time only if it can merge this many offers at
# each node or has demand curves to follow, and its work grows with the square of the nodes and storages.
_MANY_OFFERS, _MOST_TIED_ROWS = 30, 16
# Up to this many steps times committed units, simplex is quick, and it is exact where the merit order iterates.
_FEW_COMMITMENTS = 2000
# Python's overhead dominates the solve of a block with so few rows, which matters only with this many blocks.
_TINY_BLOCK, _MANY_BLOCKS = 60, 500
# Cuts need a few iterations for each capacity. With more capacities than the first figure, it is quicker to solve the
# extensive form, as long as that has no more variables than the second.
_FEW_CAPACITIES, _MOST_EXTENSIVE = 30, 500_000
QUICK_FOR_HIGHS = 10_000
"""Up to this many variables HiGHS solves the extensive form in a second or two, and ends on a vertex."""
_COARSE_PHASES = (CoarsePhase(24.0, 0.01), CoarsePhase(4.0, 0.003))
_LEAST_COARSE_STEPS = 50
# A master problem is large if it chooses more capacities than this, counted over all years.
_LARGE_MASTER = 500
# Up to this many variables, a run solves on past its gap to settle the shadow prices of policies.
_MOST_REFINED = 5_000_000
_ASKED = "you asked for it"


def choose_route(system: System, options: Options) -> tuple[Route, Workload]:
    """The route, and the sizes of the blocks under its operator."""
    operator, why_operator = _operator(system, options)
    workload = Workload(system, operator)
    method, why_method = _method(system, workload, options)
    start, why_start = _start(system, workload, options.start)
    coarse_phases, why_coarse = _coarse_phases(system, workload, wanted=options.ladder)
    stabiliser, why_stabiliser = _stabiliser(system, workload, options)
    stages_apart, why_stages = _stages_apart(system, options.multistage)
    pricing, why_pricing = _pricing(system, workload, options.prices, method, start)
    reasons = {"method": f"{method}, since {why_method}"}
    if method == "benders":
        reasons |= {
            "operator": f"{operator}, since {why_operator}",
            "start": f"{start}, since {why_start}",
            "coarse steps": why_coarse,
            "stages": why_stages,
            "stabiliser": f"{stabiliser}, since {why_stabiliser}",
        }
    route = Route(
        method=method,
        operator=operator,
        linear_operator=operator if workload.tasks is LINEAR else solver_for(_steps(system), step_size(system).rows),
        start=start,
        falls_back_to_extensive=_fits_extensive(system, workload),
        coarse_phases=coarse_phases,
        stages_apart=stages_apart,
        stabiliser=stabiliser,
        integer_stabiliser="none" if stabiliser == "in-out" and workload.tasks.quick else "interior",
        pricing=pricing,
        reasons=reasons | {"prices": why_pricing},
    )
    return route, workload


def _method(system: System, workload: Workload, options: Options) -> tuple[str, str]:
    if options.method == "monolith":
        refuse_standards(system.case, "The monolith", "Leave out --method monolith")
        return "monolith", _ASKED
    if options.coupling != "none":
        refuse_standards(system.case, "A coupling", "Leave out --coupling, or write a reserve_margin in its place")
        return "benders", "the simulated market guides the plan by cuts"
    if system.case.standards:
        return "benders", "each of its trial plans is checked against the reliability standard, on sampled outages"
    if not system.whole_operation:
        return "benders", "it solves each scenario apart, which is quicker than one large program"
    if workload.variables <= SMALL_MODEL:
        return "monolith", "operation has integer decisions, and the case is small enough for one solve"
    return "benders", "the case is too large for one solve. Operation is relaxed at first, and made whole at the end"


def _steps(system: System) -> int:
    return max(len(stage_hours(system, Key(stage, 0))) for stage in range(len(system.tree.stages)))


def _operator(system: System, options: Options) -> tuple[str, str]:
    wanted, steps, rows, against_merit = options.operator, _steps(system), step_size(system).rows, obstacle(system)
    if wanted == "merit" and against_merit:
        raise InputError(f"The merit order cannot operate this case, since {against_merit}. Leave out --operator.")
    if wanted == "dense" and steps * rows > MOST_ROWS:
        raise InputError(
            f"The dense operator takes {MOST_ROWS} rows a stage, not {steps * rows:,}. Leave out --operator."
        )
    if wanted:
        return wanted, _ASKED

    plain_network = is_transport(system) or (is_lossless(system) and system.curved)
    few_commitments = 0 < steps * len(system.fleet.units) <= _FEW_COMMITMENTS
    if not against_merit and is_tied(system):
        if _worth_condensing(system, options):
            return "merit", "each step is an auction once the use of storage and the price of any cap are known"
    elif not against_merit and plain_network and len(system.case.nodes) <= _MOST_NODES and not few_commitments:
        return "merit", "each step can be cleared as an auction"
    # The dense operator takes no ramps or similar detail, no demand curves, and no constraints on operation.
    plain_blocks = system.allows(Shortcut.STANDSTILL) and not (system.curved or sides_of(system))
    if system.multistage and plain_blocks and len(system.tree.keys) >= _MANY_BLOCKS and steps * rows <= _TINY_BLOCK:
        return "dense", "there are many tiny stages"
    operator = solver_for(steps, rows)
    suits = "is quicker by interior points" if operator == "banded" else "is small enough for the simplex method"
    reason = f"a stage of about {steps * rows:,} rows {suits}"
    if against_merit:
        return operator, f"{reason}. The merit order does not apply: {against_merit}"
    return operator, f"{reason}. The merit order would not be quicker" if is_tied(system) else reason


def _worth_condensing(system: System, options: Options) -> bool:
    """Whether the merit order beats the linear program on a case with storage or a cap."""
    rows, (apart, _) = step_size(system).rows, _stages_apart(system, options.multistage)
    many_offers = len(system.fleet.pool_heads) >= _MANY_OFFERS * len(system.case.nodes)
    long_stages = solver_for(_steps(system), rows) == "banded"
    return apart and long_stages and rows <= _MOST_TIED_ROWS and (many_offers or system.curved)


def _start(system: System, workload: Workload, wanted: str | None) -> tuple[str, str]:
    capacities = len(system.capacities.movable)
    if not capacities:
        return "none", "nothing can be built or retired"
    if wanted:
        return wanted, _ASKED
    if workload.operator == "banded" and (by_outcome(system) or not system.multistage):
        return "newton", "one joint solve of plan and operation costs about as much as a few iterations"
    if _fits_extensive(system, workload) and (capacities > _FEW_CAPACITIES or system.case.settings.strict):
        need = "to find a feasible plan" if system.case.settings.strict else f"for {capacities:,} capacities"
        start = "extensive" if workload.variables <= QUICK_FOR_HIGHS else "newton"
        return start, f"cuts would need many iterations {need}"
    return "none", "cuts alone are quicker here than a joint solve of plan and operation"


def _fits_extensive(system: System, workload: Workload) -> bool:
    """Whether the extensive start can take the case: it is small, with no carried storage and no demand curves."""
    return workload.tasks is LINEAR and workload.effort <= _MOST_EXTENSIVE and not (system.multistage or system.curved)


def _coarse_phases(system: System, workload: Workload, *, wanted: bool) -> tuple[tuple[CoarsePhase, ...], str]:
    """The phases of the coarse-to-fine start: those that merge three steps or more, and still leave enough."""
    if not wanted or not len(system.capacities.movable):
        return (), f"none, since {'nothing can be built or retired' if wanted else 'you asked for none'}"
    if spoilers := system.spoilers(Shortcut.COARSE_STEPS):
        return (), f"none, since merged steps would give no lower bound with {', '.join(map(_in_words, spoilers))}"
    if workload.tasks.quick and len(system.fleet.units):
        return (CoarsePhase(WITHOUT_STARTUPS, 0.0001),), "none, but a first phase leaves out start-up costs"
    if workload.tasks.quick:
        return (), "none, since the merit order is quick on every step"
    hours = max(workload.hours.values(), key=len)
    counts = {phase: len(step_starts(hours, phase.hours)) for phase in _COARSE_PHASES}
    phases = tuple(phase for phase, count in counts.items() if _LEAST_COARSE_STEPS <= count <= len(hours) / 3)
    if not phases:
        return (), "none, since a stage has too few steps to merge"
    lengths = " and then ".join(f"{phase.hours:g}" for phase in phases)
    return phases, f"{lengths} hours at first, unless the start has already come close"


def _in_words(piece_name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", piece_name).lower()


def _stages_apart(system: System, multistage: str) -> tuple[bool, str]:
    """Whether to operate each stage alone. That is exact without carried storage, and an approximation with it."""
    if not system.multistage:
        return True, "each is operated alone, since no storage is carried between them"
    approximates = by_outcome(system) and len(system.capacities.movable) > 0 and not keeps_energy(system).any()
    if approximates and multistage != "nested":
        return True, "each is operated alone at first, and by SDDP if the storage that is carried leaves a gap"
    how = "nested Benders" if multistage == "nested" else "SDDP"
    return False, f"they are operated by {how}, since storage is carried between them"


def _stabiliser(system: System, workload: Workload, options: Options) -> tuple[str, str]:
    if options.stabiliser:
        return options.stabiliser, _ASKED
    if not len(system.capacities.movable):
        return "interior", "that is the default, though there is no plan to choose"
    large_master = len(system.tree.years) * len(system.capacities.movable) > _LARGE_MASTER
    if workload.tasks.quick and large_master and not options.stabiliser_parameters:
        return "in-out", "an interior point of so large a master would cost more than the merit order does"
    return "interior", "it saves iterations from any first plan"


def _pricing(system: System, workload: Workload, wanted: str | None, method: str, start: str) -> tuple[Pricing, str]:
    """Which further solves may be made for the planning prices. By default, only a small case gets exact ones."""
    affordable = wanted == "exact" or workload.variables <= SMALL_MODEL
    if method == "monolith":
        return Pricing(extensive=affordable), "short-run" if wanted == "short-run" else "exact, from the same solve"

    tree = system.tree
    # The extensive form may dispatch a scenario of zero weight badly, so its prices there would mean nothing.
    all_weighted = tree.measure.weight < 1 and all(tree.probability[key] > 0 for key in tree.keys)
    relaxed = system.multistage or system.curved or system.whole_operation
    unique_prices = all_weighted and not any(side.forbids_output for side in sides_of(system))
    joint = start == "newton" and unique_prices and not relaxed and workload.variables > QUICK_FOR_HIGHS
    exact = affordable and wanted in (None, "exact")
    solvable = not system.whole_operation and not (system.curved and tree.measure.weight)
    # The shadow price of an energy share or a reserve margin converges more slowly than the cost does.
    pays_assets = any(rule.operating and side == "min" for rule in system.case.rules for side, _ in rule.bounds())
    pays_assets |= bool(system.case.standards)
    pricing = Pricing(
        joint=joint,
        refined=pays_assets and wanted is None and workload.effort <= _MOST_REFINED,
        sharpened=joint and exact and not system.case.standards,
        extensive=exact and solvable and (all_weighted or wanted == "exact"),
    )
    if pricing.sharpened or pricing.extensive:
        return pricing, f"exact, from {'further steps of the start' if pricing.sharpened else 'the extensive form'}"
    if wanted:
        return pricing, f"{wanted}, since {_ASKED}"
    return (
        pricing,
        "short-run if SDDP is needed, and else estimated" if system.multistage else "estimated from the search",
    )
