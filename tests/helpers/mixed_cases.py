"""Small cases as plain tables, each with a random half of all the features of the format."""

import tempfile
from copy import deepcopy
from pathlib import Path
from random import Random

import numpy as np
import pandas as pd
from ruamel.yaml import YAML

from gridhedge.cases.files.reading import read_case

INF = float("inf")
STEPS = 4

BASE = {
    "case": {"years": [2030, 2033], "end_year": 2034, "value_of_lost_load": 900},
    "nodes": {"a": {}, "b": {}, "c": {}, "well": {"carrier": "gas"}, "town": {"carrier": "heat"}},
    "fuels": {"methane": {"price": 22, "co2": 0.2}, "lignite": {"price": 8, "co2": 0.4}, "wood": {"price": 35}},
    "generators": {
        "gas": {"node": "a", "capacity": 30, "max_build": 60, "annual_cost": 6e4, "fuel": "methane", "efficiency": 0.5},
        "coal": {"node": "b", "capacity": 60, "fuel": "lignite", "efficiency": 0.4},
        "wind": {"node": "c", "profile": "wind", "max_build": INF, "annual_cost": 1.6e5, "technology": "green"},
        "bio": {"node": "a", "max_build": INF, "annual_cost": 9e4, "variable_cost": 110, "technology": "green"},
        "import": {"node": "b", "capacity": 20, "variable_cost": "price"},
        "field": {"node": "well", "capacity": 200, "variable_cost": 20},
    },
    "storage": {
        "battery": {"node": "a", "duration": 3, "max_build": 50, "annual_cost": 2e4, "charge_efficiency": 0.9},
        "lake": {"node": "b", "capacity": 25, "energy_capacity": 60, "inflow": "inflow", "charge_ratio": 0.5},
    },
    "links": {
        "ab": {"from": "a", "to": "b", "capacity": 40},
        "bc": {"from": "b", "to": "c", "capacity": 30, "max_build": 80, "annual_cost": 1e4},
        "ca": {"from": "c", "to": "a", "capacity": 20},
        "boiler": {"from": "well", "to": "town", "both_ways": "no", "capacity": 80, "efficiency": 0.6},
    },
    "demands": {
        "north": {"node": "a", "profile": "load"},
        "south": {"node": "b", "profile": "load", "scale": 0.6},
        "warmth": {"node": "town", "scale": 20, "value": 200},
    },
    "scenarios": {"x": {"series": "x.csv", "probability": 0.7}, "y": {"series": "y.csv", "probability": 0.3}},
}
SERIES = {"load": (40, 120), "wind": (0.05, 1), "price": (10, 150), "inflow": (0, 20)}
SERIES |= {"low": (0.05, 0.3), "high": (0.7, 1), "fixed": (-40, 20)}
LOOP = {f"links.{name}": {"susceptance": size} for name, size in (("ab", 300), ("bc", 200), ("ca", 400))}


def policy(kind, target, **cells):
    return {"policies": [{"name": kind, "kind": kind, "target": target} | cells]}


def rule(name, bounds, *terms):
    return {"constraints": [{"name": name} | term | (bounds if term is terms[0] else {}) for term in terms]}


def counting(table, *quantities):
    return ({"table": table, "quantity": quantity, "coefficient": 0.5} for quantity in quantities)


# A feature fills cells as "table.name", where one of several names is drawn, and adds rows as "table". The words under
# "has" say what it does that some tests cannot allow: one that "needs" something may be out of reach of a fixed plan.
# Features with the same word under "takes" exclude each other.
FEATURES = {
    "discounting": {"case": {"discount_rate": 0.06, "co2_price": 25}},
    "year weights": {"case": {"year_weights": [2.5, 1.5]}, "has": "years"},
    "uneven steps": {"series": {"hours": [1, 3, 2, 2]}},
    "resolution": {"case": {"resolution": 2}, "has": "steps"},
    "one weight": {"case": {"annualise": False, "step_weight": 1500}, "takes": "weights"},
    "periods": {
        "case": {"annualise": False, "step_weight": "weight", "period_length": "period"},
        "series": {"weight": [900, 900, 2700, 2700], "period": [1, 1, 2, 2]},
        "takes": "weights",
    },
    "seasonal": {
        "case": {"annualise": False, "step_weight": "weight", "period_length": 2, "wrap": True},
        "series": {"weight": [3000, 3000, 1000, 1000]},
        "storage.lake": {"boundary": "seasonal"},
        "has": "repeats steps",
        "takes": "weights boundary",
    },
    "calendar": {
        "case": {"annualise": False, "step_weight": "weight", "period_length": 2, "calendar": [1, 2, "1*", 1]},
        "series": {"weight": [3000, 3000, 1000, 1000]},
        "scenarios.y": {"calendar": "2|1|1|1"},
        "storage.lake": {"boundary": "seasonal"},
        "storage.salt": {"node": "c", "capacity": 5, "duration": 6, "boundary": "seasonal", "repeat_limits": "level"},
        "has": "repeats steps",
        "takes": "weights boundary",
    },
    "stages": {"case": {"stages_per_year": 2}, "has": "repeats stages"},
    "carried": {
        "storage.lake": {"boundary": "carry", "initial_level": 20},
        "has": "years repeats stages",
        "takes": "boundary",
    },
    "planned": {
        "storage.lake": {"boundary": "planned", "initial_level": 20},
        "has": "years repeats",
        "takes": "boundary",
    },
    # What the last year hands to the first may exceed the room there, for as long as one step lasts.
    "planned cycle": {"storage.lake": {"boundary": "planned_cycle"}, "has": "years repeats steps", "takes": "boundary"},
    "reset": {
        "storage.lake": {"boundary": "reset", "initial_level": 9},
        "has": "repeats",
        "takes": "boundary",
    },
    "base level": {
        "storage.pond": {"node": "c", "capacity": 10, "energy_capacity": 30, "boundary": "reset", "base_level": 0.1},
        "has": "repeats",
    },
    "risk": {"case": {"risk": {"weight": 0.5, "tail": 0.4}}, "has": "years risk"},
    "transitions": {
        "transitions": [{"from": a, "to": b, "probability": p} for a, b, p in (("x", "x", 1), ("y", "y", 1))],
        "takes": "draws",
    },
    "futures": {
        "futures.calm": {"probability": 0.6},
        "futures.boom": {"probability": 0.4, "parent": "calm", "from_year": 2033},
        "changes": [{"table": "demands", "name": "north", "column": "scale", "future": "boom", "value": 1.4}],
        "generators.gas": {"lead_time": 3},
        "generators.tidal": {"node": "c", "capacity": 10},
        "forecasts": [
            {"table": "generators", "name": "t*l", "column": "availability", "future": "boom", "2030": "*.5"}
        ],
    },
    "changes": {
        "changes": [
            {"table": "fuels", "name": "methane", "column": "price", "scenario": "y", "value": 40},
            {"table": "links", "name": "boiler", "column": "efficiency", "from_year": 2033, "value": 0.5},
            {"table": "case", "column": "co2_price", "year": 2030, "value": 10},
        ]
    },
    "a year's own scenario": {
        "scenarios.z": {"series": "y.csv", "probability": 0.5, "year": 2033},
        "has": "years",
        "takes": "draws",
    },
    "investment": {"generators.gas": {"investment_cost": 2e5, "lifetime": 30, "fixed_cost": 5e3, "max_capacity": 80}},
    "units": {"generators.gas": {"unit_size": 30}, "storage.lake": {"energy_unit_size": 20}, "has": "whole"},
    "retirement": {"generators.coal": {"retire": "any", "fixed_cost": 9e4}, "takes": "retire"},
    "whole retirement": {"generators.coal": {"retire": "whole", "fixed_cost": 9e4}, "has": "whole", "takes": "retire"},
    "early retirement": {"generators.bio": {"retire": "early", "fixed_cost": 1e3}},
    "closing": {"generators.import": {"closing_year": 2033}},
    "first years": {
        "generators.committed": {"node": "b", "capacity": 10, "variable_cost": 30, "first_year": 2033},
        "links.bc": {"first_build_year": 2033},
    },
    "forecasts": {
        "generators.diesel": {"node": "a", "capacity": 10, "technology": "oil"},
        "forecasts": [
            {"table": "generators", "technology": "oil", "column": "variable_cost", "unit": "ct/kWh", "2025": 4}
            | {"2031": 6, "interpolation": "compound", "growth": 0.03, "scenario": "x"},
        ],
        "has": "years",
    },
    "vintages": {
        "generators.engine": {"node": "b", "max_build": 15, "annual_cost": 2e4, "fuel": "methane", "efficiency": 0.45}
        | {"vintages": "yes", "degradation": 0.02, "efficiency_degradation": 0.01, "max_capacity": 25},
        "has": "years",
    },
    "credits": {
        "generators.solar": {"node": "c", "profile": "high", "max_build": 30, "investment_cost": 9e5, "lifetime": 20}
        | {"investment_credit": 0.3, "production_credit": 25, "production_credit_years": 4},
        "has": "years",
    },
    "outside market": {
        "markets.hub": {"node": "b", "technology": "abroad", "price": "price", "sell_price": 9, "fee": 1}
        | {"max_buy": 15, "max_sell": "inflow", "co2": 0.3},
        "markets.pool": {"node": "c", "price": "price", "max_buy": 10, "max_sell": 25},
    }
    | rule("trade", {"max": 9e4, "price": 12}, *counting("markets", "bought", "sold")),
    "fuel contract": {"fuels.methane": {"take_or_pay": 5e5, "take_or_pay_price": 15, "max_use": 9e5}, "has": "needs"},
    "retrofit": {
        "generators.coal": {"retire": "any"},
        "generators.refit": {
            "node": "b",
            "max_build": 40,
            "annual_cost": 1e4,
            "variable_cost": 35,
            "retrofit_of": "coal",
            "retrofit_efficiency": 0.8,
        },
        "has": "needs",
        "takes": "retire",
    },
    "sized energy": {
        "storage.lake": {
            "max_build": 20,
            "annual_cost": 1e4,
            "energy_max_build": 60,
            "energy_max_capacity": 150,
            "lifetime": 40,
        }
        | {
            "energy_annual_cost": 900,
            "energy_investment_cost": 4e3,
            "energy_fixed_cost": 50,
            "min_duration": 1,
            "max_duration": 6,
        }
    },
    "must run": {"generators.coal|gas": {"must_run": "low", "availability": 0.9}},
    "capture": {"generators.gas|coal": {"capture": 0.4, "capture_cost": 5, "biogenic": 0.1}},
    "commitment": {
        "generators.gas": {
            "startup_cost": 30,
            "min_load": 0.3,
            "min_output": 0.2,
            "shutdown_cost": 4,
            "standby_cost": 2,
        }
        | {"startup_fuel": 0.4, "standby_fuel": 0.1, "startup_capture": 0.1},
        "links.boiler": {"startup_cost": 3},
    },
    "least times": {
        "generators.gas|coal": {"commitment": "linear", "min_up_time": 2, "min_down_time": 2},
        "has": "steps",
    },
    "initial state": {
        "generators.gas": {"initial_on": 10, "initial_hours": 1, "initial_output": 8, "ramp_up": 0.6},
        "has": "steps repeats",
    },
    "whole units": {
        "generators.import": {"commitment": "whole", "commitment_size": 10, "min_output": 0.6},
        "has": "whole steps repeats",
    },
    "single unit": {"links.boiler": {"single_unit": "yes", "standby_cost": 1}},
    "ramps": {
        "generators.coal|gas": {"ramp_up": 0.2, "ramp_down": 0.3},
        "storage.battery|lake": {"ramp_up": 0.5},
        "has": "steps",
    },
    "start ramps": {
        "generators.gas": {"startup_cost": 30, "startup_ramp": 0.5, "shutdown_ramp": 0.6, "ramp_form": "status"},
        "has": "steps",
    },
    "set points": {"generators.import": {"min_power": 2, "max_power": 15}, "has": "sizes"},
    "quadratic": {"generators.import": {"quadratic_cost": 0.8}, "case": {"quadratic_segments": 4}, "has": "sizes"},
    "segments": {
        "segments": [
            {"name": "coal", "quantity": "cost", "above": 0.5, "extra": 15},
            {"name": "gas", "quantity": "fuel", "above": 0.7, "extra": 0.3},
            {"table": "links", "name": "boiler", "quantity": "delivery", "node": "town", "above": 0.3, "extra": -0.1},
        ]
    },
    "exact segments": {
        "segments": [{"name": "import", "quantity": "cost", "above": 0.5, "extra": 5, "exact": "yes"}],
        "has": "whole",
    },
    "cofiring": {
        "generators.mixed": {"node": "c", "capacity": 15},
        "cofiring": [
            {"name": "mixed", "fuel": "lignite", "efficiency": 0.4, "max_share": 0.8, "max_startup_share": 0.9},
            {"name": "mixed", "fuel": "wood", "efficiency": 0.35, "min_share": 0.25, "min_startup_share": 0.1},
        ],
    },
    "maintenance": {
        "generators.coal|gas": {"maintenance_hours": 700, "maintenance_events": 2, "maintenance_share": 0.8},
        "has": "steps repeats",
    },
    "whole maintenance": {
        "links.ab": {"maintenance_hours": 500, "maintenance": "whole"},
        "has": "steps repeats whole",
    },
    "shifting": {
        "generators.shift": {
            "node": "a",
            "capacity": 10,
            "max_delay": 2,
            "max_advance": 1,
            "catch_up_efficiency": 0.9,
            "catch_up_cost": 1,
        },
        "has": "steps losses",
    },
    "storage losses": {
        "storage.battery|lake": {"standing_loss": 0.02, "discharge_efficiency": 0.9, "max_draw": 0.9},
        "has": "steps",
    },
    "storage costs": {
        "storage.lake": {"variable_cost": 2, "charge_cost": 1, "spill_cost": 1, "inflow_scale": 0.5},
        "storage.battery": {"spill": "inflow"},
    },
    "levels": {
        "storage.lake": {"min_level": "low", "max_level": "high", "level_cost": 0.1, "availability": 0.9},
        "has": "steps",
    },
    "fixed levels": {
        "storage.tank": {"node": "town", "energy_capacity": 30, "power_limit": "no", "fixed_level": "fixed"},
        "has": "steps",
    },
    "virtual discharge": {"storage.battery": {"held_cost": 1, "joint_limit": "yes"}, "has": "steps"},
    "reservoir": {"storage.lake": {"inflow_per_mw": 0.2, "min_release": 0.1}},
    "loop": LOOP | {"takes": "lines"},
    "angles": LOOP
    | {"links.ca": {"susceptance": 400, "max_angle": 2, "phase_shift": 0.1, "max_phase_shift": 1}, "takes": "lines"},
    "lossy links": {
        "links.ab": {"efficiency": 0.95, "variable_cost": 1, "availability": "high"},
        "has": "losses",
        "takes": "lines",
    },
    "line losses": {
        "links.ab": {"resistance": 1e-3, "loss_points": "10|40"},
        "links.bc": {"resistance": 2e-3, "loss_rate": 0.02},
        "links.ca": {"resistance": 1e-3, "loss_tangents": 2},
        "has": "losses",
    },
    "ports": {
        "links.boiler": {"also_to": "a", "also_efficiency": 0.3, "min_flow": 0.1},
        "has": "losses",
        "takes": "ports",
    },
    "delays": {
        "links.boiler": {"delay": 1.5, "delay_wraps": "yes"},
        "demands.warmth": {"profile": "high"},
        "has": "steps",
        "takes": "ports",
    },
    "delayed ports": {
        "links.boiler": {"also_to": "a", "also_efficiency": 0.3, "delay": "1|0.5", "min_flow": 0.1},
        "has": "steps losses",
        "takes": "ports",
    },
    "delayed power": {"links.boiler": {"delay": 2, "delay_form": "power"}, "has": "steps", "takes": "ports"},
    "node resolution": {"nodes.town": {"resolution": 2}, "has": "steps"},
    "limits": {
        "limits": [
            {"kind": "build", "technology": "gas", "max": 45},
            {"kind": "capacity", "technology": "green", "from_year": 2030, "min": 10},
            {"kind": "retire", "max": 70},
            {"kind": "volume", "max": 9e3},
            {"kind": "energy", "technology": "import", "year": 2033, "max": 5e4},
        ],
        "links.bc": {"length": 100},
        "has": "needs",
    },
    "a cap": {"limits": [{"kind": "co2", "max": 4e5}], "has": "needs"},
    "margin": policy("reserve_margin", 0.2, fixed=5, hours=4)
    | {"generators.wind|gas": {"derating": 0.5}, "has": "needs"},
    "zonal margin": {
        "policies": [{"name": "zone", "kind": "reserve_margin", "target": 0.1, "node": "a", "from_year": 2030}],
        "has": "needs",
    },
    "hybrid": {
        "generators.panels": {
            "node": "a",
            "connection": "site",
            "profile": "high",
            "max_build": 40,
            "annual_cost": 9e4,
        },
        "storage.cells": {"node": "a", "connection": "site", "duration": 2, "capacity": 8},
        "links.site": {"to": "a", "both_ways": "no", "efficiency": 0.95, "max_build": 30, "annual_cost": 2e4},
        "has": "losses",
    },
    "accreditation": {
        "policies": [{"name": "peak", "kind": "reserve_margin", "target": 0.3, "season": "summer"}],
        "accreditation": [
            {"technology": "green", "credit": 0.9},
            {"technology": "battery", "policy": "peak", "credit": 0.8},
            {"technology": "battery", "policy": "peak", "from_capacity": 20, "credit": 0.4},
        ],
        "series": {"summer": [0, 0, 1, 1]},
        "has": "needs",
    },
    "reserves": {
        "policies": [
            {"name": "spinning", "kind": "spinning_reserve", "target": 0.1, "price": 300},
            {"name": "regulation", "kind": "regulation", "target": 0.03, "price": 400},
        ],
        "generators.gas|coal": {"max_spinning": 0.4, "max_regulation": 0.2, "spinning_cost": 2, "regulation_cost": 3},
        "storage.battery|lake": {"max_spinning": 0.5},
        "has": "steps",
    },
    "share": policy("energy_share", 0.45, technology="green|lake", losses="deducted") | {"has": "needs"},
    "priced cap": policy("co2", 2e5, price=40, year=2033),
    "intensities": {
        "policies": policy("co2_per_output", 0.35)["policies"] + policy("co2_per_demand", 0.4)["policies"],
        "has": "needs",
    },
    "budget": policy("co2_budget", 1.2e6, price=70) | {"has": "years"},
    "plan rules": rule("sizes", {"max": 150, "price": 3e4}, *counting("storage", "online", "energy_online")),
    "rules over years": rule(
        "sum",
        {"min": 25},
        *({"quantity": name, "year": 2030} for name in ("built", "retired")),
        *({"table": "storage", "quantity": name, "year": 2033} for name in ("energy_built", "energy_retired")),
    )
    | {"has": "years"},
    "annual rules": rule(
        "mix",
        {"max": 6e5, "price": 8},
        {"quantity": "fuel", "fuel": "methane"},
        {"quantity": "energy", "asset": "import"},
        *counting("links", "energy", "flow", "lost"),
        *counting("storage", "charged", "intake"),
        *counting("demands", "unserved"),
    )
    | {"has": "flows"},
    "hourly rules": rule(
        "firm",
        {"min": 10, "per": "step", "price": 50},
        {"quantity": "firm", "technology": "green"},
        {"quantity": "available", "node": "b"},
        {"table": "links", "quantity": "delivered", "node": "a"},
        {"table": "demands", "quantity": "load", "coefficient": -0.5},
        *counting("generators", "emissions", "regulation", "spinning"),
    ),
    "level rules": rule("stock", {"min": 5, "per": "step", "price": 20}, *counting("storage", "level"))
    | {"has": "steps"},
    "outages": {
        "case": {"outages": "derate"},
        "generators.coal": {"outage_rate": 0.1, "repair_hours": 20, "block_size": 25},
        "storage.battery": {"outage_rate": 0.05},
        "links.ab": {"outage_rate": 0.08},
    },
}
# The format refuses each of these features together with any of those beside it.
_MAINTENANCE = ("maintenance", "whole maintenance")
APART = {
    "periods": ("carried", "planned", "planned cycle", "resolution", *_MAINTENANCE),
    "seasonal": _MAINTENANCE,
    "calendar": ("stages", *_MAINTENANCE),
    "stages": _MAINTENANCE,
    "uneven steps": ("seasonal", "calendar", "resolution"),
}


def can_meet(one, other):
    refused = other in APART.get(one, ()) or one in APART.get(other, ())
    return not refused and not words(one, "takes") & words(other, "takes")


def words(feature, key):
    return set(FEATURES[feature].get(key, "").split())


def draw_features(seed, without=""):
    """About half of those that have none of the words ``without``."""
    random, chosen = np.random.default_rng([seed, 1]), []
    for name in random.permutation(list(FEATURES)).tolist():
        allowed = not words(name, "has") & {*without.split()} and all(can_meet(name, other) for other in chosen)
        # Several kinds of whole numbers together can take a minute to solve exactly.
        if random.random() < (0.15 if "whole" in words(name, "has") else 0.55) and allowed:
            chosen.append(name)
    return sorted(chosen, key=list(FEATURES).index)


def all_features_beside(*chosen):
    """These, and as many others without whole numbers as can meet them."""
    for name in FEATURES:
        if name not in chosen and "whole" not in words(name, "has") and all(can_meet(name, other) for other in chosen):
            chosen += (name,)
    return sorted(chosen, key=list(FEATURES).index)


def mixed_case(seed, features):
    """``case`` holds the keys, ``series`` a table for each file, and every other entry a list of rows."""
    random, tables = np.random.default_rng(seed), deepcopy(BASE)
    series = {
        file: pd.DataFrame({name: random.uniform(*span, STEPS).round(2) for name, span in SERIES.items()})
        for file in ("x.csv", "y.csv")
    }
    for key, cells in (item for name in features for item in deepcopy(FEATURES[name]).items()):
        table, _, names = key.partition(".")
        if names:
            # The draw does not depend on the other features, so that a failing case can be cut down.
            name = Random(f"{seed} {cells}").choice(names.split("|"))
            tables.setdefault(table, {}).setdefault(name, {}).update(cells)
        elif table == "case":
            tables[table] |= cells
        elif table == "series":
            series = {file: frame.assign(**cells) for file, frame in series.items()}
        elif table not in ("has", "takes"):
            tables.setdefault(table, []).extend(cells)
    for table, rows in tables.items():
        if table != "case" and isinstance(rows, dict):
            tables[table] = [{"name": name} | cells for name, cells in rows.items()]
    return tables | {"series": series}


def read(case):
    return read_case(saved(case), case.get("overrides", {}))


def saved(case):
    folder = Path(tempfile.mkdtemp(dir="."))
    (folder / "series").mkdir()
    YAML(typ="safe").dump(case["case"], folder / "case.yaml")
    for file, frame in case["series"].items():
        frame.to_csv(folder / "series" / file, index=False)
    for table, rows in case.items():
        if isinstance(rows, list) and rows:
            pd.DataFrame(rows, dtype=object).to_csv(folder / f"{table}.csv", index=False)
    return folder
