"""Whether a run starts workers at all.

This one choice is made from the case alone, ahead of the others, so that workers start while the model is built.
"""

from __future__ import annotations

from gridhedge.cases.model.case import Case
from gridhedge.pipeline.options import Options

# The variables above which workers pay off: with several blocks, and with a single one, which must be cut into chunks.
_WORTH_WORKERS, _WORTH_CHUNKS = 150_000, 400_000


def reason_to_work_alone(case: Case, options: Options, *, workers_named: bool) -> str | None:
    """Why the run stays in this process, or None if it uses workers.

    ``workers_named`` says that the user gave a number of workers or a cluster.
    """
    if options.method == "monolith":
        return "the monolith is one solve"
    if not workers_named and options.coupling == "none" and _is_quick(case):
        return "the run would be over before they could help"
    return None


def _is_quick(case: Case) -> bool:
    settings = case.settings
    steps_merged = max((settings.resolution or 0) / case.shortest_step, 1)
    steps = [
        len(case.series[scenario.series]) / steps_merged
        for year in settings.years
        for scenario in case.scenarios_in(year)
    ]
    # Carried storage with several scenarios may need SDDP, which takes many passes however small the stages are.
    if len(steps) > len(settings.years) and any(storage.boundary == "carry" for storage in case.storage):
        return False
    columns_a_step = len(case.generators) + len(case.demands) + 2 * len(case.links) + 4 * len(case.storage)
    several_blocks = len(steps) * settings.stages_per_year > 1
    return sum(steps) * columns_a_step <= (_WORTH_WORKERS if several_blocks else _WORTH_CHUNKS)
