"""The route is chosen once, ``check`` prints it, and a run follows it."""

import re
from dataclasses import FrozenInstanceError

import pytest
from support import workspace, write

import gridhedge
from gridhedge.cli import main

PLANTS = "name,node,capacity,max_build,annual_cost,variable_cost coal,grid,50,0,0,10 gas,grid,0,200,5,30"
BATTERY = "name,node,capacity,duration battery,grid,10,2"


def printed_route(capsys, *arguments):
    assert main(["check", *map(str, arguments)]) == 0
    return dict(re.findall(r"^  (\w+(?: \w+)?) {2,}(.*)$", capsys.readouterr().out, re.M))


@pytest.mark.parametrize(("tables", "operator"), [({}, "merit"), ({"storage": BATTERY}, "highs")])
def test_check_prints_the_route_of_a_run(tables, operator, capsys):
    case = write(series="load 40 100 70", generators=PLANTS, **tables)
    route = printed_route(capsys, case)
    assert route["method"].startswith("benders, since")
    assert route["operator"].startswith(f"{operator}, since") and workspace(case).route.operator == operator
    assert route["workers"].startswith("none, since")


@pytest.mark.parametrize(("plants", "operator"), [(3, "banded"), (40, "merit")])
def test_with_storage_the_merit_order_takes_long_stages_of_many_plants(plants, operator, capsys):
    generators = "name,node,capacity,variable_cost" + "".join(f" g{i},grid,5,{i}" for i in range(plants))
    case = write(series="load" + " 40 100 70" * 100, generators=generators, storage=BATTERY)
    assert printed_route(capsys, case)["operator"].startswith(operator)


def test_check_names_what_rules_out_the_merit_order(capsys):
    case = write(series="load 40 100 70", generators="name,node,capacity,startup_cost coal,grid,90,5", storage=BATTERY)
    assert "start-up costs together with storage" in printed_route(capsys, case)["operator"]
    assert main(["check", str(case), "--operator", "merit"]) == 2
    assert "Leave out --operator" in capsys.readouterr().err


def test_check_takes_the_options_that_change_the_route(capsys):
    route = printed_route(capsys, write(generators=PLANTS), "--method", "monolith")
    assert route["method"] == "monolith, since you asked for it"
    assert "operator" not in route


def test_the_estimates_are_labelled_and_fall_with_longer_steps(capsys):
    case = gridhedge.example("island")
    hourly, daily = (printed_route(capsys, case, "--set", f"resolution={hours}") for hours in (1, 24))
    for subject in ("expected time", "expected memory"):
        assert "rough estimate" in hourly[subject]
    most_memory = [float(re.search(r"to ([\d.]+) GB", route["expected memory"])[1]) for route in (hourly, daily)]
    assert most_memory[0] > most_memory[1]


def test_a_route_cannot_be_changed():
    with pytest.raises(FrozenInstanceError):
        workspace(write(generators=PLANTS)).route.operator = "highs"
