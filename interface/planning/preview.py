"""What a run of a case would do, in words: its route with the reasons, and the time and memory to expect."""

from __future__ import annotations

from gridhedge.cases.model.case import Case
from gridhedge.pipeline.myopic.years import largest_year
from gridhedge.pipeline.options import Options
from gridhedge.pipeline.route.choosing import choose_route
from gridhedge.pipeline.route.duration import Duration, expected_duration
from gridhedge.pipeline.route.footprint import expected_memory, gigabytes
from gridhedge.pipeline.route.workers import reason_to_work_alone
from gridhedge.tasks.formulation.assembly import build_system
from gridhedge.tasks.formulation.one_year import chained, year_alone


def describe_route(case: Case, options: Options) -> str:
    whole = build_system(case)
    system = year_alone(whole, largest_year(whole), chained(whole, [])) if case.settings.myopic else whole
    runs = len(whole.tree.years) // len(system.tree.years)
    route, workload = choose_route(system, options)
    shortest, longest = expected_duration(system, route, workload)
    duration = Duration(runs * shortest, longest and runs * longest)
    foresight = {"foresight": f"myopic, so {runs} runs of one year follow each other"} if runs > 1 else {}
    alone = reason_to_work_alone(case, options, workers_named=False)
    least_memory, most_memory = expected_memory(route, workload)
    lines = {
        **foresight,
        **route.reasons,
        "workers": f"none, since {alone}" if alone else "those of this machine, or the cluster that you name",
        "expected time": f"{_span(duration)} (a rough estimate, for two cores)",
        "expected memory": f"{gigabytes(least_memory)} to {gigabytes(most_memory)} (a rough estimate, for all workers)",
    }
    width = max(map(len, lines))
    return "\n".join(["A run would take this route:", *(f"  {name:{width}}  {text}" for name, text in lines.items())])


def _span(duration: Duration) -> str:
    if duration.longest is None:
        return f"at least {_rounded(duration.shortest)}, and perhaps far more, so give a --time-limit"
    return f"{_rounded(duration.shortest)} to {_rounded(duration.longest)}"


def _rounded(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.0f} h"
