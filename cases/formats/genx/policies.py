"""GenX's policies and operating reserves as constraints."""

from __future__ import annotations

from collections.abc import Iterator

from gridhedge.cases.formats.genx import hybrids, hydrogen
from gridhedge.cases.formats.genx.counted_losses import loss_terms
from gridhedge.cases.formats.genx.files import Record, Table
from gridhedge.cases.formats.genx.fleet import Cells, Resource
from gridhedge.cases.formats.genx.parts import part_terms, stores_in
from gridhedge.cases.formats.genx.stage import Stage
from gridhedge.cases.formats.genx.system import demand_name, lines
from gridhedge.cases.problems import CaseError, Problem

_FIRM = {"Thermal": "online", "Vre": "available", "Must_run": "available", "Hydro": "energy"}
# The kinds whose output earns an allowance under CO2Cap: 3.
_GENERATING = ("Thermal", "Vre", "Must_run", "Hydro")
Zones = dict[str, Record]


def add_policies(stage: Stage) -> None:
    for key, file, stem, add in (
        ("CO2Cap", "CO2_cap", "CO_2_Cap_Zone_", _co2_cap),
        ("EnergyShareRequirement", "Energy_share_requirement", "ESR_", _energy_share),
        ("CapacityReserveMargin", "Capacity_reserve_margin", "CapRes_", _reserve_margin),
    ):
        if stage.settings(key):
            table = stage.folder.table(f"policies/{file}.csv")
            headers = [f"{stem}{number}" for number in table.numbered(stem)]
            zones, prices = _zones(stage, table, headers), _prices(stage, f"policies/{file}_slack.csv", len(headers))
            for number, (header, price) in enumerate(zip(headers, prices), 1):
                add(stage, number, {node: zone for node, zone in zones.items() if zone.required(header)}, price)
    for key, file, side in (("MinCapReq", "Minimum", "Min"), ("MaxCapReq", "Maximum", "Max")):
        if stage.settings(key):
            for number, rule in enumerate(stage.folder.table(f"policies/{file}_capacity_requirement.csv").rows, 1):
                terms = [plant.term("online") for plant in stage.resources if plant(f"{side}_Cap_{number}") > 0]
                terms += (term for plant in stage.resources for term in hybrids.capacity_terms(plant, side, number))
                bound: Cells = {"least" if side == "Min" else "most": rule.required(f"{side}_MW")}
                price = rule("PriceCap") if rule.text("PriceCap") else None
                stage.constrain(f"{file.lower()} capacity {number}", terms, **bound, price=price)
    if stage.settings("OperationalReserves"):
        _operating_reserves(stage)
    if stage.settings("HydrogenMinimumProduction"):
        hydrogen.add_hydrogen_demand(stage)
    if hydrogen.is_matched(stage.settings):
        _hourly_matching(stage)


def _zones(stage: Stage, table: Table, headers: list[str]) -> Zones:
    """Each zone's row of a policy table. GenX takes the rows in their order, whatever they are labelled."""
    rows = list(table.rows)
    while rows and not any(map(rows[-1].text, headers)):
        rows.pop()
    for zone in rows[len(stage.nodes) :]:
        for header in filter(zone, headers):
            zone.stop(header, f"the case has only {len(stage.nodes)} zones. Remove this row.")
    for node, zone in zip(stage.nodes, rows):
        if (label := zone.text("Network_zones")) in stage.nodes and label != node:
            zone.note("Network_zones", f"GenX goes by the order of the rows, so this one holds for {node}.")
    if left_out := stage.nodes[len(rows) :]:
        table.note(f"there is no row for {', '.join(left_out)}, so these policies do not hold there.")
    return dict(zip(stage.nodes, rows))


def _prices(stage: Stage, file: str, count: int) -> list[float | None]:
    """The price of missing each policy. Without the file they are None, and no policy may be missed."""
    if not stage.folder.has(file):
        return [None] * count
    table = stage.folder.table(file)
    if len(prices := table.column("PriceCap").tolist()) < count:
        message = f"this prices {len(prices)} of the {count} policies. Add a row for each of the others."
        raise CaseError([Problem(table.file, message, None, "PriceCap")])
    return prices


def _co2_cap(stage: Stage, number: int, zones: Zones, price: float | None) -> None:
    kind, terms, allowed = stage.settings("CO2Cap"), list[Cells](), 0.0
    cofired = {name for name, _ in stage.rows["cofiring"]}
    for node, zone in zones.items():
        if zone(header := f"CO_2_Cap_Zone_{number}") != 1:
            zone.note(header, "as in GenX, only a 1 puts a zone under the cap.")
            continue
        plants = [plant for plant in stage.resources if plant.node == node]
        for plant in plants:
            if plant.name in cofired or stage.rows[plant.table][plant.name].get("fuel"):
                terms.append(plant.term("emissions"))
        if kind == 1:
            allowed += zone.required(f"CO_2_Max_Mtons_{number}") * 1e6
            continue
        rate = zone.required(f"CO_2_Max_tons_MWh_{number}")
        if kind == 2:
            terms += stage.demand_terms([node], "energy", -rate)
            on_losses = rate * stage.settings("StorageLosses")
            for store in stores_in(stage, node):
                terms += [store.term("charged", -on_losses), store.term("energy", on_losses)]
        else:
            terms += (plant.term("energy", -rate) for plant in plants if plant.kind in _GENERATING)
    stage.constrain(f"CO2 cap {number}", terms, most=allowed, price=price)


def _energy_share(stage: Stage, number: int, zones: Zones, price: float | None) -> None:
    header, terms = f"ESR_{number}", list[Cells]()
    uncounted = "as in GenX, a share below 0 counts as 0."
    for plant in stage.resources:
        if plant(header) < 0:
            plant.note(header, uncounted)
        elif plant(header) and plant.kind == "Flex_demand":
            plant.refuse(header, "flexible demand that counts towards an energy share")
        elif plant(header) and plant.kind == "Electrolyzer":
            # All that it uses must be covered, whatever its share.
            terms.append(plant.term("energy", -1.0))
        else:
            terms += _output_terms(plant, plant(header))
        if plant.kind == "Vre_stor":
            if plant(of_parts := f"ESR_VreStor_{number}") < 0:
                plant.note(of_parts, uncounted)
            terms += part_terms(plant, "energy", max(plant(of_parts), 0), "solar", "wind")
    for node, zone in zones.items():
        if zone(header) < 0:
            zone.note(header, uncounted)
        else:
            terms += stage.demand_terms([node], "load", -zone(header))
    stage.constrain(f"energy share {number}", [*terms, *loss_terms(stage, zones, header)], 0.0, price=price)


def _output_terms(plant: Resource, coefficient: float) -> list[Cells]:
    return hybrids.sent_terms(plant, coefficient) if plant.kind == "Vre_stor" else [plant.term("energy", coefficient)]


def _hourly_matching(stage: Stage) -> None:
    """In each zone and step, qualified supply covers what qualified storage charges and electrolysers use."""
    header = "Qualified_Supply_1"
    qualified = [plant for plant in stage.resources if plant(header) > 0]
    if not qualified:
        header = "Qualified_Hydrogen_Supply"
        qualified = [plant for plant in stage.resources if plant(header)]
    for plant in (plant for plant in qualified if plant.kind == "Flex_demand"):
        plant.refuse(header, "flexible demand that counts as qualified supply")
    consumers = [plant.term("charged", -1.0) for plant in qualified if plant.kind == "Storage"]
    if stage.settings("HydrogenHourlyMatching"):
        consumers += (plant.term("energy", -1.0) for plant in stage.resources if plant.kind == "Electrolyzer")
    if not consumers:
        message = "no qualified storage or row of Electrolyzer.csv has to be matched, so this has no effect."
        key = "HydrogenHourlyMatching" if stage.settings("HydrogenHourlyMatching") else "HourlyMatching"
        stage.findings.note(stage.settings.file, message, None, key)
    for node in stage.nodes:
        if terms := [term for term in consumers if stage.fleet[term["asset"][0]].node == node]:
            for plant in (plant for plant in qualified if plant.node == node and plant.kind != "Electrolyzer"):
                terms += _output_terms(plant, 1.0)
            stage.constrain(f"hourly matching in {node}", terms, 0.0, per="step")


def _reserve_margin(stage: Stage, number: int, zones: Zones, price: float | None) -> None:
    terms = [term for plant in stage.resources for term in _firm_terms(plant, plant(f"Derating_Factor_{number}"))]
    for node, zone in zones.items():
        terms += stage.demand_terms([node], "load", -1 - zone(f"CapRes_{number}"))
        terms += _interruptible(stage, node)
    for name, line in lines(stage):
        share = -line.expected(f"CapRes_Excl_{number}") * line.expected(f"DerateCapRes_{number}")
        terms.append({"table": "links", "asset": (name,), "quantity": "flow", "coefficient": share})
    stage.constrain(f"reserve margin {number}", terms, 0.0, price=price, per="step")


def _firm_terms(plant: Resource, derating: float) -> list[Cells]:
    """What a resource counts for in a reserve margin. GenX lets solar and wind count beyond their connection."""
    if plant.table == "links":
        return [
            *part_terms(plant, "available", derating, "solar", "wind"),
            *part_terms(plant, "firm", derating, "storage"),
        ]
    return [plant.term(_FIRM.get(plant.kind, "firm"), derating)]


def _interruptible(stage: Stage, node: str) -> Iterator[Cells]:
    for term in stage.demand_terms([node], "unserved", 1.0):
        if names := tuple(name for name in term["asset"] if name not in (demand_name(node, 0), demand_name(node, 1))):
            yield term | {"asset": names}


def _operating_reserves(stage: Stage) -> None:
    table = stage.folder.table("system/Operational_reserves.csv")
    for stem in ("Reg", "Rsv"):
        table.read_as(f"{stem}_Req_Percent_Demand", f"{stem}_Req_Percent_Load")
    rule = table.first("Reg_Req_Percent_Demand")
    for record in (record for record in table.rows if record is not rule):
        table.note("as in GenX, only the first row is read.", row=record.row)
    contingency = max(rule.expected("Static_Contingency_MW"), 0) if stage.settings("UCommit") else 0.0
    for name, quantity, stem, least, price in (
        ("regulation", "regulation", "Reg", 0.0, None),
        ("spinning reserve", "spinning", "Rsv", contingency, rule.required("Unmet_Rsv_Penalty_Dollar_per_MW")),
    ):
        share = rule.required(header := f"{stem}_Req_Percent_Demand")
        if offering := [plant for plant in stage.resources if plant(f"{stem}_Max") > 0]:
            terms = [plant.term(quantity) for plant in offering if plant.kind != "Vre_stor"]
            for plant in (plant for plant in offering if plant.kind == "Vre_stor"):
                terms += part_terms(plant, quantity, 1.0, "solar", "wind")
                # Of all renewable plant, only that in a hybrid with an offer raises GenX's requirement.
                raised = max(rule.expected(f"{stem}_Req_Percent_VRE"), 0)
                terms += part_terms(plant, "available", -raised, "solar", "wind")
            terms += stage.demand_terms(stage.nodes, "load", -share)
            stage.constrain(name, terms, least, price=price, per="step")
        elif share or least:
            rule.note(header, f"no resource has a {stem}_Max above 0, so as in GenX no {name} is asked for.")
