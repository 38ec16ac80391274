"""What gridhedge needs of a machine, and leaves as it was: memory, a cache for compiled code, and threads."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import highspy
import numpy as np
import pytest
import scipy.sparse as sp
from numba.core import caching
from threadpoolctl import threadpool_info, threadpool_limits

from gridhedge.cluster import kernel_cache, memory
from gridhedge.cluster.code_digest import digest_of
from gridhedge.cluster.memory import Pool, cluster_memory, group_limits
from gridhedge.pipeline.threads import on_one_thread
from gridhedge.tasks import compiled, highs
from gridhedge.tasks.compiled import plain_kernel


def put(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(f"{text}\n")


def test_a_batch_jobs_limit_holds_for_its_steps_and_cached_files_count_as_free():
    put({"proc/cgroup": "0::/job/step", "proc/mountinfo": "1 0 0:1 / groups rw shared:4 - cgroup2 cgroup2 rw"})
    put({"groups/job/step/memory.max": "max", "groups/job/step/memory.current": 200})
    put({"groups/job/memory.max": 1000, "groups/job/memory.current": 700})
    put({"groups/job/memory.stat": "anon 400\nactive_file 100\ninactive_file 150"})
    assert [free for free, _ in group_limits(Path("proc"))] == [1000 - 700 + 250]


def test_a_container_sees_its_limit_under_the_first_version_of_control_groups():
    mounts = "1 0 0:1 /docker/ab cpu rw - cgroup cgroup rw,cpu\n2 0 0:2 /docker/ab memory rw - cgroup cgroup rw,memory"
    put({"proc/cgroup": "4:memory:/docker/ab\n1:cpu:/docker/ab", "proc/mountinfo": mounts})
    put({"memory/memory.limit_in_bytes": 500, "memory/memory.usage_in_bytes": 300})
    put({"memory/memory.stat": "inactive_file 1\ntotal_inactive_file 50"})
    assert [free for free, _ in group_limits(Path("proc"))] == [250]
    assert not list(group_limits(Path("nothing")))


def test_workers_on_one_machine_share_its_memory(monkeypatch):
    crowded, roomy = Pool(10, "a"), Pool(100, "b")
    free = cluster_memory([(crowded, 8), (crowded, 8), (roomy, 6), (roomy, 7)])
    assert (free.total, free.each, free.workers, free.shared) == (10 + 13, 6, 4, False)
    monkeypatch.setattr(memory, "group_limits", lambda: [(4096, 1)])
    assert (memory.local_memory(2).total, "container" in memory.local_memory().where) == (4096, True)


def double(x):
    return 2 * x


def test_a_kernel_works_where_its_cache_cannot_be_written(monkeypatch):
    def read_only(_):
        raise PermissionError

    monkeypatch.setattr("numba.core.config.CACHE_DIR", str(Path.cwd()))
    filled_later = plain_kernel(double)
    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", read_only)
    assert plain_kernel(double)(2) == filled_later(2) == 4


def test_a_kernel_is_compiled_again_when_a_kernel_or_a_constant_that_it_reaches_changes(monkeypatch):
    def forget_sources():
        for function in (compiled.kernels_digest, compiled._imported_by, compiled._all_sources):
            function.cache_clear()

    def loaded_from_cache():
        forget_sources()
        kernel = plain_kernel(double)
        forget_sources()
        assert kernel(2) == 4
        return bool(kernel.stats.cache_hits)

    compiles = "from gridhedge.tasks.compiled import kernel\n"
    inner = f"{compiles}from gridhedge.tasks.sizes import WIDTH"
    put(
        {
            "tasks/outer.py": f"{compiles}from gridhedge.tasks.plain import solve",
            "tasks/plain.py": "from gridhedge.tasks.solver import inner",
            "tasks/solver/inner.py": inner,
            "tasks/sizes.py": "WIDTH = 4",
            "tasks/unrelated.py": compiles,
        }
    )
    monkeypatch.setattr("numba.core.config.CACHE_DIR", str(Path.cwd()))
    monkeypatch.setattr(compiled, "files", lambda _: Path("tasks").resolve())
    monkeypatch.setattr(double, "__module__", "gridhedge.tasks.outer")
    assert not loaded_from_cache()
    for name, text, kept in (
        ("plain", "from gridhedge.tasks.solver import inner\nx = 1", True),
        ("unrelated", f"{compiles}x = 1", True),
        ("solver/inner", f"{inner}\nx = 1", False),
        ("sizes", "WIDTH = 8", False),
    ):
        put({f"tasks/{name}.py": text})
        assert loaded_from_cache() == kept


def test_a_checkout_and_a_wheel_of_the_same_code_have_one_digest():
    put({"checkout/interface/a.py": "a", "checkout/tasks/b.py": "b", "wheel/a.py": "a\r", "wheel/tasks/b.py": "b"})
    checkout = {"": Path("checkout/interface"), "tasks": Path("checkout/tasks")}
    wheel = {"": Path("wheel"), "tasks": Path("wheel/tasks")}
    assert digest_of(checkout) == digest_of(wheel)
    put({"wheel/tasks/b.py": "c"})
    assert digest_of(checkout) != digest_of(wheel)


def test_a_read_only_installation_keeps_compiled_code_in_a_folder_closed_to_others(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr("tempfile.tempdir", str(Path.cwd()))
    monkeypatch.setattr("numba.core.config.reload_config", lambda: None)
    monkeypatch.setattr(kernel_cache, "_writable", lambda _: False)
    kernel_cache.choose_kernel_cache()
    folder = Path(os.environ.pop("NUMBA_CACHE_DIR"))
    assert (folder.parent, folder.stat().st_mode & 0o777) == (Path.cwd(), 0o700)
    folder.chmod(0o777)
    kernel_cache.choose_kernel_cache()
    assert not os.environ


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_blas_has_one_thread_until_the_last_task_ends_and_then_as_many_as_before():
    begun, first_ended = threading.Event(), threading.Event()

    def second():
        begun.set()
        first_ended.wait(60)
        return blas_threads()

    def first():
        later = pool.submit(on_one_thread, second)
        begun.wait(60)
        return later

    before = blas_threads()
    # From a thread that ends, as if the worker had been started so.
    with ThreadPoolExecutor(1) as setter:
        setter.submit(threadpool_limits, 2).result()
    try:
        with ThreadPoolExecutor(1) as pool:
            later = on_one_thread(first)
            first_ended.set()
            assert later.result() == {1}
            assert blas_threads() == {2}
    finally:
        with ThreadPoolExecutor(1) as setter:
            setter.submit(threadpool_limits, max(before)).result()


def test_highs_solves_before_and_after_a_scripts_own_with_other_thread_counts():
    one = np.ones(1)
    program = highs.Program(sp.csr_array([[1.0]]), 2 * one, 5 * one, 3 * one, 0 * one, 9 * one, one < 0)
    for threads in (3, 2):
        scripts_solver = highspy.Highs()
        highs.set_options(scripts_solver, output_flag=False, threads=threads)
        highs.load(scripts_solver, program)
        assert scripts_solver.run() == highspy.HighsStatus.kOk
        assert highs.solve(program).objective == pytest.approx(6)
