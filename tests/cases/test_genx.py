"""The import of GenX cases, against costs worked out by hand from GenX's equations."""

from pathlib import Path

import pytest
from pytest import approx
from support import least_cost

import gridhedge
from gridhedge.cases.formats.genx.reading import read_genx
from gridhedge.cli import main

DEMAND = "Voll,Demand_Segment,Cost_of_Demand_Curtailment_per_MW,Max_Demand_Curtailment,Rep_Periods,"
DEMAND += "Timesteps_per_Rep_Period,Sub_Weights,Time_Index,Demand_MW_z1 1000,1,1,1,1,2,20,1,100 ,,,,,,,2,20"
THERMAL = "Resource,Zone,Model,Existing_Cap_MW,Heat_Rate_MMBTU_per_MWh,Fuel"
BASE = {
    "system/Demand_data": DEMAND,
    "system/Fuels_data": "Time_Index,gas,None 0,0.05,0 1,5,0 2,1,0",
    "system/Generators_variability": "Time_Index,other 1,0.2 2,0.8",
    "resources/Thermal": f"{THERMAL} plant,1,1,200,10,gas",
}


def genx(settings="", stages=("",), **more):
    """Two steps that weigh 10 each. 100 MWh cost 50 each in the first, and 20 MWh cost 10 each in the second."""
    files = {f"{stage}{name}.csv": text for stage in stages for name, text in (BASE | more).items()}
    for name, text in files.items():
        (path := Path("genx", name)).parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\ufeff" + "\n".join(text.split()), encoding="utf-8")
    Path("genx/settings").mkdir()
    Path("genx/settings/genx_settings.yml").write_text(settings)
    return Path("genx")


UNITS = f"{THERMAL},Cap_Size,Min_Power,Start_Cost_per_MW,New_Build,Can_Retire,Inv_Cost_per_MWyr,Fixed_OM_Cost_per_MWyr"
BY_HAND = {
    # Three units of 40 MW run in the first step. One stays on at half load, and the other two start at 3 a MW.
    "whole units run": (
        52000 + 10 * 80 * 3,
        "UCommit: 1",
        {"resources/Thermal": f"{UNITS} plant,1,1,200,10,gas,40,0.5,3,0,0,0,0"},
    ),
    # A unit of 50 MW cannot run at 20 MW, so those are shed at 1,000. Two units are built at 7, and start at 3.
    "whole units cannot run low": (
        50000 + 10 * 20 * 1000 + 100 * 7 + 10 * 100 * 3,
        "UCommit: 1",
        {"resources/Thermal": f"{UNITS} plant,1,1,0,10,gas,50,0.5,3,1,0,7,0"},
    ),
    # The 100 MW take three units of 40.
    "whole units are built": (
        52000 + 120 * 7,
        "UCommit: 1",
        {"resources/Thermal": f"{UNITS} plant,1,1,0,10,gas,40,0,0,1,0,7,0"},
    ),
    # Only three units of the 210 MW can run, but a third retired unit would leave 90 MW. So 130 MW stay.
    "whole units are retired": (
        52000 + 130 * 9,
        "UCommit: 1",
        {"resources/Thermal": f"{UNITS} plant,1,1,210,10,gas,40,0,0,0,1,0,9"},
    ),
    # The first plant is needed, and stays whole. The second goes, and the third is less than a unit, so it cannot.
    "single units are retired": (
        52000 + 150 * 9 + 30 * 11,
        "UCommit: 1",
        {
            "resources/Thermal": f"{UNITS} plant,1,1,150,10,gas,150,0,0,0,1,0,9 "
            "spare,1,1,150,10,gas,150,0,0,0,1,0,10 part,1,1,30,10,gas,150,0,0,0,1,0,11"
        },
    ),
    # 40 MW can stay on at half load, and the other 60 start in each period at 3 + 2 x 5.
    "commitment": (
        52000 + 7800,
        "UCommit: 2",
        {
            "resources/Thermal": f"{THERMAL},Min_Power,Start_Cost_per_MW,Start_Fuel_MMBTU_per_MW "
            "plant,1,1,200,10,gas,0.5,3,2"
        },
    ),
    # 600 t are emitted, and the 100 above the cap cost 7 each.
    "a cap with a price": (
        52700,
        "CO2Cap: 1",
        {
            "policies/CO2_cap": "Network_zones,CO_2_Cap_Zone_1,CO_2_Max_Mtons_1 z1,1,0.0005",
            "policies/CO2_cap_slack": "CO2_Cap_Constraint,PriceCap 1,7",
        },
    ),
    # It gives 4 and 16 MW.
    "must-run": (48400, "", {"resources/Must_run": "Resource,Zone,Existing_Cap_MW other,1,20"}),
    # No step gives more than the level before it: 15 MWh in the dear one, and then 4.
    "hydro": (
        44100,
        "",
        {"resources/Hydro": "Resource,Zone,Existing_Cap_MW,Hydro_Energy_to_Power_Ratio other,1,20,0.75"},
    ),
    # 10 MW are put off at 1, and 20 are caught up at 10 + 2.
    "flexible demand": (
        49500,
        "",
        {
            "resources/Flex_demand": "Resource,Zone,Existing_Cap_MW,Max_Flexible_Demand_Delay,"
            "Flexible_Demand_Energy_Eff,Var_OM_Cost_per_MWh_In,Var_OM_Cost_per_MWh other,1,50,1,0.5,1,2"
        },
    ),
    # Charging 10 MW gives back 8, and the charger costs 10 x 3.
    "asymmetric storage": (
        49030,
        "",
        {
            "resources/Storage": "Resource,Zone,Model,Existing_Cap_MW,Existing_Cap_MWh,Existing_Charge_Cap_MW,Eff_Up,"
            "Max_Duration,Fixed_OM_Cost_Charge_per_MWyr store,1,2,50,50,10,0.8,4,3"
        },
    ),
}


@pytest.mark.parametrize("name", BY_HAND)
def test_a_cost_worked_out_by_hand(name):
    cost, settings, files = BY_HAND[name]
    assert least_cost(read_genx(genx(settings, **files))) == approx(cost)


def test_hours_that_genx_would_cluster_are_kept_with_a_note():
    case = read_genx(genx("TimeDomainReduction: 1"))
    assert least_cost(case) == approx(52000)
    assert any("keeps every hour" in str(note) for note in case.notes)


@pytest.mark.parametrize(("hourly", "cost"), [(False, 26000), (True, 52000)])
def test_periods_that_genx_has_clustered_are_read_unless_all_hours_are_asked_for(hourly, cost):
    clustered = {name.replace("system", "TDR_results"): text for name, text in BASE.items() if "system" in name}
    clustered["TDR_results/Demand_data"] = DEMAND.replace("2,20,1,100", "2,10,1,100")
    assert least_cost(read_genx(genx("TimeDomainReduction: 1", **clustered), hourly)) == approx(cost)


def test_stages_retire_whole_units():
    """Of 210 MW in units of 40, 130 MW stay for the load of 100 in both stages. The second counts half."""
    files = {
        "resources/Thermal": f"{UNITS} plant,1,1,210,10,gas,40,0,0,0,1,0,9",
        "resources/Resource_multistage_data": "Resource,WACC,Capital_Recovery_Period,Lifetime plant,0.1,1,9",
    }
    source = genx("MultiStage: 1\nUCommit: 1", ("inputs/inputs_p1/", "inputs/inputs_p2/"), **files)
    (source / "settings/multi_stage_settings.yml").write_text("NumStages: 2\nStageLengths: [1, 1]\nWACC: 1\nMyopic: 0")
    assert least_cost(read_genx(source)) == approx(1.5 * (52000 + 130 * 9))


def test_stages_pay_for_what_has_aged():
    """100 MW are built in both stages, and each pays one year's 22 at a WACC of 10%. The second counts half."""
    files = {
        "resources/Thermal": f"{THERMAL},New_Build,Can_Retire,Inv_Cost_per_MWyr plant,1,1,0,10,gas,1,1,22",
        "resources/Resource_multistage_data": "Resource,WACC,Capital_Recovery_Period,Lifetime plant,0.1,1,1",
    }
    source = genx("MultiStage: 1", ("inputs/inputs_p1/", "inputs/inputs_p2/"), **files)
    (source / "settings/multi_stage_settings.yml").write_text("NumStages: 2\nStageLengths: [1, 1]\nWACC: 1\nMyopic: 0")
    assert main(["import", "genx", "genx", "--out", "case"]) == 0
    assert least_cost(Path("case")) == approx(1.5 * (52000 + 2000))


@pytest.mark.parametrize(
    ("settings", "files", "said"),
    [
        ("UCommit: 3", {}, "key UCommit: gridhedge does not import"),
        ("CO2Cap: 1", {}, "policies/CO2_cap.csv: this file is missing"),
        ("", {"resources/Electrolyzer": "Resource,Zone e,1"}, "resources/Electrolyzer.csv"),
        ("", {"resources/Thermal": f"{THERMAL} plant,1,1,many,10,gas"}, "row 2, column Existing_Cap_MW: 'many'"),
        ("", {"resources/Thermal": f"{THERMAL} plant,1,1,200,10,gsa"}, "Did you mean 'gas'"),
    ],
)
def test_what_cannot_be_imported_is_named(settings, files, said):
    with pytest.raises(gridhedge.CaseError, match=said):
        gridhedge.import_case("genx", genx(settings, **files), out="case")
    assert not Path("case").exists()
