"""Input that gets a note for having no effect leaves the optimum as it is. Input that moves it gets no such note."""

import pytest
from support import least_cost, write

from gridhedge.cases.files.reading import read_case

SETTINGS = "years: [2030, 2040]\nannualise: false\n"
SERIES = "load,wind,dry 100,1,0 50,0,0 80,0.5,0 20,0.6,0"
TABLES = {
    "nodes": "name grid coast",
    "fuels": "name,price,co2 gas,10,0.2",
    "generators": "name,node,capacity,fuel,profile,max_build,annual_cost gas,grid,100,gas,,, wind,coast,,,wind,100,5",
    "links": "name,from,to,capacity line,coast,grid,50",
    "storage": "name,node,capacity,duration battery,grid,10,2",
}
MARGIN = {"policies": "name,kind,target,technology,price margin,reserve_margin,0.2,wind,3"}


def case_with(keys="", **tables):
    return write(SETTINGS + keys, SERIES, **TABLES | tables)


def cells(table, **values):
    """The table with these cells in its first row."""
    header, first, *others = TABLES[table].split()
    rows = [f"{header},{','.join(values)}", f"{first},{','.join(map(str, values.values()))}"]
    return {table: " ".join(rows + [row + "," * len(values) for row in others])}


def changes(*rows):
    return {"changes": " ".join(["table,name,column,year,from_year,value", *rows])}


def constraint(row):
    return {"constraints": f"name,quantity,table,asset,node,coefficient,min,max rule,{row}"}


def policy(row):
    return {"policies": f"name,kind,target,node,technology rule,{row}"}


def segment(above, extra):
    return {"segments": f"name,quantity,above,extra gas,cost,{above},{extra}"}


def noted(folder):
    return {(note.file.partition(".")[0], note.column) for note in read_case(folder).notes}


# Each has the file and column of the note, the input without effect, and what stands beside it in any case.
IDLE = [
    ("changes", "from_year", changes("fuels,gas,price,,2050,11"), {}),
    ("changes", "year", changes("fuels,gas,price,2020,,11"), {}),
    ("changes", "value", changes("fuels,gas,price,2040,,10"), {}),
    (
        "changes",
        "value",
        changes("fuels,gas,price,,2032,11", "fuels,gas,price,,2036,12"),
        changes("fuels,gas,price,,2036,12"),
    ),
    (
        "changes",
        "column",
        changes("generators,wind,max_build,2040,,0", "generators,wind,annual_cost,2040,,1"),
        changes("generators,wind,max_build,2040,,0"),
    ),
    ("changes", "column", changes("generators,gas,variable_cost,2040,,7"), cells("generators", closing_year=2040)),
    ("changes", "column", changes("storage,battery,initial_level,2040,,7"), cells("storage", boundary="carry")),
    (
        "changes",
        "year",
        {"fuels": "name,price,co2 gas,99,0.2"},
        changes("fuels,gas,price,,,11") | {"fuels": "name gas"},
    ),
    (
        "changes",
        "scenario",
        {"changes": "table,name,column,year,scenario,value fuels,gas,price,2030,late,7"},
        {"scenarios": "name,series,year early,year.csv,2030 late,year.csv,2040"},
    ),
    ("scenarios", "year", {"scenarios": "name,series,year all,year.csv, never,year.csv,2035"}, {}),
    *(
        ("case", keys.partition(":")[0], {"keys": f"{keys}\n{beside}"}, {"keys": beside})
        for keys, beside in [
            ("commitment: whole", ""),
            ("discount_rate: 0.05", "year_weights: [1, 1]"),
            ("end_year: 2060", "year_weights: [1, 1]"),
            ("intended: [efficency]", ""),
            ("period_length: 99", ""),
            ("quadratic_segments: 10", ""),
            ("resolution: 1", ""),
            ("risk: {weight: 0.5}", ""),
            ("risk: {tail: 0.3}", ""),
            ("unbuilt_lines: tied", ""),
            ("value_of_lost_load: 5", "strict: true"),
            ("wrap: true", ""),
        ]
    ),
    *(
        (table, header, cells(table, **{header: value}), {})
        for table, header, value in [
            ("generators", "closing_year", 2060),
            ("generators", "commitment_size", 30),
            ("generators", "max_capacity", 500),
            ("generators", "max_power", 500),
            ("generators", "min_power", -5),
            ("generators", "owner", "someone"),
            ("generators", "ramp_up", 2),
            ("generators", "single_unit", "yes"),
            ("generators", "unit_size", 30),
            ("links", "susceptance", 5),
            ("links", "ramp_down", 3),
            ("storage", "held_cost", 1),
            ("storage", "inflow", "dry"),
            ("storage", "spill", "inflow"),
        ]
    ),
    ("generators", "derating", cells("generators", derating=0.5), MARGIN),
    ("links", "derating", cells("links", derating=0.5), MARGIN),
    ("nodes", "resolution", cells("nodes", resolution=1), {}),
    ("segments", "above", segment(1, 5), {}),
    ("segments", "extra", segment(0.5, 0), {}),
    ("constraints", "coefficient", constraint("energy,,gas,,0,,5"), {}),
    ("constraints", "max", constraint("online,,wind,,1,,200"), {}),
    ("constraints", "min", constraint("energy,,gas,,1,0,"), {}),
    *(("constraints", "quantity", constraint(f"{name},,gas,,1,,5"), {}) for name in ("built", "retired", "spinning")),
    *(("constraints", "quantity", constraint(f"{name},links,line,,1,,5"), {}) for name in ("lost", "delivered")),
    ("constraints", "asset", constraint("energy,,gas|wind,coast,1,,5"), constraint("energy,,wind,,1,,5")),
    (
        "constraints",
        "technology",
        {"constraints": "name,quantity,technology,node,max rule,energy,gas|wind,coast,5"},
        constraint("energy,,wind,,1,,5"),
    ),
    (
        "limits",
        "technology",
        {"limits": "kind,technology,max build,gas|wind,5"},
        {"limits": "kind,technology,max build,wind,5"},
    ),
    *(
        ("policies", "target", policy(row), {})
        for row in ("co2,80,,", "co2_budget,1e9,,", "energy_share,0,,wind", "energy_share,0.9,coast,wind")
    ),
]


@pytest.mark.parametrize(("file", "column", "idle", "beside"), IDLE, ids=[f"{file} {name}" for file, name, *_ in IDLE])
def test_input_without_effect_gets_a_note(file, column, idle, beside):
    plain, case = case_with(**beside), case_with(**beside | idle)
    assert (file, column) in noted(case) - noted(plain)
    assert least_cost(case) == pytest.approx(least_cost(plain))


@pytest.mark.parametrize(
    "tables",
    [
        changes("fuels,gas,price,2030,,10", "fuels,gas,price,2040,,12"),
        changes("generators,wind,annual_cost,2040,,1"),
        {"keys": "discount_rate: 0.05"},
        {"keys": "end_year: 2060"},
        {"keys": "period_length: 1"},
        {"keys": "resolution: 4"},
        cells("generators", max_power=30),
        cells("generators", ramp_down=0.01),
        cells("generators", commitment="whole", commitment_size=100, min_output=0.5),
        cells("generators", single_unit="yes", commitment_size=30),
        segment(0.1, 5),
        constraint("online,,wind,,1,,5"),
        constraint("energy,,gas|wind,,1,,200"),
        constraint("delivered,links,line,grid,1,,5"),
        policy("co2,22,,"),
    ],
)
def test_input_with_an_effect_gets_none(tables):
    assert not noted(case_with(**tables))
    assert least_cost(case_with(**tables)) != pytest.approx(least_cost(case_with()))


def test_a_term_names_what_it_leaves_out():
    (note,) = read_case(case_with(**constraint("energy,,gas|wind,coast,1,,5"))).notes
    assert "does not count 'gas', since a term counts only what also fits its node" in note.message


def test_what_is_intended_or_imported_gets_no_note_on_spare_cells():
    assert not noted(case_with("intended: [owner]", **cells("generators", owner="someone")))
    imported = case_with(**cells("storage", spill="inflow"))
    (imported / "import-notes.txt").touch()
    assert not noted(imported)
