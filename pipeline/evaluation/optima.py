"""Costs with their intervals, and the quiet planning runs from which the value of information gets them."""

from __future__ import annotations

from dataclasses import dataclass, replace

from gridhedge.pipeline.options import Options
from gridhedge.pipeline.route.choosing import QUICK_FOR_HIGHS, choose_route
from gridhedge.tasks.blocks.operating_cost import Price
from gridhedge.tasks.system.system import System

# The values are small differences of large costs, so cases that solve quickly are solved more tightly.
_SMALL_CASE_GAP = 1e-6


@dataclass(frozen=True)
class Value:
    """An amount of money that lies between ``lower`` and ``upper``, for sure or at 95% confidence."""

    value: float
    lower: float
    upper: float
    bound: str = "proven"

    @classmethod
    def of_plan(cls, plan_cost: float, operation: Price, lower: float) -> Value:
        """A total cost, of which ``lower`` is a proven bound."""
        cost = plan_cost + operation.cost
        if operation.bound == "proven":
            return cls(cost, min(lower, cost), cost)
        return cls(max(cost, lower), lower, max(cost + operation.half_width, lower), operation.bound)

    def excess_over(self, other: Value) -> Value:
        """By how much this exceeds a cost that is known to be no greater."""
        ends = self.value - other.value, self.lower - other.upper, self.upper - other.lower
        value, lower, upper = (max(float(end), 0.0) for end in ends)
        return Value(value, lower, upper, other.bound if self.bound == "proven" else self.bound)


def study_options(system: System, options: Options) -> Options:
    """The options for one of the planning runs. The user's limit on iterations is meant for training alone."""
    options = replace(options, max_iterations=None)
    route, workload = choose_route(system, options)
    if system.multistage:
        if workload.variables > QUICK_FOR_HIGHS:
            return options
        options = replace(options, multistage="nested")
    return replace(options, gap=_SMALL_CASE_GAP) if options.gap is None and route.operator == "highs" else options
