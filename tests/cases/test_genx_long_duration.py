"""The import of GenX's long-duration storage, against costs by hand and against GenX's equations as one small LP."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import assert_benders_encloses, least_cost

import gridhedge
from gridhedge.cases.formats.genx.reading import read_genx
from gridhedge.tasks.highs import new_highs

STORE = {"Resource": "store", "Zone": 1, "Model": 1, "LDS": 1, "New_Build": 1, "Can_Retire": 0, "Self_Disch": 0}
STORE |= {"Existing_Cap_MW": 0, "Existing_Cap_MWh": 0, "Min_Duration": 0, "Max_Duration": 1000}
LAKE = {"Resource": "lake", "Zone": 1, "LDS": 1, "Existing_Cap_MW": 20, "Hydro_Energy_to_Power_Ratio": 3}


def tables_of(load, price, period_map, inflow=0.0, weights=None, **resources):
    """GenX's files, for loads and prices by period and step. The map has each real period's representative one.

    A negative entry marks the real period that it was taken from.
    """
    (periods, length), index = np.shape(load), np.abs(period_map)
    origin = {-period: real for real, period in enumerate(period_map, 1) if period < 0}
    weights = np.bincount(index)[1:] if weights is None else weights
    segment = {"Voll": 1000, "Demand_Segment": 1, "Cost_of_Demand_Curtailment_per_MW": 1, "Max_Demand_Curtailment": 1}
    demand = {key: [cell] for key, cell in segment.items()} | {"Rep_Periods": [periods]}
    demand |= {"Timesteps_per_Rep_Period": [length], "Sub_Weights": weights * length}
    steps = {"Time_Index": np.arange(1, periods * length + 1)}
    gas = {"Resource": "gas", "Zone": 1, "Model": 2, "Existing_Cap_MW": 100, "Heat_Rate_MMBTU_per_MWh": 1}
    return {
        "system/Demand_data": {
            key: pd.Series(cells) for key, cells in (demand | steps | {"Demand_MW_z1": np.ravel(load)}).items()
        },
        "system/Fuels_data": {"Time_Index": np.arange(periods * length + 1), "gas": [0, *np.ravel(price)]},
        "system/Generators_variability": steps | {"lake": np.broadcast_to(inflow, np.shape(load)).ravel()},
        "system/Period_map": {
            "Period_Index": np.arange(1, len(index) + 1),
            "Rep_Period": [origin.get(period, 0) for period in index],
            "Rep_Period_Index": index,
        },
        "resources/Thermal": [gas | {"Fuel": "gas", "Derating_Factor_1": 0.9}],
        **{f"resources/{kind}": [cells] for kind, cells in resources.items()},
    }


def saved(tables, settings=""):
    for name, table in tables.items():
        (path := Path("genx", f"{name}.csv")).parent.mkdir(parents=True, exist_ok=True)
        pd.DataFrame(table).to_csv(path, index=False)
    Path("genx/settings").mkdir(exist_ok=True)
    Path("genx/settings/genx_settings.yml").write_text(settings)
    return Path("genx")


def store_by_hand(period_map):
    """Period 1 is free in its first step and has a load of 10 in its second. Period 2 has a load of 10 in its first."""
    store = STORE | {"Inv_Cost_per_MWhyr": 1}
    return tables_of([[0, 10], [10, 0]], [[0, 500], [500, 500]], period_map, Storage=store)


@pytest.mark.parametrize(
    ("period_map", "additional", "room"),
    [
        # Period 1 charges 20 and gives 10. GenX lets period 2 draw only as much as its origin ends with, so that is 10.
        # So the real periods begin at 0, 10, 20 and 10, and the second one rises to 30, which only one setting sees.
        ([-1, 1, -2, 2], 0, 20),
        ([-1, 1, -2, 2], 1, 30),
        # With the origin of period 2 last, all levels lie 10 higher.
        ([-1, 1, 2, -2], 1, 40),
    ],
)
def test_the_room_that_a_store_needs_by_hand(period_map, additional, room):
    source = saved(store_by_hand(period_map), f"LDSAdditionalConstraints: {additional}")
    assert least_cost(read_genx(source)) == approx(room)


@pytest.mark.parametrize(("additional", "released"), [(0, 20), (1, 15)])
def test_a_reservoir_by_hand(additional, released):
    """Period 1 brings 40 MWh in its first step. Each period releases in its second, which saves 20 and 10 a MWh.

    Period 1 gives its load of 20, keeps x for period 2 and spills the rest. So its second repeat rises to 2x + 20,
    which only the additional constraints keep within the 50 MWh of the reservoir.
    """
    lake = LAKE | {"Hydro_Energy_to_Power_Ratio": 2.5}
    tables = tables_of([[0, 20], [0, 30]], [[10, 20], [10, 10]], [-1, 1, -2, 2], [[2, 0], [0, 0]], Hydro=lake)
    source = saved(tables, f"LDSAdditionalConstraints: {additional}")
    assert least_cost(read_genx(source)) == approx(2 * 10 * (30 - released))


def test_each_stage_has_its_own_map():
    """Each MWh that is kept costs 1. The two maps need 40 and 30, as above."""
    store = STORE | {"New_Build": 0, "Can_Retire": 1, "Existing_Cap_MW": 50, "Existing_Cap_MWh": 50}
    lifetimes = [
        {"Resource": name, "WACC": 0, "Capital_Recovery_Period": 9, "Lifetime": 9} for name in ("gas", "store")
    ]
    tables = {
        f"inputs/inputs_p{stage}/{name}": table
        for stage, period_map in ((1, [-1, 1, 2, -2]), (2, [-1, 1, -2, 2]))
        for name, table in (
            store_by_hand(period_map)
            | {"resources/Storage": [store | {"Fixed_OM_Cost_per_MWhyr": 1}]}
            | {"resources/Resource_multistage_data": lifetimes}
        ).items()
    }
    source = saved(tables, "MultiStage: 1")
    (source / "settings/multi_stage_settings.yml").write_text("NumStages: 2\nStageLengths: [1, 1]\nWACC: 0\nMyopic: 0")
    gridhedge.import_case("genx", source, out="case")
    assert least_cost(Path("case")) == approx(40 + 30)


def drawn(seed):
    """Three periods of three steps in a year of ten, with weights that are not their counts."""
    random = np.random.default_rng(seed)
    period_map = random.permutation([-1, -2, -3, *random.integers(1, 4, 7)])
    return SimpleNamespace(
        period_map=period_map,
        weights=np.bincount(abs(period_map))[1:] * random.uniform(0.9, 1.1, 3).round(2),
        load=(random.uniform(10, 60, (3, 3)) + random.permutation([0, 10, 40])[:, None]).round(),
        price=(random.uniform(0.3, 1.7, (3, 3)) * random.permutation([10, 60, 150])[:, None]).round(),
        inflow=(random.uniform(0, 1.5, (3, 3)) ** 2 * random.permutation([0, 0.3, 1])[:, None]).round(2),
        leak=random.choice([0.0, 0.04]),
        additional=seed % 3 > 0,
        margin=seed % 2 == 1,
    )


def as_files(case):
    store = STORE | {"Inv_Cost_per_MWyr": 30, "Inv_Cost_per_MWhyr": 25, "Self_Disch": case.leak}
    store |= {"Eff_Up": 0.9, "Eff_Down": 0.8, "Derating_Factor_1": 0.95}
    lake = LAKE | {"Eff_Down": 0.9, "Min_Power": 0.01, "Derating_Factor_1": 0.5}
    tables = tables_of(case.load, case.price, case.period_map, case.inflow, case.weights, Storage=store, Hydro=lake)
    tables["policies/Capacity_reserve_margin"] = [{"Network_zones": "z1", "CapRes_1": 0.4}]
    return saved(tables, f"LDSAdditionalConstraints: {case.additional:d}\nCapacityReserveMargin: {case.margin:d}")


class GenX:
    """GenX's model of a drawn case. Variables are by period and step."""

    def __init__(self, case):
        self.case, self.lp = case, new_highs()
        gas, unserved = self.hourly(case.price, 100), self.hourly(1000)
        (stored, firm), released = self.store(), self.lake()
        for at in np.ndindex(3, 3):
            self.lp.addConstr(gas[at] + unserved[at] + stored[at] + released[at] == case.load[at])
            if case.margin:
                self.lp.addConstr(90 + 0.95 * firm[at] + 0.5 * released[at] >= 1.4 * case.load[at])
        self.lp.run()

    def hourly(self, cost=0.0, most=np.inf):
        costs = np.broadcast_to(cost * self.case.weights[:, None], (3, 3))
        return np.array([[self.lp.addVariable(0, most, float(cost)) for cost in row] for row in costs])

    def store(self):
        lp, kept = self.lp, 1 - self.case.leak
        power, room = lp.addVariable(obj=30), lp.addVariable(obj=25)
        charge, discharge, freed, promised = self.hourly(), self.hourly(), self.hourly(1), self.hourly(1)
        level, openings = self.chain(charge * 0.9 - discharge * (1 / 0.8), kept, room, fall=True)
        held, held_openings = self.chain(promised * (1 / 0.8) - freed * 0.9, kept)
        for w, t in np.ndindex(3, 3):
            lp.addConstr(charge[w, t] + discharge[w, t] + freed[w, t] + promised[w, t] <= power)
            lp.addConstrs(discharge[w, t] + promised[w, t] <= level[w, t - 1] * 0.8, held[w, t] <= level[w, t])
        lp.addConstrs(reserved <= opening for reserved, opening in zip(held_openings, openings))
        return discharge - charge, discharge - charge + promised - freed

    def lake(self):
        output, spill = self.hourly(most=20), self.hourly()
        level, _ = self.chain(output * (-1 / 0.9) - spill + 20 * self.case.inflow, 1.0, 60, fall=False)
        for w, t in np.ndindex(3, 3):
            self.lp.addConstrs(output[w, t] <= level[w, t - 1], output[w, t] + spill[w, t] >= 0.2)
        return output

    def chain(self, gain, kept, room=None, fall=False):
        """The levels in the representative periods, and at the start of each real one."""
        lp, period_map, level = self.lp, self.case.period_map, self.hourly()
        change, opening = lp.addVariables(3, lb=-np.inf), lp.addVariables(len(period_map))
        rise, drop = lp.addVariables(3), lp.addVariables(3, lb=-np.inf, ub=0)
        for w, t in np.ndindex(3, 3):
            lp.addConstr(level[w, t] == (level[w, t - 1] if t else level[w, -1] - change[w]) * kept + gain[w, t])
            if room is not None:
                lp.addConstr(level[w, t] <= room)
            if t:
                lp.addConstrs(rise[w] >= level[w, t] - level[w, 0], drop[w] <= level[w, t] - level[w, 0])
        for real, w in enumerate(abs(period_map) - 1):
            lp.addConstr(opening[(real + 1) % len(period_map)] == opening[real] + change[w])
            if room is not None:
                lp.addConstr(opening[real] <= room)
            if period_map[real] < 0:
                lp.addConstr(opening[real] == level[w, -1] - change[w])
            elif self.case.additional and room is not None:
                first = opening[real] * kept + gain[w, 0]
                lp.addConstrs(first + rise[w] <= room, first + (drop if fall else rise)[w] >= 0)
        return level, opening


# Between them, these cases feel each limit in the other real periods, and the chain of what is held in reserve.
@pytest.mark.parametrize("seed", [0, 1, 3, 16, 22, 37])
def test_the_optimum_is_that_of_the_equations_of_genx(seed):
    assert least_cost(read_genx(as_files(drawn(seed)))) == approx(GenX(drawn(seed)).lp.getObjectiveValue(), rel=1e-7)


def test_benders_encloses_the_optimum_of_genx():
    assert_benders_encloses(read_genx(as_files(drawn(7))), GenX(drawn(7)).lp.getObjectiveValue())


@pytest.mark.parametrize(
    ("changed", "said"),
    [
        ({"system/Period_map": None}, "system/Period_map.csv: this file is missing"),
        ({"system/Period_map": {"Rep_Period": [1, 2], "Rep_Period_Index": [1, 3]}}, "row 3, column Rep_Period_Index"),
        (
            {"system/Period_map": {"Rep_Period": [1, 1], "Rep_Period_Index": [1, 2]}},
            "no row has the Rep_Period_Index 2",
        ),
        ({"system/Period_map": {"Rep_Period": [1, 2, 3], "Rep_Period_Index": [1, 2, 2]}}, "row 4, column Rep_Period"),
        ({"resources/Storage": [STORE | {"LDS": 2}]}, "column LDS: give 1"),
        ({"resources/Hydro": [LAKE | {"Hydro_Energy_to_Power_Ratio": 0}]}, "Give a ratio above 0"),
    ],
)
def test_what_cannot_be_imported_is_named(changed, said):
    tables = store_by_hand([-1, -2]) | changed
    with pytest.raises(gridhedge.CaseError, match=said):
        read_genx(saved({name: table for name, table in tables.items() if table is not None}))
