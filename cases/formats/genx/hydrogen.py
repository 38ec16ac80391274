"""GenX's electrolysers, as links to a node at which all hydrogen is sold."""

from __future__ import annotations

import numpy as np

from gridhedge.cases.formats.genx.fleet import Cells, Resource
from gridhedge.cases.formats.genx.parts import Part, Sizing, parts_of
from gridhedge.cases.formats.genx.settings import SettingsFile
from gridhedge.cases.formats.genx.sizes import POWER
from gridhedge.cases.formats.genx.stage import Stage

NODE = "hydrogen"
_MWH_IN_A_TONNE = 33.33
"""Hydrogen's lower heating value. It changes no cost."""
# A market needs a limit. These MW of hydrogen are over twenty times what the world makes.
_MOST_SOLD = 1e7
_PARAMETER_SCALE = 1000.0


def add_electrolyser(stage: Stage, plant: Resource, sizing: Sizing) -> None:
    """Add a row of ``Electrolyzer.csv``."""
    for header in ("Reg_Max", "Rsv_Max") if stage.settings("OperationalReserves") else ():
        if plant(header) > 0:
            plant.refuse(header, "operating reserves from Electrolyzer.csv")
    has_series = stage.variability.has(plant.genx_name)
    shares = stage.series(stage.variability, plant.genx_name) if has_series else np.ones(len(stage.weight))
    cells = {"technology": plant.technology, "availability": stage.cell(f"{plant.name} availability", shares)}
    cells |= electrolysis(stage, plant, float(shares.max()))
    stage.rows["links"][plant.name] = cells | sizing(plant.name, POWER, ("links", plant.name))
    stage.origins["links", plant.name] = plant.records[0]
    plant.note("Resource", f"'{plant.name}' becomes a link, which sells what it makes at the node '{NODE}'.")


def electrolysis(stage: Stage, electrolyser: Resource, highest_share: float = 1.0) -> Cells:
    """How an electrolyser runs, alone or as a part. What it gets above the market's price is a negative cost.

    A ramp that spans its ``highest_share`` of use cannot bind, and is left out.
    """
    end, mwh = _header_end(electrolyser), _mwh_per_tonne(stage, electrolyser)
    least = max(electrolyser(f"Min_Power{end}"), 0.0)
    stage.strict |= least > 0
    up, down = (electrolyser(f"Ramp_{way}_Percentage{end}", 1) for way in ("Up", "Dn"))
    return {
        "ramp_up": up if up < highest_share else None,
        "ramp_down": down if down < highest_share else None,
        "source": electrolyser.node,
        "target": NODE,
        "both_ways": False,
        "efficiency": _MWH_IN_A_TONNE / mwh,
        "min_flow": least,
        "variable_cost": (_market_price(stage) - _price(electrolyser)) / mwh,
    }


def add_hydrogen_market(stage: Stage) -> None:
    if electrolysers := _electrolysers(stage):
        cells = {"node": NODE, "price": _market_price(stage) / _MWH_IN_A_TONNE, "max_sell": _MOST_SOLD}
        stage.rows["markets"], stage.origins["markets", NODE] = {NODE: cells}, electrolysers[0].records[0]


def add_hydrogen_demand(stage: Stage) -> None:
    """Add a constraint in tonnes a year for each row of ``Hydrogen_demand.csv``."""
    for number, rule in enumerate(stage.folder.table("policies/Hydrogen_demand.csv").rows, 1):
        header = f"H2_Demand_{number}"
        for plant in (plant for plant in stage.resources if plant(header) > 0 and plant.kind != "Electrolyzer"):
            if "electrolyser" not in parts_of(plant):
                plant.stop(header, "this resource has no electrolyser, so it makes no hydrogen. Give 0.")
        counted = (electrolyser for electrolyser in _electrolysers(stage) if electrolyser(header) > 0)
        terms = [electrolyser.term("energy", 1 / _mwh_per_tonne(stage, electrolyser)) for electrolyser in counted]
        price = rule("PriceCap") if rule.text("PriceCap") else None
        if price and _is_scaled(stage.settings):
            price *= _PARAMETER_SCALE
            rule.note("PriceCap", f"as in GenX, ParameterScale makes this {price:,.0f} for each tonne.")
        stage.constrain(f"hydrogen demand {number}", terms, rule.required("Hydrogen_Demand_kt") * 1000, price=price)


def is_matched(settings: SettingsFile) -> bool:
    """Whether hourly matching is on. In GenX, matching hydrogen switches it on too."""
    return bool(settings("HourlyMatching") or settings("HydrogenHourlyMatching"))


def _electrolysers(stage: Stage) -> list[Resource]:
    alone = [plant for plant in stage.resources if plant.kind == "Electrolyzer"]
    return alone + [part for plant in stage.resources if (part := parts_of(plant).get("electrolyser"))]


def _header_end(electrolyser: Resource) -> str:
    return "_Elec" if isinstance(electrolyser, Part) else ""


def _price(electrolyser: Resource) -> float:
    return electrolyser.expected(f"Hydrogen_Price_Per_Tonne{_header_end(electrolyser)}")


def _market_price(stage: Stage) -> float:
    """The lowest price of a tonne that any electrolyser gets."""
    return min(map(_price, _electrolysers(stage)))


def _mwh_per_tonne(stage: Stage, electrolyser: Resource) -> float:
    header = f"Hydrogen_MWh_Per_Tonne{_header_end(electrolyser)}"
    if (mwh := electrolyser.record(header).required(header)) <= 0:
        electrolyser.stop(header, "this must be above 0. Correct it.")
    if isinstance(electrolyser, Part) and _is_scaled(stage.settings):
        electrolyser.note(
            header, "as in GenX, ParameterScale makes this GWh for each tonne. Set that key to 0 for MWh."
        )
        return mwh * _PARAMETER_SCALE
    return mwh


def _is_scaled(settings: SettingsFile) -> bool:
    return "ParameterScale" in settings.stated and settings("ParameterScale") == 1
