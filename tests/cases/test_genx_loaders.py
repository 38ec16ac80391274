"""What GenX's loaders read, pass over and take by default. The costs are worked out by hand from its equations."""

from pathlib import Path

import pytest
from pytest import approx
from support import assert_benders_encloses, least_cost

import gridhedge
from gridhedge.cases.formats.genx.reading import read_genx

SETTINGS, STAGES = "settings/genx_settings.yml", "settings/multi_stage_settings.yml"
DEMAND, NETWORK, FUELS = "system/Demand_data.csv", "system/Network.csv", "system/Fuels_data.csv"
VARIABILITY, RESERVES = "system/Generators_variability.csv", "system/Operational_reserves.csv"
THERMAL, VRE, AGES = "resources/Thermal.csv", "resources/Vre.csv", "resources/Resource_multistage_data.csv"
MINIMUM, CAP = "policies/Minimum_capacity_requirement.csv", "policies/CO2_cap.csv"
ASSIGNED = "resources/policy_assignments/Resource_{}.csv".format

TIME = "Voll,Demand_Segment,Cost_of_Demand_Curtailment_per_MW,Max_Demand_Curtailment,Rep_Periods,"
TIME += "Timesteps_per_Rep_Period,Sub_Weights,Time_Index"
PLANT = "Resource,Zone,Model,Existing_Cap_MW,Var_OM_Cost_per_MWh"
WIND = "Resource,Zone,Existing_Cap_MW,New_Build,Can_Retire,Inv_Cost_per_MWyr"
LINE = "Network_zones,Network_Lines,Start_Zone,End_Zone,Line_Max_Flow_MW,Line_Loss_Percentage"
REQUIRED = "Reg_Req_Percent_Demand,Rsv_Req_Percent_Demand,Unmet_Rsv_Penalty_Dollar_per_MW,Static_Contingency_MW"
LIFE = "Resource,WACC,Capital_Recovery_Period,Lifetime"

# 100 MW are wanted for two hours, at 50 a MWh: 10,000 a year.
BASE = {
    SETTINGS: "",
    DEMAND: f"{TIME},Demand_MW_z1 1000,1,1,1,1,2,2,1,100 ,,,,,,,2,100",
    FUELS: "Time_Index,None 0,0 1,0 2,0",
    VARIABILITY: "Time_Index,old 1,1 2,1",
    THERMAL: f"{PLANT} old,1,2,100,50",
}
# Beyond a line of 40 MW, a MWh costs 10: 2 x (400 + 3,000) = 6,800 a year.
TWO_ZONES = {
    DEMAND: f"{TIME},Demand_MW_z1,Demand_MW_z2 1000,1,1,1,1,2,2,1,0,100 ,,,,,,,2,0,100",
    THERMAL: f"{PLANT} old,2,2,100,50 cheap,1,2,100,10",
    NETWORK: f"{LINE} z1,1,1,2,40,0 z2",
}
# The cheap plant holds 10 MW back: 2 x (900 + 500) = 2,800.
WITH_RESERVES = {
    SETTINGS: "OperationalReserves: 1",
    THERMAL: f"{PLANT},Rsv_Max old,1,2,100,50,0 cheap,1,2,100,10,1",
    RESERVES: f"{REQUIRED} 0,0.1,1000,0",
}
# 50 MW of wind cost 25,000, and halve the 10,000.
WITH_MINIMUM = {
    SETTINGS: "MinCapReq: 1",
    VRE: f"{WIND} wind,1,0,1,0,500",
    MINIMUM: "MinCapReqConstraint,Min_MW 1,50",
    ASSIGNED("minimum_capacity_requirement"): "Resource,Min_Cap_1 wind,1 old,0",
}
# Each MWh takes 10 MMBtu at 5, and emits a tonne.
BURNING = {
    FUELS: "Time_Index,gas,oil 0,0.1,0 1,5,8 2,5,8",
    THERMAL: "Resource,Zone,Model,Existing_Cap_MW,Fuel,Heat_Rate_MMBTU_per_MWh old,1,1,100,gas,10",
}
# 50 of the 200 t are above the cap, at 7 each.
WITH_CAP = BURNING | {
    SETTINGS: "CO2Cap: 1",
    CAP: "Network_zones,CO_2_Cap_Zone_1,CO_2_Max_Mtons_1 z1,1,0.00015",
    "policies/CO2_cap_slack.csv": "PriceCap 7",
}
CURVE = "Resource,Zone,Model,Existing_Cap_MW,Fuel,Heat_Rate_MMBTU_per_MWh,Cap_Size,PWFU_Heat_Rate_MMBTU_per_MWh_1,"
CURVE += "PWFU_Heat_Rate_MMBTU_per_MWh_2,PWFU_Load_Point_MW_1"
ZERO_LOAD = "PWFU_Fuel_Usage_Zero_Load_MMBTU_per_h"
COFIRING = "Resource,Zone,Model,Existing_Cap_MW,MULTI_FUELS,Num_Fuels,Fuel1,Heat_Rate1_MMBTU_per_MWh,Fuel2,"
COFIRING += "Heat_Rate2_MMBTU_per_MWh,Fuel1_Min_Cofire_Level"
RETROFIT = f"{PLANT},New_Build,Can_Retire,Can_Retrofit,Retrofit,Retrofit_Efficiency,region"


def staged(first, second=None, settings="", stages="NumStages: 2\nStageLengths: [10, 10]\nWACC: 0\nMyopic: 0"):
    """Two stages of ten years. The second has the first one's files, except for those in ``second``."""
    first = BASE | {AGES: f"{LIFE} old,0,20,40"} | first
    files = dict.fromkeys(BASE) | {SETTINGS: f"MultiStage: 1\n{settings}", STAGES: stages}
    for number, stage in enumerate((first, first | (second or {})), 1):
        files |= {f"inputs/inputs_p{number}/{name}": text for name, text in stage.items() if name != SETTINGS}
    return files


def written(files):
    """None leaves a file of ``BASE`` out. Spaces split the rows of a table."""
    for name, text in (BASE | files).items():
        if text is not None:
            (path := Path("genx", name)).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text if name.endswith(".yml") else "\n".join(text.split()))
    return Path("genx")


def notes_on(files):
    return "\n".join(map(str, read_genx(written(files)).notes))


FAULTS = {
    # All 20 years lie within the default 30 of recovery, so a MW of wind costs 20,000 and saves 2,000.
    "a resource without multi-stage data": (200_000, staged({VRE: f"{WIND} wind,1,0,1,0,1000"})),
    "the older key for reserves": (2800, WITH_RESERVES | {SETTINGS: "Reserves: 1"}),
    "a later size of a line that is carried over": (
        20 * 6800,
        staged(
            TWO_ZONES | {NETWORK: f"{LINE},Line_Max_Reinforcement_MW z1,1,1,2,40,0,0 z2"},
            {NETWORK: f"{LINE},Line_Max_Reinforcement_MW z1,1,1,2,100,0,0 z2"},
            "NetworkExpansion: 1",
        ),
    ),
    # It holds both ends at one angle, so nothing flows beside it either.
    "a line of 0 MW under DC_OPF": (
        10_000,
        TWO_ZONES
        | {
            SETTINGS: "DC_OPF: 1",
            NETWORK: f"{LINE},Line_Voltage_kV,Line_Reactance_Ohms,Angle_Limit_Rad "
            "z1,1,1,2,100,0,230,20,0.7 z2,2,1,2,0,0,230,20,0.7",
        },
    ),
    "a backup of an assignment": (
        30_000,
        WITH_MINIMUM | {ASSIGNED("minimum_capacity_requirement_backup"): "Resource,Min_Cap_1 wind,1 old,1"},
    ),
    # PV gives 60 and 40 MW.
    "names that differ in case": (
        5000,
        {VRE: f"{WIND} PV,1,100,0,0,0 pv,1,0,0,0,0", VARIABILITY: "Time_Index,PV,pv 1,0.6,0.1 2,0.4,0.2"},
    ),
    "the older headers of demand": (10_000, {DEMAND: BASE[DEMAND].replace("Demand_MW", "Load_MW")}),
}
BY_HAND = {
    "the older key overrides the newer": (2000, WITH_RESERVES | {SETTINGS: "Reserves: 0\nOperationalReserves: 1"}),
    "the older file of demand": (10_000, {DEMAND: None, "system/load_Data.csv": BASE[DEMAND]}),
    "the older file and headers of reserves": (
        2800,
        WITH_RESERVES | {RESERVES: None, "system/Reserves.csv": WITH_RESERVES[RESERVES].replace("Demand", "Load")},
    ),
    # The reduced series want half as much.
    "the older file among reduced series": (
        5000,
        {
            SETTINGS: "TimeDomainReduction: 1",
            "TDR_results/Load_data.csv": BASE[DEMAND].replace(",100", ",50"),
            "TDR_results/Fuels_data.csv": BASE[FUELS],
            "TDR_results/Generators_variability.csv": BASE[VARIABILITY],
        },
    ),
    "the older form of the network": (
        6800,
        TWO_ZONES | {NETWORK: "Network_zones,Network_Lines,z1,z2,Line_Max_Flow_MW z1,1,1,-1,40 z2"},
    ),
    "a series in another case is not the resource's": (
        5000,
        {VRE: f"{WIND} PV,1,50,0,0,0", VARIABILITY: "Time_Index,pv 1,0.1 2,0.1"},
    ),
    "fuels that differ in case": (11_000, BURNING | {FUELS: "Time_Index,gas,Gas 0,0,0 1,5,1 2,6,2"}),
    "the first of two columns of one name": (10_000, {THERMAL: f"{PLANT},Var_OM_Cost_per_MWh old,1,2,100,50,1"}),
    "no Model without commitment": (
        10_000,
        {THERMAL: "Resource,Zone,Existing_Cap_MW,Var_OM_Cost_per_MWh old,1,100,50"},
    ),
    "multi-stage data in a case of one stage": (10_000, {AGES: f"{LIFE},Var_OM_Cost_per_MWh old,0,20,40,1"}),
    "a curtailment without a segment": (10_000, {DEMAND: BASE[DEMAND].replace(" ,,,,", " ,,0.01,0.5,")}),
    # The maximum's file is read after the minimum's, and lets the old plant meet the minimum.
    "assignments in GenX's order": (
        10_000,
        WITH_MINIMUM | {ASSIGNED("maximum_capacity_requirement"): "Resource,Min_Cap_1 old,1"},
    ),
    "a lone assignment without a number": (
        30_000,
        WITH_MINIMUM | {ASSIGNED("minimum_capacity_requirement"): "Resource,Min_Cap wind,1"},
    ),
    "a price in another case is none": (30_000, WITH_MINIMUM | {MINIMUM: "Min_MW,pricecap 50,1"}),
    "a policy without labels of zones": (10_350, WITH_CAP | {CAP: "CO_2_Cap_Zone_1,CO_2_Max_Mtons_1 1,0.00015"}),
    "only a 1 puts a zone under a cap": (10_000, WITH_CAP | {CAP: "CO_2_Cap_Zone_1,CO_2_Max_Mtons_1 2,0.00015"}),
    # Wind is as costly as above, and the old plant takes nothing away from its half.
    "a share below 0": (
        30_000,
        {
            SETTINGS: "EnergyShareRequirement: 1",
            VRE: WITH_MINIMUM[VRE],
            "policies/Energy_share_requirement.csv": "ESR_1 0.5",
            ASSIGNED("energy_share_requirement"): "Resource,ESR_1 wind,1 old,-1",
        },
    ),
    "a curve needs its column for zero load": (
        10_000,
        BURNING | {SETTINGS: "UCommit: 2", THERMAL: f"{CURVE} old,1,1,100,gas,10,100,6,8,50"},
    ),
    # An hour takes 40 + 50 x 6 + 50 x 8 MMBtu.
    "a curve": (
        2 * 740 * 5,
        BURNING | {SETTINGS: "UCommit: 2", THERMAL: f"{CURVE},{ZERO_LOAD} old,1,1,100,gas,10,100,6,8,50,40"},
    ),
    # The idle plant's count lets the other burn its second fuel, at 50 and not at 80.
    "as many fuels as any plant has": (
        10_000,
        BURNING | {THERMAL: f"{COFIRING} old,1,2,100,1,1,oil,10,gas,10,0 idle,1,2,0,1,2,oil,10,gas,10,0"},
    ),
    "a retrofit without a plant is built freely": (
        2000,
        {THERMAL: f"{RETROFIT},Retrofit_Id old,1,2,100,50,0,1,0,0,0,a,1 new,1,2,0,10,1,0,0,1,0.5,a,1"},
    ),
    # The 100 MW become 50 at 10, and the other 50 cost 60.
    "retrofits without an id ignore regions": (
        7000,
        {THERMAL: f"{RETROFIT} old,1,2,100,50,0,1,1,0,0,a new,1,2,0,10,1,0,0,1,0.5,b dear,1,2,100,60,0,0,0,0,0,c"},
    ),
    "a later size of a line without expansion": (
        10 * 6800 + 10 * 2000,
        staged(TWO_ZONES, {NETWORK: f"{LINE} z1,1,1,2,100,0 z2"}),
    ),
    # Wind gives 20 MW at first, and then 60.
    "a later size of a plant that is not planned": (
        10 * 8000 + 10 * 4000,
        staged({VRE: f"{WIND} wind,1,20,0,0,0"}, {VRE: f"{WIND} wind,1,60,0,0,0"}),
    ),
    "a later size of a plant that may retire": (
        20 * 8000,
        staged({VRE: f"{WIND} wind,1,20,0,1,0"}, {VRE: f"{WIND} wind,1,60,0,1,0"}),
    ),
    "the default discount rate": (
        10_000 * sum(1.045**-year for year in range(20)),
        staged({}, stages="NumStages: 2\nStageLengths: [10, 10]\nMyopic: 0"),
    ),
    # The third of the default lengths is not run, but its years are paid for: 100 MW at 30 x 10.
    "the default lengths": (
        30_000,
        staged({VRE: f"{WIND} wind,1,0,1,0,10"}, stages="NumStages: 2\nWACC: 0\nMyopic: 0"),
    ),
    # Wind of the first stage is gone by the end of the second. Each stage's 100 MW are paid for over 30 years.
    "the default lifetime": (
        2 * 100 * 30 * 10,
        staged({VRE: f"{WIND} wind,1,0,1,1,10"}, stages="NumStages: 2\nStageLengths: [30, 30]\nWACC: 0\nMyopic: 0"),
    ),
    # The 10 MW that it must have are paid for over 15 of the 20 years.
    "the default recovery of storage": (
        200_000 + 10 * 15 * 7,
        staged({"resources/Storage.csv": f"{WIND},Model,Min_Cap_MW,Max_Duration store,1,0,1,0,7,1,10,4"}),
    ),
    # The second stage must retire 30 MW, so the first builds them at 20 x 1,000, and they run for ten years.
    "only what was there can retire": (
        200_000 + 30 * 20_000 - 10 * 3000,
        staged(
            {VRE: f"{WIND} wind,1,0,1,1,1000"},
            {AGES: f"{LIFE},Min_Retired_Cap_MW wind,0,30,30,30"},
        ),
    ),
    "the price of a cap in each year of a stage": (20 * 10_350, staged(WITH_CAP, settings="CO2Cap: 1")),
    "the price of a minimum in each year of a stage": (
        20 * (10_000 + 50 * 3),
        staged(WITH_MINIMUM | {MINIMUM: "Min_MW,PriceCap 50,3"}, settings="MinCapReq: 1"),
    ),
}


@pytest.mark.parametrize("name", FAULTS | BY_HAND)
def test_a_cost_worked_out_by_hand(name):
    cost, files = (FAULTS | BY_HAND)[name]
    gridhedge.import_case("genx", written(files), out="case")
    # The case must say everything by itself.
    Path("case/import-notes.txt").unlink(missing_ok=True)
    assert least_cost(Path("case")) == approx(cost)
    if name in FAULTS:
        assert_benders_encloses(Path("case"), cost)


def test_storage_losses_is_a_factor():
    """The store takes 20 MWh of free wind and gives 10. Half of that loss raises the allowance at 0.1 t a MWh."""
    files = WITH_CAP | {
        SETTINGS: "CO2Cap: 2\nStorageLosses: 0.5",
        CAP: "CO_2_Cap_Zone_1,CO_2_Max_tons_MWh_1 1,0.1",
        VRE: f"{WIND} wind,1,120,0,0,0",
        VARIABILITY: "Time_Index,wind 1,1 2,0",
        "resources/Storage.csv": "Resource,Zone,Model,Existing_Cap_MW,Existing_Cap_MWh,Eff_Up,Max_Duration "
        "store,1,1,20,20,0.5,4",
    }
    assert least_cost(read_genx(written(files))) == approx(90 * 50 + 7 * (90 - 0.1 * (200 + 0.5 * 10)))


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({SETTINGS: "CO2cap: 1"}, "key CO2cap: GenX 0.4.4 does not read this key here, so it has no effect. Did you"),
        ({SETTINGS: "MethodofMorris: 1"}, "key MethodofMorris"),
        ({SETTINGS: "DC_OPF: 1\nNetworkExpansion: 1"}, "no line is expanded"),
        (WITH_MINIMUM | {SETTINGS: ""}, f"{MINIMUM}: MinCapReq is 0"),
        (FAULTS["a backup of an assignment"][1], "backup.csv: GenX does not read this file"),
        ({"resources/Storages.csv": "Resource"}, "Did you mean resources/Storage.csv?"),
        ({"system/Load_data.csv": BASE[DEMAND]}, "Load_data.csv: GenX does not read this file"),
        ({THERMAL: f"{PLANT},Cap_Retire old,1,2,100,50,1"}, "Cap_Retire: as in GenX, this column has no effect. Did"),
        ({THERMAL: f"{PLANT},Up_Time,Reg_Max old,1,2,100,50,4,1"}, "'Up_Time' and 'Reg_Max' have no effect"),
        ({THERMAL: f"{PLANT},Max_Cap_MW old,1,2,100,50,"}, "column Max_Cap_MW: GenX has no default for an empty"),
        (BY_HAND["a series in another case is not the resource's"][1], "column pv: as in GenX, this column has no"),
        (BY_HAND["the older form of the network"][1], "GenX needs the column Line_Loss_Percentage"),
        (BY_HAND["a later size of a plant that may retire"][1], "p2/resources/Vre.csv, row 2, column Existing_Cap_MW"),
        (FAULTS["a later size of a line that is carried over"][1], "the first stage's 40 MW"),
        (FAULTS["a resource without multi-stage data"][1], "there is no row for 'wind'"),
        (WITH_RESERVES | {THERMAL: BASE[THERMAL]}, "no spinning reserve is asked for"),
        (
            BURNING | {THERMAL: f"{COFIRING} old,1,2,0,0,0,None,0,None,0,0 mixed,1,2,100,1,2,oil,10,gas,10,0.5"},
            "row 3, column Fuel1_Min_Cofire_Level: this share holds here",
        ),
    ],
)
def test_what_has_no_effect_is_noted(files, said):
    assert said in notes_on(files)


@pytest.mark.parametrize("files", [{SETTINGS: "ParameterScale: 1\nSolver: HiGHS"}, TWO_ZONES, WITH_RESERVES, WITH_CAP])
def test_a_plain_case_has_no_notes(files):
    assert notes_on(files) == ""


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({SETTINGS: "MinCapReq: 2"}, "key MinCapReq: this is a switch"),
        ({SETTINGS: "UCommit: 2\nUCommit: 0"}, "row 2: this is not YAML"),
        ({"Generators_data.csv": "Resource"}, "Generators_data.csv: this belongs to GenX 0.3"),
        ({THERMAL: f"{PLANT},New_Build old,1,2,100,50,-1"}, "row 2, column New_Build: this is a switch"),
        ({THERMAL: f"{PLANT} old,1,2,100,50 ,1,2,100,10"}, "row 3, column Resource: this is empty"),
        ({THERMAL: f"{PLANT} old,1,2,1,000,50"}, "row 2: this has more cells than the 5 headers"),
        ({THERMAL: f"{PLANT} old,1,2,-5,50"}, "Thermal.csv, row 2: a case cannot take the capacity"),
        ({DEMAND: BASE[DEMAND].replace("Demand_MW", "Power")}, "Demand_data.csv, row 1: the column Demand_MW_z1"),
        ({DEMAND: BASE[DEMAND].replace("Voll", "VOLL")}, "column VOLL: GenX tells capitals from small letters"),
        ({DEMAND: BASE[DEMAND].replace("Demand_MW", "Load_MW") + "x"}, "row 3, column Load_MW_z1: '100x'"),
        (TWO_ZONES | {NETWORK: None}, "Network.csv: without this file GenX has one zone"),
        ({NETWORK: TWO_ZONES[NETWORK]}, "column Network_zones: this lists 2 zones"),
        (TWO_ZONES | {NETWORK: f"{LINE} z1,1,1,2,,0 z2"}, "row 2, column Line_Max_Flow_MW: this is empty"),
        (WITH_CAP | {CAP: "CO_2_Cap_Zone_1 1"}, "the column CO_2_Max_Mtons_1 is missing"),
        (WITH_CAP | {CAP: "CO_2_Cap_Zone_2,CO_2_Max_Mtons_2 1,1"}, "the column CO_2_Cap_Zone_1 is missing"),
        (WITH_CAP | {CAP: "CO_2_Cap_Zone_1,CO_2_Max_Mtons_1 1,1 1,1"}, "row 3, column CO_2_Cap_Zone_1: the case has"),
        (WITH_CAP | {"policies/CO2_cap_slack.csv": "PriceCap"}, "this prices 0 of the 1 policies"),
        (
            WITH_MINIMUM | {ASSIGNED("minimum_capacity_requirement"): "Resource,MinCapTag_1 wind,1"},
            "column MinCapTag_1: this is no policy's column",
        ),
        (
            BURNING | {THERMAL: f"{COFIRING} old,1,2,100,1,2,oil,10,None,10,0"},
            "column Fuel2: gridhedge does not import a heat rate without a fuel",
        ),
        (
            {
                SETTINGS: "UCommit: 2",
                FUELS: "Time_Index,None 0,0 1,5 2,5",
                THERMAL: BURNING[THERMAL].replace("gas", "None"),
            },
            "column Fuel: gridhedge does not import committed plant that burns None",
        ),
        (staged({}, stages="Myopic: 2"), "key Myopic: this is a switch"),
        (staged({}, stages="Myopic: 0"), "inputs/inputs_p3/: this stage's folder is missing"),
        (staged({AGES: None}), "Resource_multistage_data.csv: this file is missing"),
        (
            staged({VRE: f"{WIND} wind,1,0,1,0,10", AGES: f"{LIFE} wind,0,0,30"}),
            "multistage_data.csv, row 2, column Capital_Recovery_Period: give 1 year or more",
        ),
        (
            staged({VRE: f"{WIND} wind,1,0,1,0,10"}, {VRE: f"{WIND} wind,1,0,0,0,10"}),
            "inputs_p2/resources/Vre.csv, row 2, column Can_Retire: this may neither be built nor retired",
        ),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(files, said):
    with pytest.raises(gridhedge.CaseError) as error:
        read_genx(written(files))
    assert said in str(error.value)


def test_a_file_in_another_case_is_read_or_refused():
    source = written({"resources/VRE.csv": f"{WIND} wind,1,50,0,0,0"})
    if (source / VRE).is_file():
        assert least_cost(read_genx(source)) == approx(5000)
    else:
        with pytest.raises(gridhedge.CaseError, match=r"VRE\.csv: .* Call it Vre\.csv"):
            read_genx(source)
