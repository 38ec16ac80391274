"""Pairs of cases that state one problem in two ways. Each function takes a mixed case, which it may change."""

from copy import deepcopy

import numpy as np
import pandas as pd
from mixed_cases import BASE

from gridhedge.cases.model.columns import columns_of
from gridhedge.cases.model.rows import TABLES

ASSETS = ("generators", "storage", "links")
IN_MW = ("capacity", "max_build", "max_capacity", "initial_on", "initial_output")
WAYS = {}


def way(without=""):
    """The pair does not hold for features that have any of these words."""

    def register(function):
        WAYS[function.__name__] = function, without
        return function

    return register


def named(case, table, name):
    return next(row for row in case[table] if row["name"] == name)


def with_rows(case, **tables):
    return case | {table: [*case.get(table, []), *rows] for table, rows in tables.items()}


def retimed(case, rows, **columns):
    series = {file: frame.iloc[rows].assign(**columns) for file, frame in case["series"].items()}
    return deepcopy(case) | {"series": series}


def changeable_cells(case):
    """The table, row and header of each filled cell that changes.csv could reach, and does not yet."""
    changed = {(row["table"], row.get("name"), row["column"]) for row in case.get("changes", [])}
    return [
        (table, row, header)
        for table in (*ASSETS, "fuels", "demands", "markets")
        for row in case.get(table, [])
        for header in row
        if columns_of(TABLES[table])[header].varies != "never" and (table, row["name"], header) not in changed
    ]


def details_only_where(case, scope):
    """With a fixed plan, and with the optional columns of operation filled only within ``scope``.

    That names a year or a scenario. An empty scope is everywhere, and None is nowhere.
    """
    other, changes = deepcopy(case), []
    for table, row, header in changeable_cells(other):
        if header in ("max_build", "energy_max_build", "retire"):
            size = {"max_build": "capacity", "energy_max_build": "energy_capacity"}.get(header)
            row.pop(header)
            row |= {size: row.get(size, 0) + 40} if size else {}
        elif scope != {} and _is_detail(table, row, header):
            change = {"table": table, "name": row["name"], "column": header, "value": row.pop(header)}
            changes += [change | scope] if scope else []
    return with_rows(other, changes=changes)


def _is_detail(table, row, header):
    added = header not in BASE.get(table, {}).get(row["name"], row) and header not in ("susceptance", "also_efficiency")
    return added and columns_of(TABLES[table])[header].varies == "by scenario"


@way("years")
def calendar_years(case, random):
    """Nothing can be built or retired in the added years, and what holds in a year holds in those that it stood for."""
    other, stands_for = deepcopy(case), {2030: (2031, 2032), 2033: (2034,)}
    other["case"]["years"] = list(range(2030, 2035))
    for table in ("changes", "limits", "policies"):
        dated = [row for row in other.get(table, []) if "year" in row]
        other[table] = other.get(table, []) + [row | {"year": y} for row in dated for y in stands_for[row["year"]]]
    for table in ASSETS:
        for row in other[table]:
            frozen = dict.fromkeys(row.keys() & {"max_build", "energy_max_build"}, 0)
            frozen |= {"retire": "no"} if row.get("retire") in ("any", "whole") else {}
            cells = {"table": table, "name": row["name"]}
            for year in (2031, 2032, 2034):
                other["changes"] += [cells | {"column": c, "year": year, "value": v} for c, v in frozen.items()]
    return case, other


@way("repeats")
def repeats_written_out(case, random):
    """Each period comes twice, at half its weight."""
    settings, frame = case["case"], case["series"]["x.csv"]
    settings["wrap"] = True
    if "period" not in frame:
        case = retimed(case, np.arange(4), period=1)
        case["case"]["period_length"], frame = "period", case["series"]["x.csv"]
        case["case"].pop("resolution", None)
    rows = np.concatenate([np.tile(steps, 2) for steps in frame.groupby("period").indices.values()])
    length = 4 // frame.period.nunique()
    other = retimed(case, rows, period=1 + np.arange(8) // length)
    if "weight" in frame:
        other = retimed(other, np.arange(8), weight=frame.weight.values[rows] / 2)
    elif "step_weight" in settings:
        other["case"]["step_weight"] /= 2
    return case, other


@way()
def weights_for_annualising(case, random):
    settings, frame = case["case"], case["series"]["x.csv"]
    hours = frame.get("hours", pd.Series([1] * 4)).sum()
    if "weight" in frame:
        other = retimed(case, np.arange(4), weight=frame.weight.values * hours / 8760)
        other["case"]["annualise"] = True
        return case, other
    repeats = 8760 / hours
    weight = settings.get("step_weight", repeats)
    scaled = {"step_weight": float(weight / repeats), "annualise": True} if "step_weight" in settings else {}
    return case, case | {"case": settings | (scaled or {"step_weight": float(weight), "annualise": False})}


@way("steps")
def steps_halved(case, random):
    hours = case["series"]["x.csv"].get("hours", pd.Series([1] * 4)).values
    return case, retimed(case, np.arange(4).repeat(2), hours=hours.repeat(2) / 2)


@way()
def numbers_as_changes(case, random):
    """The table holds the default, and changes.csv the number."""
    other, changes = deepcopy(case), []
    for table, row, header in changeable_cells(other):
        if row[header] != "early" and header not in ("duration", "susceptance"):
            changes.append({"table": table, "name": row["name"], "column": header, "value": row.pop(header)})
    return case, with_rows(other, changes=changes)


@way()
def numbers_overruled(case, random):
    """The table holds some other number, which changes.csv replaces in every year."""
    other, changes = deepcopy(case), []
    for table, row, header in changeable_cells(other):
        if isinstance(row[header], float | int) and header not in ("maintenance_events", "loss_tangents"):
            changes.append({"table": table, "name": row["name"], "column": header, "value": row[header]})
            row[header] *= 0.875
    return case, with_rows(other, changes=changes)


@way()
def numbers_as_overrides(case, random):
    other, overrides = deepcopy(case), {}
    for table, row, header in changeable_cells(other):
        overrides[f"{table}.{row['name']}.{header}"] = row.pop(header)
    return case, other | {"overrides": overrides}


@way()
def numbers_as_series(case, random):
    other, constant = deepcopy(case), {}
    for table in (*ASSETS, "fuels", "demands"):
        columns = columns_of(TABLES[table])
        for row in other[table]:
            for header, cell in row.items():
                fixed = header == "phase_shift" or (header == "efficiency" and row["name"] == "ab")
                if not isinstance(cell, str) and _takes_series(columns[header]) and not fixed:
                    constant[name := f"constant{len(constant)}"] = cell
                    row[header] = name
    return case, retimed(other, np.arange(4), **constant)


def _takes_series(column):
    try:
        return column.parse("anything") == "anything"
    except ValueError:
        return False


@way("stages")
def scenario_halved(case, random):
    other, halved = deepcopy(case), named(case, "scenarios", "y")
    named(other, "scenarios", "y")["probability"] /= 2
    return case, with_rows(
        other,
        scenarios=[halved | {"name": "twin", "probability": halved["probability"] / 2}],
        changes=[row | {"scenario": "twin"} for row in case.get("changes", []) if row.get("scenario") == "y"],
        transitions=[{"from": "twin", "to": "twin", "probability": 1}] if "transitions" in case else [],
    )


@way()
def future_halved(case, random):
    other = deepcopy(case)
    futures = other.setdefault("futures", [{"name": "calm", "probability": 1}])
    futures[0]["probability"] /= 2
    futures.append({"name": "twin", "probability": futures[0]["probability"], "parent": "calm", "from_year": 2033})
    return case, other


@way("whole sizes")
def plants_halved(case, random):
    other = deepcopy(case)
    for name in ("gas", "wind", "coal"):
        row = named(other, "generators", name)
        row |= {"technology": row.get("technology", name)} | {cell: row[cell] / 2 for cell in IN_MW if cell in row}
        twins = [segment | {"name": f"{name} twin"} for segment in other.get("segments", []) if segment["name"] == name]
        other = with_rows(other, generators=[row | {"name": f"{name} twin"}], segments=twins)
    for row in (row for row in other["generators"] if "retrofit_of" in row):
        row["retrofit_of"] = "coal|coal twin"
    return case, other


@way()
def cap_in_other_tables(case, random):
    tables = [
        {"limits": [{"kind": "co2", "max": 2.5e5}]},
        {"policies": [{"name": "cap", "kind": "co2", "target": 2.5e5}]},
        {"constraints": [{"name": "cap", "quantity": "emissions", "max": 2.5e5}]},
    ]
    if "markets" in case:
        tables[2]["constraints"].append({"name": "cap", "table": "markets", "quantity": "emissions"})
    return [with_rows(case, **tables[number]) for number in random.permutation(3)[:2]]


@way()
def limits_as_constraints(case, random):
    """A limit counts the assets of all three tables, so it takes a term for each."""
    quantities = {"build": "built", "retire": "retired", "capacity": "online"}
    limits = [
        {"kind": "build", "technology": "green|battery", "year": 2033, "max": 25},
        {"kind": "capacity", "technology": "battery|bc", "min": 70},
        {"kind": "energy", "technology": "coal", "max": 3e5},
    ]
    terms = [
        {"name": kind, "table": table, "quantity": quantities.get(kind, kind), "technology": "|".join(names)} | bounds
        for kind, selected, bounds in ((row["kind"], row["technology"], dict(list(row.items())[2:])) for row in limits)
        for table in ASSETS
        if (names := {row.get("technology", row["name"]) for row in case[table]} & {*selected.split("|")})
    ]
    return with_rows(case, limits=limits), with_rows(case, constraints=terms)


@way()
def hard_rules_at_a_high_price(case, random):
    """Under a resolution, a priced margin counts the mean load."""
    case["case"].pop("resolution", None)
    other = deepcopy(case)
    for row in other.get("policies", []):
        row.setdefault("price", 1e5)
    return case, other


@way()
def rules_that_do_not_bind(case, random):
    free = [
        {"name": "free margin", "kind": "reserve_margin", "target": 0.9, "price": 0},
        {"name": "free budget", "kind": "co2_budget", "target": 0, "price": 0},
        {"name": "loose cap", "kind": "co2", "target": 1e8},
    ]
    return case, with_rows(case, policies=free, limits=[{"kind": "capacity", "max": 1e5}])


@way()
def shuffled_and_renamed(case, random):
    other = deepcopy(case)
    for number, node in enumerate(other["nodes"]):
        node["carrier"] = [str.upper, str.title, str.lower][number % 3](node.get("carrier", "electricity"))
    for table, rows in other.items():
        if isinstance(rows, list):
            renamed = [
                {header: {"a": "Żagań 1", "coal": "NA"}.get(cell, cell) for header, cell in row.items()} for row in rows
            ]
            other[table] = [renamed[i] for i in random.permutation(len(rows))]
    return case, other


@way()
def duration_as_sized_energy(case, random):
    other = deepcopy(case)
    battery = named(other, "storage", "battery")
    hours = battery.pop("duration")
    battery |= {"energy_max_build": "inf", "min_duration": hours, "max_duration": hours}
    return case, other


@way("flows")
def ports_swapped_and_lines_turned(case, random):
    other = deepcopy(case)
    for link in other["links"]:
        if "also_to" in link:
            for first, second in (("to", "also_to"), ("efficiency", "also_efficiency")):
                link[first], link[second] = link[second], link[first]
            link |= {"delay": "|".join(link["delay"].split("|")[::-1])} if "delay" in link else {}
            for change in (row for row in other.get("changes", []) if row.get("name") == link["name"]):
                change["column"] = "also_efficiency"
        elif "both_ways" not in link and "phase_shift" not in link:
            link["from"], link["to"] = link["to"], link["from"]
    return case, other


@way()
def demands_halved(case, random):
    other = deepcopy(case)
    for name in ("south", "warmth"):
        demand = named(other, "demands", name)
        demand["scale"] /= 2
        other = with_rows(other, demands=[demand | {"name": f"{name} twin"}])
    return case, other


@way()
def missed_rule_as_a_price(case, random):
    """Every tonne is beyond a cap and a budget of zero."""
    other = deepcopy(case)
    other["case"]["co2_price"] = other["case"].get("co2_price", 0) + 30
    for change in (row for row in other.get("changes", []) if row["column"] == "co2_price"):
        change["value"] += 30
    rules = [{"name": f"no {kind}", "kind": kind, "target": 0, "price": 15} for kind in ("co2", "co2_budget")]
    return with_rows(case, policies=rules), other
