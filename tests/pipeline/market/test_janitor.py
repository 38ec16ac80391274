"""A program such as AMIRIS, what it has started, and its folder all go when a run is stopped."""

import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from servers import alive, until

from gridhedge.pipeline.market.janitor import scratch

# Like amirispy, it starts another process and waits for it.
PROGRAM = """
import os, pathlib, subprocess, sys
java = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
pathlib.Path(sys.argv[1]).write_text(f"{java.pid}|{os.getcwd()}|")
java.wait()
"""
WORKER = """
import sys
from gridhedge.pipeline.market.janitor import scratch
with scratch("test-") as place:
    place.run(sys.argv[1:], lambda: None)
"""


def command():
    return [sys.executable, "-c", PROGRAM, str(Path("started").resolve())]


def started():
    return Path("started").exists() and Path("started").read_text().endswith("|")


def assert_all_goes():
    java, folder, _ = Path("started").read_text().split("|")
    until(lambda: not Path(folder).exists())
    until(lambda: not alive(process for process in psutil.process_iter() if process.pid == int(java)))


def test_an_abandoned_task_leaves_nothing():
    def watch():
        if started():
            raise TimeoutError

    with pytest.raises(TimeoutError), scratch("test-") as place:
        place.run(command(), watch)
    assert_all_goes()


def test_a_killed_worker_leaves_nothing():
    with subprocess.Popen([sys.executable, "-c", WORKER, *command()]) as worker:
        until(started)
        worker.kill()
    assert_all_goes()
