"""GenX's ``UCommit: 1``, under which committed plant runs, is built and is retired in whole units."""

from __future__ import annotations

from math import inf

from gridhedge.cases.formats.genx.fleet import Cells, Resource
from gridhedge.cases.formats.genx.stage import Stage


def make_units_whole(stage: Stage) -> None:
    if stage.settings("UCommit") != 1:
        return
    if any(cells.get("loss_rate") for cells in stage.rows["links"].values()):
        message = (
            "GenX then keeps a line with losses from sending both ways at once, and the case does not. That lowers the "
            "cost only where wasting power pays, and a note on the result says if it happens."
        )
        stage.findings.note(stage.settings.file, message, None, "UCommit")
    for plant in stage.resources:
        cells = stage.rows["generators"].get(plant.name, {})
        if "commitment" not in cells:
            continue
        if (size := plant.expected("Cap_Size", 1)) <= 0:
            plant.stop("Cap_Size", "whole units need the MW of a unit. Give them.")
        if plant.flag("Can_Retrofit"):
            plant.refuse("Can_Retrofit", "retrofits of whole units, but it does under UCommit: 2")
        cells |= {"commitment": "whole", "commitment_size": size, "unit_size": size if cells["max_build"] else None}
        if cells.get("retire") == "any" and cells["capacity"] <= size:
            cells["retire"] = "whole" if cells["capacity"] == size else "no"
        elif "retire" in cells:
            _retire_in_units(stage, plant, cells, size)


def _retire_in_units(stage: Stage, plant: Resource, cells: Cells, size: float) -> None:
    """Tie the MW that are retired to the builds of an idle generator, since only builds come in units."""
    name = f"{plant.name} retired units"
    if name in stage.fleet:
        plant.stop("Resource", f"its retirements will be called '{name}', as another resource is. Rename one.")
    idle = {"node": plant.node, "technology": f"{cells['technology']} retired units", "availability": 0.0}
    stage.rows["generators"][name] = idle | {"max_build": inf, "unit_size": size}
    stage.origins["generators", name] = plant.records[0]
    counted = plant.term("built", -1.0) | {"asset": (name,)}
    stage.constrain(f"{plant.name} retires in whole units", [plant.term("retired"), counted], 0.0, 0.0)
    plant.note("Can_Retire", f"'{plant.name}' retires in whole units, which results also list as builds of '{name}'.")
