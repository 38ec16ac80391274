"""GenX's policies and operating reserves as constraints."""

from __future__ import annotations

from collections.abc import Iterator

from gridhedge.cases.formats.genx.files import Record
from gridhedge.cases.formats.genx.stage import Cells, Stage
from gridhedge.cases.formats.genx.system import demand_name, lines

_FIRM = {"Thermal": "online", "Vre": "available", "Must_run": "available", "Hydro": "energy"}
Zones = dict[str, Record]


def add_policies(stage: Stage) -> None:
    for key, file, stem, add in (
        ("CO2Cap", "CO2_cap", "CO_2_Cap_Zone_", _co2_cap),
        ("EnergyShareRequirement", "Energy_share_requirement", "ESR_", _energy_share),
        ("CapacityReserveMargin", "Capacity_reserve_margin", "CapRes_", _reserve_margin),
    ):
        if stage.settings(key):
            table, slack = stage.table(f"policies/{file}.csv"), f"policies/{file}_slack.csv"
            prices = stage.table(slack).column("PriceCap").tolist() if stage.has(slack) else []
            zones = dict(zip(stage.nodes, table.records("Network_zones")))
            for number in table.numbers_of(stem):
                members = {node: own for node, own in zones.items() if own(f"{stem}{number}")}
                add(stage, number, members, prices[number - 1] if number <= len(prices) else None)
    for key, file, side in (("MinCapReq", "Minimum", "Min"), ("MaxCapReq", "Maximum", "Max")):
        if stage.settings(key):
            for number, own in enumerate(
                stage.table(f"policies/{file}_capacity_requirement.csv").records(f"{side}_MW"), 1
            ):
                terms = [each.term("online") for each in stage.resources if each(f"{side}_Cap_{number}") > 0]
                bound: Cells = {"least" if side == "Min" else "most": own(f"{side}_MW")}
                price = own("PriceCap") if own.text("PriceCap") else None
                stage.constrain(f"{file.lower()} capacity {number}", terms, **bound, price=price)
    if stage.settings("OperationalReserves"):
        _operating_reserves(stage)


def _co2_cap(stage: Stage, number: int, zones: Zones, price: float | None) -> None:
    kind, terms, allowed = stage.settings("CO2Cap"), list[Cells](), 0.0
    cofired = {name for name, _ in stage.rows["cofiring"]}
    for node, zone in zones.items():
        there, rate = [own for own in stage.resources if own.node == node], zone(f"CO_2_Max_tons_MWh_{number}")
        burning = (own for own in there if own.name in cofired or stage.rows[own.table][own.name].get("fuel"))
        terms += (own.term("emissions") for own in burning)
        if kind == 1:
            allowed += zone(f"CO_2_Max_Mtons_{number}") * 1e6
        elif kind == 2:
            terms += stage.demand_terms([node], "energy", -rate)
            for own in (own for own in there if own.kind == "Storage" and stage.settings("StorageLosses", 1)):
                terms += [own.term("charged", -rate), own.term("energy", rate)]
        else:
            terms += (own.term("energy", -rate) for own in there if own.kind not in ("Storage", "Flex_demand"))
    stage.constrain(f"CO2 cap {number}", terms, most=allowed, price=price)


def _energy_share(stage: Stage, number: int, zones: Zones, price: float | None) -> None:
    header = f"ESR_{number}"
    for own in (own for own in stage.resources if own.kind == "Flex_demand" and own(header)):
        stage.refuse(own, "Resource", "flexible demand that counts towards an energy share")
    terms = [own.term("energy", own(header)) for own in stage.resources]
    terms += (term for node, zone in zones.items() for term in stage.demand_terms([node], "load", -zone(header)))
    stage.constrain(f"energy share {number}", terms, 0.0, price=price)


def _reserve_margin(stage: Stage, number: int, zones: Zones, price: float | None) -> None:
    terms = [own.term(_FIRM.get(own.kind, "firm"), own(f"Derating_Factor_{number}")) for own in stage.resources]
    for node, zone in zones.items():
        terms += stage.demand_terms([node], "load", -1 - zone(f"CapRes_{number}"))
        terms += _interruptible(stage, node)
    for name, own in lines(stage):
        share = -own(f"CapRes_Excl_{number}") * own(f"DerateCapRes_{number}")
        terms.append({"table": "links", "asset": (name,), "quantity": "flow", "coefficient": share})
    stage.constrain(f"reserve margin {number}", terms, 0.0, price=price, per="step")


def _interruptible(stage: Stage, node: str) -> Iterator[Cells]:
    for term in stage.demand_terms([node], "unserved", 1.0):
        if names := tuple(name for name in term["asset"] if name not in (demand_name(node, 0), demand_name(node, 1))):
            yield term | {"asset": names}


def _operating_reserves(stage: Stage) -> None:
    own = stage.first(stage.table("system/Operational_reserves.csv"), "Reg_Req_Percent_Demand")
    contingency = own("Static_Contingency_MW") * bool(stage.settings("UCommit"))
    for name, quantity, stem, least, price in (
        ("regulation", "regulation", "Reg", 0.0, None),
        ("spinning reserve", "spinning", "Rsv", contingency, own("Unmet_Rsv_Penalty_Dollar_per_MW")),
    ):
        if offers := [each.term(quantity) for each in stage.resources if each(f"{stem}_Max") > 0]:
            needed = stage.demand_terms(stage.nodes, "load", -own(f"{stem}_Req_Percent_Demand"))
            stage.constrain(name, [*offers, *needed], least, price=price, per="step")
