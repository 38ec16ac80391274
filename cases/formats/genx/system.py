"""GenX's demand and network."""

from __future__ import annotations

from collections.abc import Iterator
from math import degrees

from gridhedge.cases.formats.genx.files import Record
from gridhedge.cases.formats.genx.stage import Cells, Stage


def add_demands(stage: Stage) -> float:
    """A zone's load is divided among its segments, the cheapest first. Returns the highest of their values."""
    worth = stage.first(stage.demand, "Voll")("Voll")
    segments = list(enumerate(stage.demand.records("Max_Demand_Curtailment"), 1))
    left, shares, values = 1.0, dict[int, float](), dict[int, float | None]()
    for number, own in sorted(segments, key=lambda each: (each[1]("Cost_of_Demand_Curtailment_per_MW"), each[0] == 1)):
        if (
            number > 1
            and 1 in shares
            and own("Max_Demand_Curtailment") > left
            and stage.settings("CapacityReserveMargin")
        ):
            stage.refuse(
                own, "Cost_of_Demand_Curtailment_per_MW", "a reserve margin with a segment dearer than the first"
            )
        shares[number], values[number] = (
            min(own("Max_Demand_Curtailment"), left),
            worth * own("Cost_of_Demand_Curtailment_per_MW"),
        )
        left -= shares[number]
    if left > 1e-9:
        shares[0], values[0], stage.strict = left, None, True
    for node in stage.nodes:
        if (load := stage.series(stage.demand, f"Demand_MW_{node}")).any():
            profile = stage.cell(f"{node} demand", load, always=True)
            for number in sorted(number for number in shares if shares[number] > 0):
                cells = {"node": node, "profile": profile, "scale": shares[number], "value": values[number]}
                stage.rows["demands"][demand_name(node, number)] = cells
    return max([worth, *filter(None, values.values())])


def demand_name(node: str, segment: int) -> str:
    return f"{node} segment {segment}" if segment else f"{node} firm"


def lines(stage: Stage) -> Iterator[tuple[str, Record]]:
    if len(stage.nodes) > 1:
        records = list(stage.table("system/Network.csv").records("Network_Lines"))
        names = [own.text("transmission_path_name").replace("|", "/") for own in records]
        for number, (name, own) in enumerate(zip(names, records), 1):
            yield name if name and names.count(name) == 1 else f"line {number}", own


def add_lines(stage: Stage) -> None:
    settings = stage.settings
    for name, own in lines(stage):
        cells: Cells = {"technology": "transmission", "capacity": own("Line_Max_Flow_MW")}
        for ours, theirs, sign in (("source", "Start_Zone", 1), ("target", "End_Zone", -1)):
            marked = (node for node in stage.nodes if own(node) == sign)
            cells[ours] = f"z{own(theirs):g}" if own.text(theirs) else next(marked, "")
            if cells[ours] not in stage.nodes:
                own.stop(theirs, f"name one of the {len(stage.nodes)} zones.")
        cells["loss_rate"] = own("Line_Loss_Percentage") * (settings("Trans_Loss_Segments", 1) > 0)
        if settings("DC_OPF"):
            reactance = own("Line_Reactance_Ohms") or own.stop("Line_Reactance_Ohms", "DC_OPF needs this. Give it.")
            cells |= {
                "susceptance": own("Line_Voltage_kV") ** 2 / reactance,
                "max_angle": degrees(own("Angle_Limit_Rad")),
            }
        elif settings("NetworkExpansion") and own("Line_Max_Reinforcement_MW") > 0:
            if stage.year is not None:
                stage.refuse(own, "Line_Max_Reinforcement_MW", "network expansion over several stages")
            cells |= {
                "max_build": own("Line_Max_Reinforcement_MW"),
                "annual_cost": own("Line_Reinforcement_Cost_per_MWyr"),
            }
        stage.rows["links"][name] = cells
