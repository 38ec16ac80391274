"""A case that no plan can operate is refused with the place, the time and the size of what is missing."""

import ending_cases as cases
import pytest
from support import run, write

from gridhedge.cases.problems import InputError
from gridhedge.cli import main

pytestmark = pytest.mark.parametrize("method", ["benders", "monolith"])
STRICT = "years: [2030]\nstrict: true"


def refusal(case, method):
    with pytest.raises(InputError) as caught:
        run(case, method=method)
    return str(caught.value)


def test_a_node_behind_a_weak_tie_is_named(method, capsys):
    assert main(["run", str(cases.weak_tie()), "--workers", "0", "--method", method, "--out", "out"]) == 2
    message = capsys.readouterr().err
    assert "node 'south', year 2030, scenario 'base', step 2: 30 MW of load cannot be served" in message
    assert "north" not in message


def test_builds_without_a_limit_do_not_end_as_a_solvers_error(method):
    message = refusal(cases.dark_first_morning(), method)
    assert "node 'grid', year 2030, scenario 'base', step 1: 50 MW of load cannot be served" in message


def test_the_shortfall_is_what_remains_after_building_all_that_is_allowed(method):
    case = write(
        "years: [2030, 2035]\nstrict: true",
        {"mild": "load 0.01 0.02 0.03", "cold": "load 0.01 0.02 0.05"},
        generators="name,node,technology,max_build,unit_size,annual_cost,variable_cost gas,grid,gas,1,0.02,7e4,60",
        scenarios="name,series,probability mild,mild.csv,0.9 cold,cold.csv,0.1",
        limits="kind,technology,max capacity,gas,0.065",
        changes="table,name,column,year,value demands,load,scale,2035,2",
    )
    message = refusal(case, method)
    assert "node 'grid', year 2035, scenario 'cold', step 3: 0.04 MW of load cannot be served" in message
    assert "year 2030" not in message.split("No plan keeps")[0]


def test_steps_count_from_the_start_of_the_year_across_its_stages(method):
    case = write(
        STRICT + "\nstages_per_year: 2",
        "hours,load 10,5 10,5 10,5 10,50",
        generators="name,node,capacity,variable_cost gas,grid,10,60",
    )
    assert "step 4: 40 MW of load cannot be served" in refusal(case, method)


def test_output_that_has_nowhere_to_go_is_named(method):
    case = write(STRICT, "load 100 20", generators="name,node,capacity,must_run nuclear,grid,100,0.9")
    assert "step 2: 70 MW that must be taken have nowhere to go" in refusal(case, method)


def test_a_cap_that_must_be_broken_is_named_with_its_excess(method):
    case = write(
        STRICT,
        fuels="name,price,co2 coal,10,0.5",
        generators="name,node,capacity,fuel,efficiency,must_run plant,grid,100,coal,1,1",
        limits="kind,max co2,400000",
    )
    assert "38,000 t of CO2 above the limit, with most coming from 'plant'" in refusal(case, method)


def test_a_margin_that_no_plan_reaches_is_named_with_the_missing_power(method):
    case = write(
        generators="name,node,capacity,derating plant,grid,200,0.5",
        policies="name,kind,target margin,reserve_margin,0.25",
    )
    message = refusal(case, method)
    assert "'margin' requires enough firm MW in 2030" in message
    assert "misses it by 25 or more" in message
