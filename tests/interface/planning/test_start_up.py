"""A command starts its workers before it imports the solvers, so that the two overlap."""

import subprocess
import sys

import pytest
from support import CASES

SCRIPT = """
import sys

import gridhedge.computing
from gridhedge.cli.dispatching import main


def report_imports(*_):
    print("imported:", sorted({"linopy", "numba", "highspy"} & set(sys.modules)))
    sys.exit(0)


gridhedge.computing.local_cluster = report_imports
main(sys.argv[1:])
"""


@pytest.mark.parametrize("command", [["run"], ["evaluate", "--plan", "plan.csv"]], ids=lambda words: words[0])
def test_no_solver_is_imported_before_the_workers_start(command, tmp_path):
    (tmp_path / "plan.csv").write_text("name,year,built\n")
    words = [sys.executable, "-c", SCRIPT, *command, CASES / "storage", "--workers", "2", "--out", "result"]
    ended = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert "imported: []" in ended.stdout, ended.stdout + ended.stderr
