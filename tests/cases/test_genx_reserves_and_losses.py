"""Reserves from GenX's reservoirs, and losses in its energy shares, against costs by hand from GenX's equations."""

from pathlib import Path

import pytest
from pytest import approx
from support import least_cost

from gridhedge.cases.formats.genx.reading import read_genx

DEMAND = "Voll,Demand_Segment,Cost_of_Demand_Curtailment_per_MW,Max_Demand_Curtailment,Rep_Periods,"
DEMAND += "Timesteps_per_Rep_Period,Sub_Weights,Time_Index,Demand_MW_z1"
PLANT = "Resource,Zone,Model,Existing_Cap_MW,Var_OM_Cost_per_MWh"
BASE = {
    "system/Demand_data": f"{DEMAND} 1000,1,1,1,1,2,2,1,100 ,,,,,,,2,100",
    "system/Fuels_data": "Time_Index,None 0,0 1,0 2,0",
    "system/Generators_variability": "Time_Index,lake,coal 1,1,1 2,1,0",
}


def imported(settings, files):
    for name, text in (BASE | files).items():
        (path := Path("genx", f"{name}.csv")).parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join(text.split()))
    Path("genx/settings").mkdir()
    Path("genx/settings/genx_settings.yml").write_text(settings)
    return read_genx(Path("genx"))


RESERVES = {
    "resources/Thermal": f"{PLANT} gas,1,2,100,10",
    "resources/Hydro": "Resource,Zone,Existing_Cap_MW,Reg_Max,Rsv_Max,Reg_Cost,Rsv_Cost lake,1,50,0.2,0.3,1,2",
    "system/Operational_reserves": "Reg_Req_Percent_Demand,Rsv_Req_Percent_Demand,Unmet_Rsv_Penalty_Dollar_per_MW "
    "0.05,0.2,30",
}


def test_a_reservoir_keeps_room_for_reserves():
    """It holds 5 MW of regulation at 2 and its 15 of spinning reserve at 1, misses 5 at 30, and so gives only 30."""
    case = imported("OperationalReserves: 1", RESERVES)
    assert least_cost(case) == approx(2 * (5 * 2 + 15 * 1 + 5 * 30 + 70 * 10))
    assert not [note for note in case.notes if "without inflow" in note.message]


def test_reserves_in_a_step_without_inflow_are_noted():
    case = imported("OperationalReserves: 1", RESERVES | {"system/Generators_variability": "Time_Index,lake 1,1 2,0"})
    assert [note.column for note in case.notes if "without inflow" in note.message] == ["Reg_Max"]


@pytest.mark.parametrize(("counted", "extra"), [(0, 100 * 1), (1, 100 * 5)])
def test_the_losses_of_storage_count_towards_a_share(counted, extra):
    """The plants run only in the first step, and the store loses 100 MWh to serve the second, which counts half.

    So 50 of the 100 green MWh are missing, and the store earns them by losing another 100 MWh of coal. If losses
    count, 100 are missing and that earns nothing, so they come from the green plant at 5 more.
    """
    files = {
        "system/Generators_variability": "Time_Index,bio,coal 1,1,1 2,0,0",
        "resources/Thermal": f"{PLANT},ESR_1 coal,1,2,500,1,0 bio,1,2,500,6,1",
        "resources/Storage": "Resource,Zone,Model,Existing_Cap_MW,Existing_Cap_MWh,Max_Duration,Eff_Up,ESR_1 "
        "store,1,1,500,500,9,0.5,0.5",
        "policies/Energy_share_requirement": "Network_zones,ESR_1 z1,0.5",
    }
    case = imported(f"EnergyShareRequirement: 1\nIncludeLossesInESR: {counted}", files)
    assert least_cost(case) == approx(300 + extra)


def test_half_of_the_losses_of_a_line_count_at_each_end():
    """The line carries 100 MW and loses 40. Its ends ask for 0.5 and 0.25 of their load and of 20 MW each."""
    files = {
        "system/Demand_data": f"{DEMAND},Demand_MW_z2 1000,1,1,1,1,2,2,1,80,0 ,,,,,,,2,80,0",
        "system/Generators_variability": "Time_Index 1 2",
        "system/Network": "Network_zones,Network_Lines,Start_Zone,End_Zone,Line_Max_Flow_MW,Line_Loss_Percentage "
        "z1,1,2,1,500,0.4 z2,,,,,",
        "resources/Thermal": f"{PLANT},ESR_1 coal,2,2,500,1,0 bio,2,2,500,6,1",
        "policies/Energy_share_requirement": "Network_zones,ESR_1 z1,0.5 z2,0.25",
    }
    case = imported("EnergyShareRequirement: 1\nIncludeLossesInESR: 1", files)
    assert least_cost(case) == approx(2 * (120 + 5 * (0.5 * (80 + 20) + 0.25 * 20)))
