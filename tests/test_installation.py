"""The source distribution, the wheel that is built from it, and an editable installation."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from importlib.util import find_spec
from pathlib import Path

import pytest

import gridhedge

ROOT = Path(__file__).parents[1]
PACKAGES = ("interface", "cases", "cluster", "pipeline", "tasks")
UNSHIPPED = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info")
# The last two lines are wrong, which a checker can tell only if it has found the code.
SCRIPT = """import gridhedge
from gridhedge.agents import __all__
from gridhedge.cases.problems import InputError
from gridhedge.tasks.system.system import System

count: int = InputError()
gridhedge.example(no_such_argument=1)
"""


def python(*words, program=sys.executable, **settings):
    return subprocess.run([program, *map(str, words)], capture_output=True, text=True, **settings)


def build(kind, source):
    made = python("-c", f"import build_backend; print(build_backend.build_{kind}('../dist'))", cwd=source)
    assert made.returncode == 0, made.stderr
    return source.parent / "dist" / made.stdout.split()[-1]


def files(folder, pattern="*"):
    return {path.relative_to(folder) for path in folder.rglob(pattern) if path.is_file()}


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    def ignore(folder, names):
        return UNSHIPPED(folder, names) | ({"build", "dist", "outputs"} if Path(folder) == ROOT else set())

    return shutil.copytree(ROOT, tmp_path_factory.mktemp("installation") / "checkout", ignore=ignore)


@pytest.fixture(scope="module")
def source(checkout):
    """The unpacked source distribution."""
    shutil.unpack_archive(build("sdist", checkout), checkout.parent)
    return checkout.parent / f"gridhedge-{gridhedge.__version__}"


@pytest.fixture(scope="module")
def editable(source):
    """The Python of an environment that has gridhedge in editable form, and nothing else."""
    folder = source.parent / "environment"
    venv.create(folder, symlinks=True)
    with zipfile.ZipFile(build("editable", source)) as wheel:
        wheel.extractall(next(folder.glob("lib/*/site-packages")))
    return folder / "bin/python"


def test_the_source_distribution_holds_all_that_the_tests_and_the_manual_read(checkout, source):
    for folder in (*PACKAGES, "benchmarks", "docs", "tests"):
        assert files(source / folder) == files(checkout / folder)
    assert {path.name for path in source.iterdir()} >= {"Makefile", *(path.name for path in checkout.glob("*.yml"))}
    assert files(source, "*.md") == files(checkout, "*.md")


def test_the_wheel_holds_every_module_and_runs_outside_the_checkout(source):
    with zipfile.ZipFile(build("wheel", source)) as wheel:
        wheel.extractall("site")
    assert len(files(Path("site"), "*.py")) == sum(len(files(source / folder, "*.py")) for folder in PACKAGES)
    assert Path("site/gridhedge/py.typed").is_file()
    script = "import gridhedge as g; assert '/site/' in g.__file__; assert g.check(g.example('valley')).empty"
    # Without the site module, the editable installation is not loaded.
    ran = python("-S", "-c", script, cwd="site", env=os.environ | {"PYTHONPATH": sysconfig.get_path("purelib")})
    assert ran.returncode == 0, ran.stderr


def test_an_editable_installation_imports_each_file_by_its_real_path(source, editable):
    script = "import gridhedge as a, gridhedge.cluster as b; print(a.__file__, b.__file__, sep='|', end='')"
    paths = python("-c", script, program=editable).stdout.split("|")
    assert paths == [str(source / folder / "__init__.py") for folder in ("interface", "cluster")]


def test_mypy_follows_a_users_script_into_an_editable_installation(editable):
    Path("study.py").write_text(SCRIPT)
    said = python("-m", "mypy", "--python-executable", editable, "--cache-dir", os.devnull, "study.py").stdout
    assert set(re.findall(r"^(.*): error:", said, re.M)) == {"study.py:6", "study.py:7"}, said


def test_pyright_follows_a_users_script_into_an_editable_installation(editable):
    Path("study.py").write_text(SCRIPT)
    # The package's own command would first ask for the newest version.
    pyright = Path(find_spec("pyright").origin).parent / "dist/index.js"
    said = python(pyright, "--pythonpath", editable, "--outputjson", "study.py", program="node").stdout
    assert {diagnostic["range"]["start"]["line"] + 1 for diagnostic in json.loads(said)["generalDiagnostics"]} == {
        6,
        7,
    }, said
