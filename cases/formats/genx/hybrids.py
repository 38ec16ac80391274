"""GenX's co-located plant as a hybrid: a connection with the resource's name, and its parts behind it.

GenX converts each flow of a DC part to AC by itself, so even solar power that charges a DC battery passes the inverter
twice. The parts therefore count their flows in AC, and the inverter is a limit on their sum rather than a link.
"""

from __future__ import annotations

import numpy as np

from gridhedge.cases.formats.genx import hybrid_storage, hydrogen
from gridhedge.cases.formats.genx.fleet import Cells, Resource
from gridhedge.cases.formats.genx.parts import Part, Sizing, inverter_efficiency, part_terms, parts_of
from gridhedge.cases.formats.genx.sizes import POWER
from gridhedge.cases.formats.genx.stage import Stage
from gridhedge.cases.problems import listed

# By kind of reserve, the start of GenX's headers for it, and the header of its cost, which GenX swaps.
_RESERVES = {"regulation": ("Reg", "Rsv_Cost"), "spinning": ("Rsv", "Reg_Cost")}


def add_hybrid(stage: Stage, plant: Resource, sizing: Sizing) -> None:
    parts = parts_of(plant)
    if not parts:
        plant.stop("SOLAR", "this plant has no solar, wind, storage or electrolyser. Give it one, or remove the row.")
    if plant.text("Fuel") not in ("", "None") or plant("MULTI_FUELS"):
        plant.refuse("MULTI_FUELS" if plant("MULTI_FUELS") else "Fuel", "a fuel in Vre_stor.csv")
    connection: Cells = {"source": "", "target": plant.node, "technology": f"{plant.technology} connection"}
    connection |= {"both_ways": "storage" in parts, "variable_cost": plant("Var_OM_Cost_per_MWh")}
    stage.rows["links"][plant.name] = connection | sizing(plant.name, POWER, ("links", plant.name))
    stage.origins["links", plant.name] = plant.records[0]
    for part in parts.values():
        cells = {"technology": part.technology} | _operation(stage, plant, part) | _size(stage, part, sizing)
        stage.rows[part.table][part.name], stage.origins[part.table, part.name] = cells, plant.records[0]
    if "storage" in parts:
        hybrid_storage.add_power(stage, plant)
        _charge_only_what_is_sent(stage, plant)
        _limit_connection(stage, plant)
    _offer_reserves(stage, plant)
    if "inverter" in parts:
        _limit_inverter(stage, plant)
    _fix_ratios(stage, plant)
    named = listed([part.name for part in parts.values()], len(parts))
    plant.note("Resource", f"the link '{plant.name}' is this plant's grid connection, and its parts are {named}.")


def _operation(stage: Stage, plant: Resource, part: Part) -> Cells:
    if part.role == "inverter" or part.is_rating:
        # It holds MW for a constraint to count, and produces nothing.
        return {"node": plant.node, "availability": 0.0}
    behind = {"connection": plant.name}
    if part.role == "electrolyser":
        return behind | hydrogen.electrolysis(stage, part)
    if part.role == "storage":
        return behind | hybrid_storage.operation(stage, part)
    table = stage.folder.table(f"{stage.series_folder}/Vre_and_stor_{part.role}_variability.csv")
    if not table.has(plant.genx_name):
        table.note(f"there is no column '{plant.genx_name}', so as in GenX it is 0 in every step.")
    shares = stage.series(table, plant.genx_name) if table.has(plant.genx_name) else np.zeros(len(stage.weight))
    return behind | {
        "node": plant.node,
        "profile": stage.cell(f"{part.name} availability", shares, always=True),
        "availability": inverter_efficiency(plant) if part.role == "solar" else 1.0,
        "variable_cost": plant(f"Var_OM_Cost_per_MWh_{part.label}"),
    }


def _size(stage: Stage, part: Part, sizing: Sizing) -> Cells:
    cells = sizing(part.name, part.size, (part.table, part.name))
    if part(part.size.most, -1) == 0:
        # In a part, a maximum of 0 holds for what exists too.
        cells[f"{part.size.prefix}max_capacity"] = 0.0
    if part.is_rating and stage.year is not None and part.flag("Can_Retire"):
        message = (
            f"its Lifetime and {part.size.least_retired} hold for '{part.name}' here. GenX 0.4.4 loses count of what "
            "that part retires, so its objective may be lower."
        )
        part.note("Can_Retire", message)
    return cells


def _charge_only_what_is_sent(stage: Stage, plant: Resource) -> None:
    """Restate GenX's cost of a MWh sent to the grid, since a link charges for both directions.

    What is sent is half of both directions together, plus half of what the parts give less what they take.
    """
    connection = stage.rows["links"][plant.name]
    connection["variable_cost"] = half = connection["variable_cost"] / 2
    for role, part in parts_of(plant).items():
        cells = stage.rows[part.table][part.name]
        if role in ("solar", "wind", "storage"):
            cells["variable_cost"] += half
        if role in ("storage", "electrolyser"):
            cells["charge_cost" if role == "storage" else "variable_cost"] -= half


def sent_terms(plant: Resource, coefficient: float) -> list[Cells]:
    """What a hybrid sends to the grid. GenX does not take off what it draws from there in the same step."""
    return [plant.term("energy", coefficient / 2), plant.term("flow", coefficient / 2)]


def _limit_connection(stage: Stage, plant: Resource) -> None:
    """Add GenX's two rules for the connection of a plant with storage, where the link alone does not keep them."""
    parts, settings = parts_of(plant), stage.settings
    store = parts["storage"]
    # Sending and drawing at once can pay only where what is sent counts towards something.
    rewarded = settings("EnergyShareRequirement") or hydrogen.is_matched(settings) or plant("Var_OM_Cost_per_MWh") < 0
    virtual = []
    if stage.rows["storage"][store.name]["held_cost"] is not None:
        virtual = [*hybrid_storage.flow_terms(store, 1, 1), store.term("energy", -1), store.term("charged", -1)]
    if virtual or rewarded:
        terms = [plant.term("energy"), *virtual, plant.term("online", -1)]
        stage.constrain(f"grid connection of {plant.name}", terms, most=0.0, per="step")
    if "electrolyser" in parts or rewarded:
        terms = [plant.term("energy", 0.5), plant.term("flow", -0.5), store.term("charged", -1)]
        stage.constrain(f"only the storage of {plant.name} draws from the grid", terms, most=0.0, per="step")


def _offered_reserves(stage: Stage, plant: Resource) -> dict[str, tuple[str, str]]:
    if not stage.settings("OperationalReserves"):
        return {}
    return {kind: headers for kind, headers in _RESERVES.items() if plant(f"{headers[0]}_Max") > 0}


def _offer_reserves(stage: Stage, plant: Resource) -> None:
    """Let solar and wind offer operating reserves, together up to a share of the connection's MW."""
    parts = parts_of(plant)
    for kind, (stem, cost) in _offered_reserves(stage, plant).items():
        if "storage" in parts or "electrolyser" in parts:
            plant.refuse(f"{stem}_Max", "operating reserves from co-located plant with storage or an electrolyser")
            continue
        for part in (parts[role] for role in ("solar", "wind") if role in parts):
            rate = stage.cell(f"{part.name} {kind}_cost", plant(cost) / stage.weight)
            stage.rows["generators"][part.name] |= {f"max_{kind}": 1.0, f"{kind}_cost": rate}
        terms = [*part_terms(plant, kind, 1, "solar", "wind"), plant.term("online", -plant(f"{stem}_Max"))]
        stage.constrain(f"{stem}_Max of {plant.name}", terms, most=0.0, per="step")


def _limit_inverter(stage: Stage, plant: Resource) -> None:
    terms = [*part_terms(plant, "online", -1, "inverter"), *hybrid_storage.inverted_terms(plant)]
    for quantity in ("energy", *_offered_reserves(stage, plant)):
        terms += part_terms(plant, quantity, 1, "solar")
    stage.constrain(f"inverter of {plant.name}", terms, most=0.0, per="step")


def _fix_ratios(stage: Stage, plant: Resource) -> None:
    """GenX ties solar to the inverter, but wind to the grid connection."""
    parts = parts_of(plant)
    for role, base in (("solar", parts.get("inverter", plant)), ("wind", plant)):
        if role in parts and (ratio := plant(header := f"Inverter_Ratio_{parts[role].label}", -1)) > 0:
            terms = [parts[role].term("online"), base.term("online", -ratio)]
            stage.constrain(f"{header} of {plant.name}", terms, 0.0, 0.0)


def capacity_terms(plant: Resource, side: str, number: int) -> list[Cells]:
    """The MW of a hybrid's parts that count towards a requirement, whose ``side`` is ``Min`` or ``Max``."""
    parts, terms = parts_of(plant), list[Cells]()
    rated = "discharger" if "discharger" in parts else "storage"
    for role, label in (("solar", "Solar"), ("wind", "Wind"), (rated, "Stor")):
        if role in parts and plant(f"{side}_Cap_{label}_{number}") > 0:
            terms.append(parts[role].term("online", inverter_efficiency(plant) if role == "solar" else 1.0))
    return terms
