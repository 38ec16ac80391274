"""GenX's demand and network."""

from __future__ import annotations

from collections.abc import Iterator
from math import degrees

from gridhedge.cases.formats.genx.files import Record
from gridhedge.cases.formats.genx.fleet import Cells
from gridhedge.cases.formats.genx.horizon import Horizon
from gridhedge.cases.formats.genx.stage import NETWORK, Stage

_COST, _SHARE = "Cost_of_Demand_Curtailment_per_MW", "Max_Demand_Curtailment"
_REINFORCEMENT_COST = "Line_Reinforcement_Cost_per_MWyr"


def add_demands(stage: Stage) -> float:
    """A zone's load is divided among its segments, the cheapest first. Returns the highest of their values."""
    worth = stage.demand.first("Voll").required("Voll")
    segments = list(enumerate(_segments(stage), 1))
    left, shares, values = 1.0, dict[int, float](), dict[int, float | None]()
    for number, segment in sorted(segments, key=lambda pair: (pair[1].required(_COST), pair[0] == 1)):
        if (share := segment.required(_SHARE)) < 0:
            segment.stop(_SHARE, "give a share of 0 or more.")
        if number > 1 and 1 in shares and share > left and stage.settings("CapacityReserveMargin"):
            segment.refuse(_COST, "a reserve margin with a segment dearer than the first")
        shares[number], values[number] = min(share, left), worth * segment.required(_COST)
        left -= shares[number]
    if left > 1e-9:
        shares[0], values[0], stage.strict = left, None, True
    for node in stage.nodes:
        load = stage.series(stage.demand, header := f"Demand_MW_{node}")
        if load.min() < 0:
            stage.demand.note("GenX finds no solution with a negative demand. Here it feeds in.", header)
        if load.any():
            profile = stage.cell(f"{node} demand", load, always=True)
            for number in sorted(number for number in shares if shares[number] > 0):
                cells = {"node": node, "profile": profile, "scale": shares[number], "value": values[number]}
                stage.rows["demands"][demand_name(node, number)] = cells
    return max([worth, *filter(None, values.values())])


def _segments(stage: Stage) -> list[Record]:
    for record in (record for record in stage.demand.records(_SHARE) if not record.text("Demand_Segment")):
        record.note(_SHARE, "this row has no Demand_Segment, so as in GenX it is no segment.")
    return stage.demand.records("Demand_Segment")


def demand_name(node: str, segment: int) -> str:
    return f"{node} segment {segment}" if segment else f"{node} firm"


def lines(stage: Stage) -> Iterator[tuple[str, Record]]:
    if len(stage.nodes) > 1:
        records = stage.folder.table(NETWORK).records("Network_Lines")
        names = [line.text("transmission_path_name").replace("|", "/") for line in records]
        for number, (name, line) in enumerate(zip(names, records), 1):
            yield name if name and names.count(name) == 1 else f"line {number}", line


def add_lines(stage: Stage, first: Stage, horizon: Horizon) -> None:
    """Add a link for each line. ``first`` is the case's first stage, which may be ``stage`` itself."""
    settings = stage.settings
    for record in stage.folder.table(NETWORK).rows if len(stage.nodes) > 1 else ():
        if record.text("Line_Max_Flow_MW") and not record.text("Network_Lines"):
            record.note("Line_Max_Flow_MW", "this row has no number in Network_Lines, so as in GenX it is no line.")
    # GenX matches the lines of its stages by their order.
    earliest = list(first.rows["links"].values())
    for position, (name, line) in enumerate(lines(stage)):
        cells: Cells = {"technology": "transmission", "capacity": line.required("Line_Max_Flow_MW")}
        cells |= _ends(stage, line)
        if settings("Trans_Loss_Segments"):
            cells["loss_rate"] = line.expected("Line_Loss_Percentage")
        if settings("DC_OPF"):
            cells |= _power_flow(line)
        if settings("NetworkExpansion"):
            cells |= _expansion(stage, line, horizon)
            if position < len(earliest) and (carried := earliest[position]["capacity"]) != cells["capacity"]:
                message = (
                    f"under NetworkExpansion, GenX carries over the first stage's {carried:g} MW in place of this."
                )
                line.note("Line_Max_Flow_MW", message)
                cells["capacity"] = carried
        stage.rows["links"][name], stage.origins["links", name] = cells, line


def _ends(stage: Stage, line: Record) -> Cells:
    """A line's source and target. GenX's older form marks them with 1 and -1 in a column for each zone."""
    if not line.table.has("Start_Zone") and line.table.has("z1"):
        marks = {node: mark for node in stage.nodes if (mark := line(node))}
        if sorted(marks.values()) != [-1, 1]:
            line.stop("z1", "give 1 under the zone where the line starts, -1 where it ends, and 0 under the others.")
        return {"source" if mark == 1 else "target": node for node, mark in marks.items()}
    ends: Cells = {}
    for end, header in (("source", "Start_Zone"), ("target", "End_Zone")):
        if (node := f"z{line.required(header):g}") not in stage.nodes or node in ends.values():
            line.stop(header, f"name two different ones of the {len(stage.nodes)} zones.")
        ends[end] = node
    return ends


def _power_flow(line: Record) -> Cells:
    for header in ("Line_Voltage_kV", "Line_Reactance_Ohms"):
        if not line.required(header):
            line.stop(header, "DC_OPF needs a number other than 0. Give one.")
    return {
        "susceptance": line("Line_Voltage_kV") ** 2 / line("Line_Reactance_Ohms"),
        "max_angle": degrees(line.required("Angle_Limit_Rad")),
    }


def _expansion(stage: Stage, line: Record, horizon: Horizon) -> Cells:
    """Over several stages, a line is expanded only in those whose own file leaves it room."""
    if (most := line.expected("Line_Max_Reinforcement_MW")) <= 0:
        return {}
    if stage.year is None:
        return {"max_build": most, "annual_cost": line.required(_REINFORCEMENT_COST)}
    if (possible := line.required("Line_Max_Flow_Possible_MW")) <= line("Line_Max_Flow_MW"):
        return {}
    cost = line.required(_REINFORCEMENT_COST)
    if cost and horizon.spreads_investment:
        if (years := line.required("Capital_Recovery_Period")) < 1:
            line.stop("Capital_Recovery_Period", "give 1 year or more.")
        if (wacc := line.required("WACC")) < 0:
            line.stop("WACC", "give a rate of 0 or more.")
        cost *= horizon.annual_share(horizon.years.index(stage.year), years, wacc)
    return {"max_build": most, "max_capacity": possible, "annual_cost": cost}
