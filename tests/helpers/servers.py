"""Real servers on loopback, each in a folder of its own, and what it takes to disturb a run."""

import json
import logging
import os
import socket
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import psutil
import xarray as xr

import gridhedge


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return answer


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def alive(processes):
    running = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                running.append(process)
    return running


class Processes:
    """Ends all that it started, with their children."""

    def __init__(self, folder):
        self.folder, self.started = Path(folder), []

    def start(self, *arguments, **environment):
        home = Path(tempfile.mkdtemp(dir=self.folder))
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        environment = {**os.environ, "PATH": path, "TMPDIR": str(home), **environment}
        with (home / "log").open("wb") as log:
            command = [sys.executable, *map(str, arguments)]
            self.started.append(psutil.Popen(command, cwd=home, stdout=log, stderr=log, env=environment))
        return self.started[-1]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in alive(self.started):
            for member in [*process.children(recursive=True), process]:
                with suppress(psutil.NoSuchProcess):
                    member.kill()
        for process in self.started:
            process.wait()


class Dask(Processes):
    """``dask scheduler``, and ``dask worker``s that cannot see the caller's working folder."""

    def __enter__(self):
        file = Path(tempfile.mkdtemp(dir=self.folder), "scheduler.json").resolve()
        self.scheduler = self.start("-m", "dask", "scheduler", *_LOOPBACK, "--port", 0, "--scheduler-file", file)
        until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        return self

    def worker(self):
        return self.start("-m", "dask", "worker", self.address, *_LOOPBACK, "--nthreads", 1, "--no-nanny")


_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextmanager
def on_progress(act):
    """Call ``act`` with the number of each line of progress. Yields all that is logged."""
    logger, lines = logging.getLogger("gridhedge"), []

    class Hook(logging.Handler):
        count = 0

        def emit(self, record):
            lines.append(record.getMessage())
            if lines[-1].split()[0].isdigit():
                self.count += 1
                act(self.count)

    hook, level = Hook(), logger.level
    logger.addHandler(hook)
    logger.setLevel(logging.INFO)
    try:
        yield lines
    finally:
        logger.removeHandler(hook)
        logger.setLevel(level)


def strikes(acts, delay):
    """For ``on_progress``: each act follows its line after a delay, so within the next iteration or at its end."""
    timers = []

    def strike(line):
        for timer in timers:
            timer.join()
        if line in acts:
            timers.append(threading.Timer(delay, acts[line]))
            timers[-1].start()

    return strike


def assert_same(result, undisturbed):
    """To the last bit, and with the same cuts on record."""
    for key in ("status", "objective", "lower_bound", "upper_bound", "iterations"):
        assert result.summary[key] == undisturbed.summary[key], key
    pd.testing.assert_frame_equal(result.plan, undisturbed.plan, check_exact=True)
    xr.testing.assert_equal(result.dataset("cuts"), undisturbed.dataset("cuts"))


def resume(case, out="out", **options):
    return gridhedge.run(case, out=out, resume=True, **{"workers": 0, **options})
