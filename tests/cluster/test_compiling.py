"""What ``gridhedge compile`` leaves for a pod to do."""

import json
import subprocess
import sys

# A kernel that another calls is compiled into that one, and is not loaded by itself.
UNCALLED = """
import importlib, json, pkgutil
from numba.core.dispatcher import Dispatcher
import gridhedge.tasks
from gridhedge.cli.rehearsal import rehearse

rehearse(0, lambda solver: None)
listed = pkgutil.walk_packages(gridhedge.tasks.__path__, "gridhedge.tasks.")
modules = [importlib.import_module(info.name) for info in listed]
kernels = {value for module in modules for value in vars(module).values() if isinstance(value, Dispatcher)}
called = {kernel for kernel in kernels if kernel.signatures}
for _ in range(5):
    names = {name for kernel in called for name in kernel.py_func.__code__.co_names}
    called |= {kernel for kernel in kernels if kernel.__name__ in names}
print(json.dumps(sorted(f"{kernel.py_func.__module__}.{kernel.__name__}" for kernel in kernels - called)))
"""


def test_the_rehearsal_calls_every_kernel():
    ran = subprocess.run([sys.executable, "-c", UNCALLED], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert json.loads(ran.stdout.splitlines()[-1]) == []
