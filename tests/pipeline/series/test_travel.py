"""Which way the series reach the workers, that only those travel which a task reads, and that no bit depends on it."""

import gc
import io
import pickle
import shutil
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import cloudpickle
import fsspec
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from mixed_cases import all_features_beside, mixed_case, saved
from servers import assert_same, until
from support import CASES, run, workspace

import gridhedge
from gridhedge.pipeline.graphs import Runner
from gridhedge.pipeline.series import on_demand, supply, transfers
from gridhedge.pipeline.series.labels import SeriesLabel
from gridhedge.pipeline.store.writing import RunStore
from gridhedge.tasks.formulation.compiling import compile_blocks
from gridhedge.tasks.formulation.leftovers import leftover_prices
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.time import repeats, stage_hours, step_weights


def widened(case):
    """A copy with so many spare columns that each file travels alone."""
    folder = Path(shutil.copytree(case, "wide"))
    for file in (folder / "series").iterdir():
        table = pd.read_csv(file)
        spare = pd.DataFrame(np.ones((len(table), 9000 // len(table)))).add_prefix("spare")
        table.join(spare).to_csv(file, index=False)
    return folder


@pytest.fixture
def workers(client):
    client.wait_for_workers(2)
    return sorted(client.nthreads())


@pytest.fixture
def deliveries(monkeypatch):
    """The workers to which the command itself has sent files, through the scheduler."""
    sent_to, run_on = [], supply.SeriesSupply._run_on

    def noted(self, worker, answer, *arguments):
        if answer is transfers.deliver:
            sent_to.append(worker)
        return run_on(self, worker, answer, *arguments)

    monkeypatch.setattr(supply.SeriesSupply, "_run_on", noted)
    return sent_to


@pytest.fixture
def space(client):
    """A workspace on the cluster, with a store in the folder ``out``."""
    space = workspace(widened(CASES / "scenarios"), runner=Runner(client))
    with closing(RunStore(Path("out"), space.system)) as store:
        space.runner.series.stored = store.stored_series()
    return space


def on(worker, space, function, *arguments):
    """What a task gives that takes the system, and runs on this very worker."""
    return space.runner.client.submit(function, space.shared, *arguments, workers=[worker], pure=False).result()


def assert_reads(worker, space, name):
    series = on(worker, space, lambda system: system.case.series[name])
    xr.testing.assert_identical(series, space.system.case.series[name])


def assert_account(space, way, from_store, sent):
    size = next(iter(space.system.case.series.values())).nbytes
    assert space.runner.series.account() == {
        "way": way,
        "bytes_from_store": from_store * size,
        "bytes_sent": sent * size,
    }


def files_held():
    gc.collect()
    return len(transfers.HELD)


def test_a_worker_reads_each_file_once_and_is_sent_the_rest_if_the_folder_moves(space, workers, deliveries):
    first, second = workers
    for _ in range(2):
        assert_reads(first, space, "a.csv")
    assert_reads(second, space, "b.csv")
    assert_account(space, "store", 2, 0)
    Path("out").rename("moved")
    assert_reads(first, space, "c.csv")
    assert_account(space, "mixed", 2, 1)
    assert deliveries == [first]


def test_another_runs_store_at_the_same_path_is_not_believed(space, workers, deliveries):
    shutil.rmtree("out")
    case = space.system.case
    older = workspace(replace(case, series={name: series * 0.5 for name, series in case.series.items()}))
    RunStore(Path("out"), older.system).close()
    for worker in workers:
        assert_reads(worker, space, "b.csv")
    assert_account(space, "sent", 0, 2)
    # The second has borrowed it from the first.
    assert deliveries == workers[:1]


def test_workers_that_do_and_do_not_reach_the_store_work_together(space, workers, client, deliveries):
    near, far = workers
    space.runner.series.stored = replace(space.runner.series.stored, places=("memory://out/run.zarr",))
    folder = str(Path("out").resolve())
    client.run(lambda: fsspec.filesystem("memory").put(folder, "/out", recursive=True) and None, workers=[near])
    for worker, name in ((near, "a.csv"), (far, "a.csv"), (far, "b.csv"), (near, "b.csv")):
        assert_reads(worker, space, name)
    client.run(lambda: fsspec.filesystem("memory").rm("/out", recursive=True), workers=[near])
    assert_account(space, "mixed", 2, 2)
    assert deliveries == [far]


def test_a_lender_that_has_lost_a_file_or_gone_costs_only_time(space, workers, client, deliveries):
    shutil.rmtree("out")
    assert_reads(workers[0], space, "a.csv")
    client.run(lambda: transfers.HELD.clear(), workers=workers[:1])
    assert_reads(workers[1], space, "a.csv")
    assert deliveries == workers

    space.runner.series._holder[(SeriesLabel.of(space.system.case.series["b.csv"]).digest,)] = f"{workers[0]}-gone"
    assert_reads(workers[1], space, "b.csv")
    assert deliveries[2:] == workers[1:]


def test_a_store_that_never_answers_is_given_up():
    class Silent:
        def read(self, *_):
            time.sleep(5)
            return [np.ones(1)]

    assert on_demand._read_in_time(Silent(), "", {}, 0.0) is None


def test_workers_keep_no_series_after_the_work(client, workers):
    space, before = workspace(CASES / "scenarios", runner=Runner(client)), client.run(files_held)
    assert_reads(workers[0], space, "a.csv")
    del space
    gc.collect()
    until(lambda: client.run(files_held)[workers[0]] <= before[workers[0]])


def test_a_block_needs_no_file_but_its_own(client, workers):
    case = saved(mixed_case(1, all_features_beside("uneven steps")))
    space = workspace(widened(case), runner=Runner(client))

    def work(system):
        for t, stage in enumerate(system.tree.stages):
            leftover_prices(system, t)
            for s, (scenario,) in enumerate(outcome.sources for outcome in stage.outcomes):
                stage_hours(system, Key(t, s)), repeats(system.case, scenario), step_weights(system.case, scenario)
        return system.may_have_surplus, len(compile_blocks(system, [Key(0, 1)]))

    assert on(workers[0], space, work) == (space.system.may_have_surplus, 1)
    assert_account(space, "sent", 0, 1)


@pytest.fixture
def no_series_in_graphs(client, monkeypatch):
    class Inspector(cloudpickle.Pickler):
        def reducer_override(self, value):
            assert not (isinstance(value, xr.DataArray) and value.dims == ("step", "column"))
            return super().reducer_override(value)

    def get(tasks, *arguments, get=client.get, **keywords):
        for argument in (argument for task in tasks.values() for argument in task.args):
            Inspector(io.BytesIO()).dump(pickle.loads(argument) if isinstance(argument, bytes) else argument)
        return get(tasks, *arguments, **keywords)

    monkeypatch.setattr(client, "get", get)


@pytest.mark.usefixtures("no_series_in_graphs")
def test_a_run_is_the_same_whichever_way_its_series_travel(client):
    case = widened(CASES / "scenarios")
    here = run(case, max_iterations=3)
    assert here.summary["series"] == {"way": "none", "bytes_from_store": 0, "bytes_sent": 0}

    begun = run(case, client=client, out="out", max_iterations=1)
    assert begun.summary["series"]["way"] == "store"
    Path("out").rename("moved")
    resumed = run(case, client=client, out="moved", resume=True, max_iterations=3)
    assert resumed.summary["series"]["way"] == "store"
    assert_same(resumed, here)

    with pytest.MonkeyPatch.context() as patch:
        offered = RunStore.stored_series
        patch.setattr(RunStore, "stored_series", lambda *arguments: replace(offered(*arguments), places=("/nowhere",)))
        sent = run(case, client=client, max_iterations=3)
    assert sent.summary["series"]["way"] == "sent"
    assert_same(sent, here)


@pytest.mark.usefixtures("no_series_in_graphs")
def test_the_other_commands_send_no_series_in_their_graphs(client):
    case = CASES / "scenarios"
    planned = run(case, client=client, coupling="market", max_iterations=1)
    assert planned.summary["series"]["way"] == "store"
    for result in (
        gridhedge.evaluate(case, planned.folder, client=client),
        gridhedge.simulate(case, planned.folder, client=client),
        gridhedge.explore(case, technologies=["wind"], slack=0.2, tolerance=0.2, client=client),
    ):
        assert result.summary["series"]["way"] == "sent"
