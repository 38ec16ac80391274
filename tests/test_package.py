"""The layout and the public names."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import gridhedge

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "cases": {"cases"},
    "tasks": {"cases", "tasks"},
    "pipeline": {"cases", "tasks", "pipeline"},
    "cluster": {"cluster"},
}

# Within each top folder, from the bottom up. A subject imports only those on the lines before its own.
LAYERS = {
    "cases": ["ceilings", "problems", "model", "parsing", "series", "checking", "files formats", "examples"],
    "tasks": [
        "arrays compiled halting",
        "algebra highs",
        "medoids solver system",
        "blocks",
        "model",
        "views",
        "pieces",
        "formulation",
        "operators",
        "adequacy master merit prices",
        "investor newton stabilisers subproblems valuation",
        "master_steps sddp",
        "market",
    ],
    "pipeline": [
        "compiling",
        "clock events inheritance options series threads",
        "forecast graphs route",
        "compiled_blocks",
        "workspace investor solver",
        "newton store",
        "operation",
        "planning",
        "adequacy evaluation exploration prices",
        "market myopic standards",
    ],
    "interface": [
        "agents output own_pieces pieces progress",
        "computing inputs reporting",
        "results",
        "reliability",
        "evaluation investor models planning",
        "exploration formats market sweeps",
        "studies",
        "loading",
        "differences",
        "cli",
        "__init__ __main__",
    ],
}


SOURCES = [path for folder in ("interface", *MAY_IMPORT) for path in (ROOT / folder).rglob("*.py")]


def module_name(path):
    parts = ("gridhedge", *path.relative_to(ROOT).with_suffix("").parts)
    return ".".join(part for part in parts if part not in ("interface", "__init__"))


def imports(folder):
    for path in [ROOT / folder] if str(folder).endswith(".py") else (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    assert {name[1] for name in imports(folder) if name[0] == "gridhedge"} <= MAY_IMPORT[folder]


@pytest.mark.parametrize("folder", LAYERS)
def test_subjects_import_each_other_one_way(folder):
    layer = {name: number for number, names in enumerate(LAYERS[folder]) for name in names.split()}
    package = ["gridhedge"] if folder == "interface" else ["gridhedge", folder]
    for path in (ROOT / folder).iterdir():
        used = {name[len(package)] for name in imports(path) if name[: len(package)] == package != name}
        if path.name not in ("__pycache__", "py.typed", "__init__.py"):
            assert {name for name in used - {path.stem} if layer.get(name, -1) >= layer[path.stem]} == set(), path


def test_no_files_import_each_other_in_a_circle():
    """Imports inside functions and under TYPE_CHECKING count too."""
    files = {module_name(path): path for path in SOURCES}
    graph = {}
    for name, path in files.items():
        # What is imported is a module, or else a name in one.
        used = (".".join(parts if ".".join(parts) in files else parts[:-1]) for parts in imports(path))
        graph[name] = {other for other in used if other in files} - {name, "gridhedge"}
    assert len(list(TopologicalSorter(graph).static_order())) == len(files)


def test_every_module_says_what_it_is_for():
    assert [path for path in SOURCES if not ast.get_docstring(ast.parse(path.read_text()))] == []


def test_tasks_know_nothing_of_dask_files_or_printing():
    assert not {name[0] for name in imports("tasks")} & {
        "dask",
        "distributed",
        "zarr",
        "pathlib",
        "os",
        "logging",
        "rich",
    }
    assert not any("print(" in path.read_text() for path in (ROOT / "tasks").rglob("*.py"))


def test_no_kernel_needs_a_folder_to_write_to():
    """numba's own decorator fails at import where it finds none."""
    sources = [path for path in (ROOT / "tasks").rglob("*.py") if path.name != "compiled.py"]
    direct = r"from numba import .*\b(n?jit|(gu)?vectorize)\b|numba\.n?jit"
    assert [path.name for path in sources if re.search(direct, path.read_text())] == []


def test_public_names_are_not_shadowed_by_modules():
    assert all(callable(getattr(gridhedge, name)) for name in gridhedge.__all__)
    assert not {path.stem for path in (ROOT / "interface").glob("*.py")} & set(gridhedge.__all__)


def test_no_module_sets_up_logging_as_it_is_imported():
    for path in SOURCES:
        statements = [node for node in ast.parse(path.read_text()).body if isinstance(node, ast.Expr)]
        calls = [ast.unparse(node) for node in statements if isinstance(node.value, ast.Call)]
        assert not [call for call in calls if re.search("logg|warnings", call)], path


def identifiers(path):
    """Every name that a file binds, other than by an import."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.lineno, node.id if isinstance(node, ast.Name) else node.attr
        elif isinstance(node, ast.arg):
            yield node.lineno, node.arg
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.lineno, node.name


def test_a_name_says_what_the_thing_is():
    """These say only how the code came by it. Call a plant ``plant``."""
    paths = [*SOURCES, *(path for folder in ("benchmarks", "docs", "tests") for path in (ROOT / folder).rglob("*.py"))]
    vague = {"own", "found", "given"}
    assert [f"{path}:{line}" for path in paths for line, name in identifiers(path) if name.strip("_") in vague] == []


def is_truth_value(node):
    negated = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    return negated or isinstance(node, ast.Compare) or ast.unparse(node).startswith(("bool(", "isinstance("))


def test_no_text_or_list_is_multiplied_by_a_truth_value():
    literals = ast.List | ast.Tuple | ast.JoinedStr | ast.Constant
    products = [
        (path, node)
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult) and isinstance(node.left, literals)
    ]
    assert [f"{path}:{node.lineno}" for path, node in products if is_truth_value(node.right)] == []


def test_no_test_is_skipped():
    skipping = re.compile(r"pytest\.(mark\.)?(skip|xfail|importorskip)")
    assert [path.name for path in (ROOT / "tests").rglob("*.py") if skipping.search(path.read_text())] == []
