"""GenX's co-located plant and electrolysers, against costs worked out by hand and against GenX's own program."""

from pathlib import Path

import pytest
from genx_hybrid_program import Program, RandomCase
from pytest import approx
from support import least_cost, workspace

import gridhedge
from gridhedge.cases.formats.genx.reading import read_genx
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.planning.benders import best_plan

# Two steps that weigh 10 each. 100 MWh cost 50 each in the first, and 20 MWh cost 10 each in the second: 52,000.
BASE = {
    "system/Demand_data": "Voll,Demand_Segment,Cost_of_Demand_Curtailment_per_MW,Max_Demand_Curtailment,Rep_Periods,"
    "Timesteps_per_Rep_Period,Sub_Weights,Time_Index,Demand_MW_z1 1000,1,1,1,1,2,20,1,100 ,,,,,,,2,20",
    "system/Fuels_data": "Time_Index,gas 0,0 1,5 2,1",
    "system/Generators_variability": "Time_Index,wind 1,0.2 2,0.8",
    "system/Vre_and_stor_solar_variability": "Time_Index,site 1,1 2,0",
    "system/Vre_and_stor_wind_variability": "Time_Index,site 1,0 2,1",
    "resources/Thermal": "Resource,Zone,Existing_Cap_MW,Heat_Rate_MMBTU_per_MWh,Fuel,Derating_Factor_1 "
    "gas,1,200,10,gas,0.5",
}
DC = {"STOR_DC_CHARGE": 1, "STOR_DC_DISCHARGE": 1, "Eff_Up_DC": 1, "Eff_Down_DC": 1, "Power_to_Energy_DC": 0.5}
AC = {header.replace("DC", "AC"): cell for header, cell in DC.items()}
WIND = {"WIND": 1, "Existing_Cap_Wind_MW": 30}
ELECTROLYSIS = {"ELEC": 1, "Existing_Cap_Elec_MW": 100, "Hydrogen_MWh_Per_Tonne_Elec": 50}
DEMANDED = {"New_Build": 1, "Inv_Cost_per_MWyr": 150, "H2_Demand_1": 1}


def row(name, cells):
    cells = {"Resource": name, "Zone": 1} | cells
    return f"{','.join(cells)} {','.join(map(str, cells.values()))}"


def site(**cells):
    """A co-located plant behind 100 MW of grid connection."""
    return {"resources/Vre_stor": row("site", {"Existing_Cap_MW": 100, "EtaInverter": 0.8} | cells)}


def electrolyser(**cells):
    """Its hydrogen is worth 20 for each MWh that it uses."""
    usual = {"Existing_Cap_MW": 0, "Hydrogen_MWh_Per_Tonne": 50, "Hydrogen_Price_Per_Tonne": 1000}
    return {"resources/Electrolyzer": row("cell", usual | cells)}


def genx(settings, files, stages=("",)):
    for name, text in ((f"{stage}{name}.csv", text) for stage in stages for name, text in (BASE | files).items()):
        (path := Path("genx", name)).parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join(text.split()))
    Path("genx/settings").mkdir()
    Path("genx/settings/genx_settings.yml").write_text(settings)
    return Path("genx")


BY_HAND = {
    # The inverter clips 1.5 MW of panels to the 1 MW sent. Those cost 10 + 20 + 1.5 x 40, and save 10 x (50 - 2 - 3).
    "solar is tied to its inverter": (
        52000 - 30 * (450 - 90),
        "",
        site(SOLAR=1, New_Build=1, Existing_Cap_MW=0, Max_Cap_MW=30, Inverter_Ratio_Solar=1.5, Inv_Cost_per_MWyr=10,
             Inv_Cost_Inverter_per_MWyr=20, Inv_Cost_Solar_per_MWyr=40, Var_OM_Cost_per_MWh=2,
             Var_OM_Cost_per_MWh_Solar=3),
    ),
    # 32 MW of DC charge take 40 of the inverter's 50 MW, which leaves 10 for solar, so 30 come from the grid.
    # They give back 25.6 MW, and only those pay 1 for being sent.
    "DC storage shares the inverter": (
        10 * (50 * (100 - 25.6) + 25.6 + 10 * (20 + 30)),
        "",
        site(**DC, SOLAR=1, Existing_Cap_Solar_MW=100, Existing_Cap_Inverter_MW=50, Existing_Cap_MWh=64,
             Var_OM_Cost_per_MWh=1)
        | {"system/Vre_and_stor_solar_variability": "Time_Index,site 1,0 2,1"},
    ),
    # A charger of 10 MW at 3 each gives back 8 MW, whose discharger costs 7 each.
    "asymmetric storage": (
        52000 + 10 * (10 * 10 - 8 * 50) + 10 * 3 + 8 * 7,
        "",
        site(STOR_AC_CHARGE=2, STOR_AC_DISCHARGE=2, Eff_Up_AC=0.8, Eff_Down_AC=1, New_Build=1, Max_Cap_Charge_AC_MW=10,
             Inv_Cost_Charge_AC_per_MWyr=3, Inv_Cost_Discharge_AC_per_MWyr=7),
    ),
    # Each step is a period that counts once, and only long-duration storage can move its 5 MW between them.
    "long-duration storage": (
        5200 - 5 * (50 - 10),
        "",
        site(**AC, Existing_Cap_MWh=10, LDS_VRE_STOR=1)
        | {
            "system/Demand_data": BASE["system/Demand_data"].replace("1,2,20,1,100 ,,,,,,,", "2,1,1,1,100 ,,,,,,1,"),
            "system/Period_map": "Period_Index,Rep_Period,Rep_Period_Index 1,1,1 2,2,2",
        },
    ),
    # The margin needs 150 MW and gas counts 100. 50 MW of panels count 40 without any connection, and 10 cost 7 each.
    "a reserve margin ignores the connection": (
        52000 + 10 * 10 * 7,
        "CapacityReserveMargin: 1",
        site(SOLAR=1, Existing_Cap_MW=0, Existing_Cap_Solar_MW=50, Derating_Factor_1=1)
        | {"policies/Capacity_reserve_margin": "CapRes_1 0.5", "policies/Capacity_reserve_margin_slack": "PriceCap 7"},
    ),
    # Wind serves the 200 MWh of the second step, which count once as made and half as sent. 300 more cost 3 each.
    "an energy share": (
        50000 + 300 * 3,
        "EnergyShareRequirement: 1",
        site(**WIND, ESR_1=0.5, ESR_VreStor_1=1)
        | {"policies/Energy_share_requirement": "ESR_1 0.5", "policies/Energy_share_requirement_slack": "PriceCap 3"},
    ),
    # 10 t take 500 MWh. 40 MW run at a quarter in step 1, losing 30 a MWh, and in full in step 2, gaining 10.
    "a demand for hydrogen": (
        52000 + 40 * 150 + 10 * (10 * 30 - 40 * 10),
        "HydrogenMinimumProduction: 1",
        electrolyser(**DEMANDED, Min_Power=0.25) | {"policies/Hydrogen_demand": "Hydrogen_Demand_kt 0.01"},
    ),
    # A tonne costs 5 x (150 - 100) to make, and ParameterScale makes a missing one cost 100. All 10 are missed.
    "the price of missing hydrogen is scaled": (
        52000 + 10 * 100,
        "HydrogenMinimumProduction: 1\nParameterScale: 1",
        electrolyser(**DEMANDED) | {"policies/Hydrogen_demand": "Hydrogen_Demand_kt,PriceCap 0.01,0.1"},
    ),
    # Wind saves 10 MW of gas in the first step. In the second, the electrolyser may use its 40 MW and no more.
    "hourly matching": (
        10 * (90 * 50 + 20 * 10 - 40 * 20),
        "HydrogenHourlyMatching: 1",
        electrolyser(Existing_Cap_MW=100)
        | {"resources/Vre": row("wind", {"Existing_Cap_MW": 50, "Qualified_Supply_1": 1})},
    ),
    # It makes 30 of each MWh of wind. Gas would pay too, but only storage may draw from the grid.
    "a co-located electrolyser": (
        52000 - 10 * 30 * 30,
        "",
        site(**WIND, **AC, **ELECTROLYSIS, Hydrogen_Price_Per_Tonne_Elec=1500),
    ),
    # It now makes 0.03 of each MWh, so it gets only the 10 MW of wind that the load leaves.
    "a co-located electrolyser is scaled": (
        50000 - 10 * 10 * 0.03,
        "ParameterScale: 1",
        site(**WIND, **ELECTROLYSIS, Hydrogen_Price_Per_Tonne_Elec=1500),
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", BY_HAND)
def test_a_cost_worked_out_by_hand(name):
    cost, settings, files = BY_HAND[name]
    assert least_cost(read_genx(genx(settings, files))) == approx(cost)


def test_stages_finance_each_part_on_its_own_terms():
    """All that is built lasts for one of two stages, and the second counts half.

    10 MW of wind save 1,000, and pay one year's 22 at their own WACC of 10%. 10 MWh pay 30 each at the plant's WACC
    of 0, and move 5 MW to the dear step, which saves 2,000.
    """
    files = site(**AC, WIND=1, New_Build=1, Can_Retire=1, Max_Cap_Wind_MW=10, Inv_Cost_Wind_per_MWyr=22,
                 Max_Cap_MWh=10, Inv_Cost_per_MWhyr=30)  # fmt: skip
    files["resources/Resource_multistage_data"] = (
        "Resource,WACC,Capital_Recovery_Period,Lifetime,Tech_WACC_Wind,Capital_Recovery_Period_Wind site,0,1,1,0.1,1"
    )
    source = genx("MultiStage: 1", files, ("inputs/inputs_p1/", "inputs/inputs_p2/"))
    (source / "settings/multi_stage_settings.yml").write_text("NumStages: 2\nStageLengths: [1, 1]\nWACC: 1\nMyopic: 0")
    gridhedge.import_case("genx", source, out="case")
    assert least_cost(Path("case")) == approx(1.5 * (52000 - 1000 + 200 - 2000 + 300))


@pytest.mark.parametrize("seed", [3, 6, 8, 12, 13, 22, 25, 29])
def test_a_random_case_has_the_optimum_of_genxs_equations(seed):
    case = RandomCase(seed)
    assert least_cost(read_genx(case.write("genx"))) == approx(Program(case).optimum())


def test_the_newton_start_proves_its_bound_where_sizes_are_free_or_tied():
    """The first plant's MWh and connection cost nothing, and an equation ties the MW of the second one's storage."""
    case, events = RandomCase(1), []
    case.settings["CapacityReserveMargin"] = case.plants[0]["Derating_Factor_1"] = 1
    for unit in ("MW", "MWh"):
        case.plants[0] |= {f"Max_Cap_{unit}": -1, f"Inv_Cost_per_{unit}yr": 0, f"Fixed_OM_Cost_per_{unit}yr": 0}
    case.plants[0] |= {"Min_Cap_Stor_1": 0, "Max_Cap_1": 0, "Inverter_Ratio_Wind": -1}
    cost, imported = Program(case).optimum(), read_genx(case.write("genx"))
    _, lower, upper = best_plan(workspace(imported, events.append, start="newton"))
    assert lower - 1e-6 * abs(cost) <= cost <= upper + 1e-6 * abs(cost)
    assert any(term.name == "useful MWh of a storage" for term in imported.constraints)
    assert not [event for event in events if isinstance(event, Notice) and event.warning]


def test_a_note_names_the_rows_of_a_plant():
    notes = map(str, read_genx(genx("", site(**DC, SOLAR=1))).notes)
    assert any("Vre_stor.csv" in note and "'site solar', 'site storage' and 'site inverter'" in note for note in notes)


@pytest.mark.parametrize(
    ("settings", "files", "said"),
    [
        ("", site(), "no solar, wind, storage or electrolyser"),
        ("", site(**DC, **AC), "STOR_AC_CHARGE: .* charge on both sides"),
        ("", site(STOR_DC_CHARGE=2), "STOR_DC_CHARGE: .* one way only"),
        ("", site(STOR_DC_CHARGE=2, STOR_AC_DISCHARGE=1), "STOR_AC_DISCHARGE: a 1 limits nothing"),
        ("", site(SOLAR=1, EtaInverter=0), "row 2, column EtaInverter"),
        ("", site(**DC | {"Power_to_Energy_DC": 0}), "row 2, column Power_to_Energy_DC"),
        ("", site(**WIND, Fuel="gas"), "a fuel in Vre_stor.csv"),
        ("", electrolyser(Hydrogen_MWh_Per_Tonne=0), "row 2, column Hydrogen_MWh_Per_Tonne"),
        ("HydrogenMinimumProduction: 1", electrolyser(), "Hydrogen_demand.csv: this file is missing"),
        (
            "OperationalReserves: 1",
            site(**DC, Rsv_Max=0.1)
            | {
                "system/Operational_reserves": "Reg_Req_Percent_Demand,Rsv_Req_Percent_Demand,"
                "Unmet_Rsv_Penalty_Dollar_per_MW 0,0.1,9"
            },
            "Rsv_Max: .* operating reserves from co-located plant",
        ),
    ],
)
def test_what_cannot_be_imported_is_named(settings, files, said):
    with pytest.raises(gridhedge.CaseError, match=said):
        read_genx(genx(settings, files))
