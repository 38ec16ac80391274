"""GenX's fuels, and what its plants burn: one fuel, one along a curve, or several."""

from __future__ import annotations

from itertools import pairwise

from gridhedge.cases.formats.genx.fleet import Cells, Resource
from gridhedge.cases.formats.genx.stage import Stage
from gridhedge.cases.problems import unknown

MMBTU = 3.412141633
"""In a MWh of fuel."""
# For plant that burns fuel only to start.
_WITHOUT_FUEL = 1e9
_NO_FUEL = ("", "None")
_SLOPE, _ZERO_LOAD = "PWFU_Heat_Rate_MMBTU_per_MWh_", "PWFU_Fuel_Usage_Zero_Load_MMBTU_per_h"
# Our column, GenX's after the fuel's number, and the value that bounds nothing.
_SHARES = (
    ("min_share", "Min_Cofire_Level", 0.0),
    ("max_share", "Max_Cofire_Level", 1.0),
    ("min_startup_share", "Min_Cofire_Level_Start", 0.0),
    ("max_startup_share", "Max_Cofire_Level_Start", 1.0),
)


def add_fuels(stage: Stage) -> None:
    for name in (name for name in stage.fuels.headers[1:] if name not in _NO_FUEL):
        price = stage.cell(f"{name} price", stage.series(stage.fuels, name, skip=1) * MMBTU)
        stage.rows["fuels"][name] = {"price": price, "co2": float(stage.fuels.column(name)[0]) * MMBTU}


def burning(stage: Stage, plant: Resource, committed: bool) -> Cells:
    """A generator's cells on fuel and capture. Its segments and its several fuels go into their own tables."""
    several, slopes = plant.flag("MULTI_FUELS"), _slopes(plant) if committed else []
    if not (several or committed) and plant.text("Fuel") in _NO_FUEL:
        return {}
    heat_rate = 0.0 if several else plant("Heat_Rate_MMBTU_per_MWh")
    starting = plant("Start_Fuel_MMBTU_per_MW") / MMBTU if committed else 0.0
    if not (several or heat_rate or starting or slopes):
        return {}
    if not several and plant.text("Fuel") in _NO_FUEL:
        # GenX lets committed plant burn the column None like any other.
        if stage.fuels.has("None") and stage.fuels.column("None").any():
            plant.refuse("Fuel", f"committed plant that burns None where {stage.fuels.file} gives it a price or CO2")
        return {}
    if plant.table == "storage" or plant.kind == "Flex_demand":
        plant.refuse("Fuel", f"a fuel in {plant.kind}.csv")
        return {}
    cells: Cells = {"startup_fuel": starting, "biogenic": plant("Biomass")} | _capture(plant)
    if several:
        if slopes:
            plant.refuse("MULTI_FUELS", "several fuels along a piecewise curve, and GenX stops at them too")
        _add_cofiring(stage, plant)
        return cells
    cells |= {"fuel": _fuel_name(stage, plant, "Fuel"), "efficiency": MMBTU / heat_rate if heat_rate else _WITHOUT_FUEL}
    return cells | _curve(stage, plant, slopes)


def _fuel_name(stage: Stage, plant: Resource, header: str) -> str:
    if (name := plant.text(header)) not in stage.rows["fuels"]:
        plant.stop(header, unknown(f"column of {stage.fuels.file}", name, stage.rows["fuels"]))
    return name


def _capture(plant: Resource) -> Cells:
    capture, at_startup = plant("CO2_Capture_Fraction"), plant("CO2_Capture_Fraction_Startup")
    if capture:
        cost = plant("CCS_Disposal_Cost_per_Metric_Ton")
        return {"capture": capture, "startup_capture": at_startup, "capture_cost": cost}
    if at_startup:
        plant.refuse("CO2_Capture_Fraction_Startup", "capture at start-up alone")
    return {}


def _add_cofiring(stage: Stage, plant: Resource) -> None:
    """Add a row for each of a plant's fuels. GenX reads as many as the greatest ``Num_Fuels`` of any plant."""
    count, numbers = max(other("Num_Fuels") for other in stage.resources), []
    for number in (number for number in plant.numbers_of("Fuel") if number <= count):
        fuel, rate = f"Fuel{number}", f"Heat_Rate{number}_MMBTU_per_MWh"
        if plant.text(fuel) in _NO_FUEL:
            if plant(rate):
                plant.refuse(fuel, "a heat rate without a fuel, which GenX burns for nothing")
            continue
        if not plant(rate) > 0:
            plant.stop(rate, "each of several fuels needs a heat rate above 0. Give one.")
        numbers.append(number)
        stage.rows["cofiring"][plant.name, number] = {
            "name": plant.name,
            "fuel": _fuel_name(stage, plant, fuel),
            "efficiency": MMBTU / plant(rate),
            **{ours: plant(f"{fuel}_{theirs}", default) for ours, theirs, default in _SHARES},
        }
    if not numbers:
        plant.stop("Num_Fuels", "MULTI_FUELS needs the number of fuels, and their names from Fuel1 on. Give them.")
    _note_lost_shares(stage, plant, numbers)


def _note_lost_shares(stage: Stage, plant: Resource, numbers: list[int]) -> None:
    """Note the bounds on fuel shares that hold here, but that GenX loses.

    GenX decides whether to bound its n-th resource by the cell of the n-th of those with several fuels.
    """
    cofired, position = [other for other in stage.resources if other("MULTI_FUELS")], stage.resources.index(plant)
    for header, default in ((f"Fuel{n}_{theirs}", default) for n in numbers for _, theirs, default in _SHARES):
        bounded_in_genx = position < len(cofired) and cofired[position](header, default) != default
        if plant(header, default) != default and not bounded_in_genx:
            message = (
                "this share holds here. GenX 0.4.4 loses it because resources without several fuels come before "
                "this one, so its objective may be lower."
            )
            plant.note(header, message)


def _slopes(plant: Resource) -> list[float]:
    """The heat rates along a plant's curve. GenX looks for a curve only where the column for zero load is there."""
    if not plant.has(_ZERO_LOAD):
        return []
    slopes = [plant(f"{_SLOPE}{number}") for number in range(1, max([0, *plant.numbers_of(_SLOPE)]) + 1)]
    while slopes and not slopes[-1]:
        slopes.pop()
    for number in (number for number, slope in enumerate(slopes, 1) if slope <= 0):
        plant.stop(f"{_SLOPE}{number}", "each piece of a curve up to its last needs a heat rate above 0. Give one.")
    return slopes


def _curve(stage: Stage, plant: Resource, slopes: list[float]) -> Cells:
    if not slopes:
        return {}
    if (size := plant("Cap_Size", 1)) <= 0:
        plant.stop("Cap_Size", "a piecewise curve needs the MW of a unit. Give them.")
    # The last point only ends the curve.
    points = [plant(f"PWFU_Load_Point_MW_{number}") for number in range(1, len(slopes) + 1)]
    for number, (below, above) in enumerate(pairwise(slopes), 1):
        if above < below:
            plant.refuse(f"{_SLOPE}{number + 1}", "a heat rate that falls with load")
        if points[number - 1] < max(points[:number]):
            plant.stop(f"PWFU_Load_Point_MW_{number}", "this is below the point before it. Raise it.")
        stage.rows["segments"][plant.name, number] = {
            "name": plant.name,
            "quantity": "fuel",
            "above": points[number - 1] / size,
            "extra": (above - below) / MMBTU,
        }
    return {"efficiency": MMBTU / slopes[0], "standby_fuel": plant(_ZERO_LOAD) / size / MMBTU}
