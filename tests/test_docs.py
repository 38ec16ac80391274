"""The manual's commands and code run as they stand, and its links lead somewhere."""

import json
import re
import shlex
from contextlib import nullcontext
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import gridhedge
from gridhedge import agents, computing, pieces
from gridhedge.cases.examples import utility
from gridhedge.cases.model.columns import columns_of
from gridhedge.cases.model.rows import TABLES
from gridhedge.cases.model.settings import Settings, Strategic
from gridhedge.cli import main, parser
from gridhedge.cluster.connection import Connection

ROOT = Path(__file__).parents[1]
PAGES = {path.relative_to(ROOT).as_posix(): path for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])}
TUTORIAL, RESOURCE_PLAN = "docs/start/tutorial.md", "docs/start/resource-plan.md"
BLOCK = re.compile(r"(?:`([\w/]+\.\w+)`:\n\n)?```(\w+)\n(.*?)```", re.S)


@pytest.fixture(autouse=True)
def no_workers(monkeypatch):
    """Starting them for each command would take most of the time."""
    monkeypatch.setattr(computing, "local_cluster", lambda *_: nullcontext(Connection(None, lambda: None)))


def follow(page):
    names = {}
    for file, language, text in BLOCK.findall(PAGES[page].read_text()):
        lines = text.splitlines() if language in ("sh", "shell") else []
        commands = [shlex.split(line, comments=True) for line in lines]
        if file:
            Path(file).parent.mkdir(parents=True, exist_ok=True)
            Path(file).write_text(text)
        elif language == "python":
            exec(compile(text, page, "exec"), names)
        for program, *words in commands:
            if language == "sh":
                assert (program, main(words)) == ("gridhedge", 0), words
            elif program == "gridhedge":
                parser().parse_args(words)
            elif program == "python":
                assert (ROOT / words[0]).is_file()


@pytest.mark.parametrize("page", sorted(PAGES.keys() - {TUTORIAL, RESOURCE_PLAN}))
def test_a_page_can_be_followed(page, monkeypatch):
    monkeypatch.syspath_prepend(".")
    follow(page)


def test_the_tutorial_gives_the_figures_that_it_names():
    follow(TUTORIAL)
    for folder, gas, wind, millions in (("certain", 137, 133, 55.98), ("hedged", 180, 200, 75.00)):
        assert list(pd.read_csv(f"{folder}/plan.csv").built) == approx([gas, wind], abs=0.5)
        assert json.loads(Path(folder, "summary.json").read_text())["objective"] / 1e6 == approx(millions, abs=0.005)
    prices = xr.open_zarr("certain/run.zarr", group="operation").price.values.ravel()
    assert list(prices) == approx([158.95, 80, 18.30], abs=0.005)
    assert list(pd.read_csv("certain/assets.csv").profit) == approx([0, 0], abs=100)
    assert pd.read_csv("test/comparison.csv").difference[1] / 1e6 == approx(21.62, abs=0.005)
    assert list(pd.read_csv("decades/plan.csv").query("name == 'coal'").capacity) == [80, 0]


def test_the_resource_plan_can_be_followed_on_a_sample_of_its_hours(monkeypatch):
    sample = utility.hourly_year().iloc[::146]
    monkeypatch.setattr(utility, "hourly_year", lambda: sample)
    follow(RESOURCE_PLAN)
    typed = [file for file in Path("resource-plan").iterdir() if file.is_file()]
    assert sum(len(file.read_text().splitlines()) for file in typed) < 100
    preferred, early = (gridhedge.load(folder).summary for folder in ("preferred", "early"))
    assert early["upper_bound"] >= preferred["lower_bound"]
    # Each plan is tested with its own closures, so it costs what its run found.
    costs = pd.read_csv("compared/comparison.csv").objective
    assert list(costs) == approx([preferred["objective"], early["objective"]], rel=1e-3)


def slug(heading):
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_a_file_and_a_heading(page):
    path = PAGES[page]
    for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", path.read_text()):
        target = path.parent / file if file else path
        assert target.is_file(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in set(map(slug, headings)), (file, anchor)


def test_the_table_of_contents_lists_every_page_once():
    listed = re.findall(r"^ +- .*: ([\w/-]+\.md)$", (ROOT / "mkdocs.yml").read_text(), re.M)
    assert sorted(f"docs/{page}" for page in listed) == sorted(page for page in PAGES if page.startswith("docs/"))


def test_every_field_and_public_name_is_in_the_manual():
    manual = "".join(path.read_text() for path in PAGES.values())
    fields = {header for kind in (Settings, Strategic, *TABLES.values()) for header in columns_of(kind)}
    assert not {name for name in {*fields, *gridhedge.__all__} if not re.search(rf"`{name}[`(]|{name}:", manual)}


def test_the_reference_has_every_public_name():
    listed = re.findall(r"^::: gridhedge\.(.*)", PAGES["docs/reference/python.md"].read_text(), re.M)
    others = (f"{module.__name__.split('.')[1]}.{name}" for module in (agents, pieces) for name in module.__all__)
    assert sorted(listed) == sorted([*gridhedge.__all__, *others])


def test_the_excerpts_for_contributors_are_the_real_code():
    source = "".join((ROOT / folder / "pieces/set_points.py").read_text() for folder in ("cases/model", "tasks"))
    excerpts = re.findall(r"```py\n(.*?)```", (ROOT / "CONTRIBUTING.md").read_text(), re.S)
    assert len(excerpts) == 4
    assert [excerpt for excerpt in excerpts if excerpt not in source] == []
