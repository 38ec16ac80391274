"""Carries out ``study``: refuse what cannot be done, make the plans, test them, and write the results."""

from __future__ import annotations

from dataclasses import replace

from gridhedge.cases.checking.myopia import refuse_myopia
from gridhedge.computing import Job
from gridhedge.inputs import Place
from gridhedge.output.destination import Destination
from gridhedge.pipeline.market.evaluation import default_samples
from gridhedge.pipeline.market.market import Market
from gridhedge.pipeline.market.request import check_coupling
from gridhedge.pipeline.operation.simulation import Simulator
from gridhedge.pipeline.planning.benders import check_request
from gridhedge.pipeline.workspace import Workspace
from gridhedge.planning.resuming import case_manifest, require_same_case
from gridhedge.results.notes import Warnings
from gridhedge.studies.design import COUPLINGS, Design
from gridhedge.studies.plan_tests import PlanTests
from gridhedge.studies.results import Study, write_study
from gridhedge.studies.runs import SharedModel, StudyRuns
from gridhedge.sweeps.runs import claim

# Fewer paths give wide intervals. The most is as many as Kaya et al. test on.
_LEAST_SAMPLES, _MOST_SAMPLES = 40, 250


def conduct(
    job: Job, design: Design, place: Destination, case: Place, overrides: dict[str, object], *, overwrite: bool
) -> Study:
    model = SharedModel(job.workspace(design.options))
    model.first.listeners.append(warned := Warnings())
    # A study that will be refused must leave an earlier one untouched.
    _check(model.first, design)
    market = Market(model.first)
    job.require_memory(model.first)
    design = _fitted_to(market, design)

    request = {"case": case_manifest(job.case), "options": design.binding_options}
    begun_with = claim(place, "study", request, overwrite=overwrite)
    remedy = "Undo that, name a new folder with --out, or start anew with --overwrite"
    require_same_case(begun_with["case"], job.case, place.shown, remedy)
    design.require_same_options(begun_with["options"], place.shown)

    runs = StudyRuns(job, place, case, overrides, design, model, random_market=market.random)
    tests = PlanTests(job, place, design, model)
    try:
        runs.run()
        tests.run(runs.records())
    finally:
        result = write_study(job, place.folder, design, runs.records(), tests, overrides, warned.texts)
    return result


def _check(workspace: Workspace, design: Design) -> None:
    refuse_myopia(workspace.system.case, "A study of the couplings")
    check_request(workspace)
    for coupling in COUPLINGS:
        check_coupling(design.run_options(coupling, design.options.seed))


def _fitted_to(market: Market, design: Design) -> Design:
    """The design with one number of paths for both kinds of operation, and one draw of a market without chance."""
    affordable = min(default_samples(market), Simulator(market.workspace).default_samples, _MOST_SAMPLES)
    options = replace(design.options, samples=design.options.samples or max(affordable, _LEAST_SAMPLES))
    return replace(design, options=options, market_draws=design.market_draws if market.random else 1)
