"""The master's tasks in an iteration."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.master.bounds import Bound, Branching, Start, bound_master, solve_master
from gridhedge.tasks.master.bundle import Bundle
from gridhedge.tasks.master.conflicts import explain_infeasibility
from gridhedge.tasks.master.negligible_builds import without_negligible_builds
from gridhedge.tasks.master.plans import Trial
from gridhedge.tasks.master.problem import Master, MasterBase
from gridhedge.tasks.master.response import Response
from gridhedge.tasks.master.rounding import Curvature, nearest_trial
from gridhedge.tasks.stabilisers.base import Position, Stabiliser
from gridhedge.tasks.stabilisers.choice import Choice, choose


class View(NamedTuple):
    """Whether carried storage is empty between stages, and whether integers are enforced."""

    apart: bool
    integer: bool

    def with_proof(self) -> list[View]:
        """This view and, if its own bound is not proven, also the view whose bound is."""
        return list(dict.fromkeys([self, self._replace(apart=False)]))

    def master(self, base: MasterBase, bundle: Bundle) -> Master:
        master = base.master(bundle, apart=self.apart)
        return master if self.integer else master.relaxed()


def plain_master(
    base: MasterBase, bundle: Bundle, view: View, reach: float, branching: Branching, start: Start | None
) -> Bound:
    bound = bound_master(view.master(base, bundle), reach, branching, start)
    if bound is None:
        raise explain_infeasibility(base, bundle.cuts)
    return bound


def continuous_master(base: MasterBase, bundle: Bundle, view: View, bound: Bound) -> Bound | None:
    """The master with the integers of an earlier solution. It bounds only the plans that share them."""
    return solve_master(view.master(base, bundle).with_integers_of(bound.vertex), bound.reach, 0.0, np.inf)


def stabilised_master(
    base: MasterBase, bundle: Bundle, view: View, stabiliser: Stabiliser, position: Position
) -> Choice:
    return choose(stabiliser, view.master(base, bundle), position)


def nearest(base: MasterBase, bundle: Bundle, integer: bool, x: Floats, curvature: Curvature | None) -> Trial:
    trial = nearest_trial(View(False, integer).master(base, bundle), x, curvature)
    if trial is None:
        raise explain_infeasibility(base, bundle.cuts)
    return trial


def rounded(base: MasterBase, bundle: Bundle, view: View, trial: Trial, allowance: float) -> Trial:
    return without_negligible_builds(base.space, trial, allowance, view.master(base, bundle))


def capacity_of(choice: Choice) -> Floats:
    return choice.trial.capacity


def merge_cuts(bundle: Bundle, response: Response, iteration: int) -> Bundle:
    return bundle.merged(response.cuts, response.future, iteration)
