import gc
import pickle
from concurrent.futures import Future, ThreadPoolExecutor

import pytest
import zarr.core.sync
from hypothesis import HealthCheck, Phase, settings
from hypothesis.internal.conjecture import providers

from gridhedge import computing
from gridhedge.cluster.local import local_cluster
from gridhedge.pipeline import workspace
from gridhedge.pipeline.compiled_blocks import CompiledBlocks

# Seeded, and without shrinking: one example costs seconds.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("seeded")
# Hypothesis also draws numbers that it finds in the imported modules, so its examples would depend on the tests' order.
if hasattr(providers, "_get_local_constants"):
    providers._get_local_constants = providers.Constants


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pytest_collection_finish():
    # By now the libraries are loaded, and the collector need not walk them again.
    gc.freeze()
    gc.set_threshold(100_000, 10, 50)


@pytest.fixture(scope="session")
def client():
    """One cluster for all tests that leave it as they found it."""
    with local_cluster(2, computing._PRELOADED) as cluster:
        yield cluster.client


@pytest.fixture(autouse=True, scope="session")
def models_built_once():
    """linopy takes longer to build a small case than we do to solve it, and many tests solve the same few."""
    known, plan_space, compile_ = {}, workspace.plan_space, CompiledBlocks.compile

    def once(system, key, make):
        # A year of a myopic run depends on the years before it, of which its case says nothing.
        if "inherited" in system.capacities.sizing:
            return make()
        key = system.case.fingerprint, key
        if key not in known:
            known[key] = pickle.dumps(make())
        return pickle.loads(known[key])

    def compiled(self, keys, coarse, tasks=None):
        if self.runner.client:
            return compile_(self, keys, coarse, tasks)
        key = pickle.dumps(self.model.system.tree.stages), tuple(keys), coarse, tasks, self.workload.tasks
        return once(self.model.system, key, lambda: compile_(self, keys, coarse, tasks))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(workspace, "plan_space", lambda model: once(model.system, "plans", lambda: plan_space(model)))
        patch.setattr(CompiledBlocks, "compile", compiled)
        yield


@pytest.fixture(autouse=True, scope="session")
def zarr_on_one_thread():
    """Zarr hands each file to another thread, which takes longer than writing a test's tiny arrays."""

    class AtOnce(ThreadPoolExecutor):
        def submit(self, function, /, *args, **kwargs):
            future = Future()
            try:
                future.set_result(function(*args, **kwargs))
            except Exception as error:
                future.set_exception(error)
            return future

    zarr.core.sync._get_loop().set_default_executor(AtOnce())
