"""The parts of GenX's co-located plant. Each has its own size, and becomes a row of the case."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

from gridhedge.cases.formats.genx.fleet import Cells, Resource
from gridhedge.cases.formats.genx.sizes import ENERGY, Size
from gridhedge.cases.formats.genx.stage import Stage

Sizing = Callable[[str, Size, tuple[str, str]], Cells]
"""``sizes.sizing`` in one stage. It takes a name in the fleet, one of its sizes, and the row that holds that size."""

_TABLES = {"storage": "storage", "electrolyser": "links"}
_RATINGS = {"Charge": "charger", "Discharge": "discharger"}
_SWITCHED = {"SOLAR": ("solar", "Solar"), "WIND": ("wind", "Wind"), "ELEC": ("electrolyser", "Elec")}


@dataclass(frozen=True)
class Part(Resource):
    """A part, which reads the row of its plant. GenX's headers for it have its ``label``, such as ``Charge_DC``.

    The storage has no label, since its MWh and their financing go by the usual headers.
    """

    role: str
    label: str

    def __call__(self, header: str, default: float = 0.0) -> float:
        if (spelt := self._financing(header)) != header and header == "Capital_Recovery_Period":
            return self.record(spelt).required(spelt)
        return super().__call__(spelt, default)

    def stop(self, header: str, message: str) -> NoReturn:
        super().stop(self._financing(header), message)

    @property
    def name(self) -> str:
        return f"{super().name} {self.role}"

    @property
    def table(self) -> str:
        return _TABLES.get(self.role, "generators")

    @property
    def technology(self) -> str:
        return f"{super().technology} {self.role}" if self.text("Resource_Type") else self.name

    @property
    def size(self) -> Size:
        if not (label := self.label):
            return ENERGY
        return Size(
            prefix="",
            existing=f"Existing_Cap_{label}_MW",
            least=f"Min_Cap_{label}_MW",
            most=f"Max_Cap_{label}_MW",
            investment=f"Inv_Cost_{label}_per_MWyr",
            fixed=f"Fixed_OM_Cost_{label}_per_MWyr" if self.is_rating else f"Fixed_OM_{label}_Cost_per_MWyr",
            least_retired=f"Min_Retired_Cap_{label}_MW",
        )

    @property
    def is_rating(self) -> bool:
        return self.role in _RATINGS.values()

    def _financing(self, header: str) -> str:
        """The header under which this part has what others have under ``header``."""
        if not self.label:
            return header
        label = "DC" if self.role == "inverter" else self.label
        spelt = {"WACC": f"Tech_WACC_{label}", "Capital_Recovery_Period": f"Capital_Recovery_Period_{label}"}
        return spelt.get(header, header)


def parts_of(plant: Resource) -> dict[str, Part]:
    """A resource's parts by their role. Only co-located plant has any."""
    if plant.kind != "Vre_stor":
        return {}
    labels = dict(part for header, part in _SWITCHED.items() if plant(header))
    sides = storage_sides(plant)
    if sides:
        labels["storage"] = ""
    labels |= {_RATINGS[way]: f"{way}_{side}" for way, side in sides.items() if plant(_switch(side, way)) == 2}
    if "solar" in labels or "DC" in sides.values():
        labels["inverter"] = "Inverter"
    return {role: Part(plant.kind, plant.records, role, label) for role, label in labels.items()}


def enlist_parts(stage: Stage) -> None:
    """Enter the parts in a stage's fleet, where each is found by its name to be sized."""
    for part in (part for plant in stage.resources for part in parts_of(plant).values()):
        if stage.fleet.setdefault(part.name, part) is not part:
            part.stop("Resource", f"its {part.role} will be called '{part.name}', as another resource is. Rename one.")


def storage_sides(plant: Resource) -> dict[str, str]:
    """Whether a plant's storage is on the DC or the AC side, for ``Charge`` and ``Discharge``. It may have none."""
    sides: dict[str, str] = {}
    for way, side in ((way, side) for way in _RATINGS for side in ("DC", "AC")):
        if plant(header := _switch(side, way)) not in (0, 1, 2):
            plant.stop(header, "give 0 for none, 1 for symmetric storage, or 2 for a rating of its own.")
        if plant(header) and sides.setdefault(way, side) != side:
            plant.stop(header, f"gridhedge does not import storage that can {way.lower()} on both sides. Give 0 here.")
    kinds = {header: plant(header) for header in (_switch(side, way) for way, side in sides.items())}
    if len(sides) == 1:
        message = "gridhedge does not import storage that works one way only. Let it charge and discharge."
        plant.stop(next(iter(kinds)), message)
    if 1 in kinds.values() and (2 in kinds.values() or sides["Charge"] != sides["Discharge"]):
        message = "a 1 limits nothing in GenX unless charge and discharge both have it, on one side. Give both 1 or 2."
        plant.stop(min(kinds, key=kinds.__getitem__), message)
    return sides


def inverter_efficiency(plant: Resource) -> float:
    return efficiency(plant, "EtaInverter")


def efficiency(plant: Resource, header: str) -> float:
    if not 0 < (share := plant.record(header).required(header)) <= 1:
        plant.stop(header, "give an efficiency above 0 and up to 1.")
    return share


def part_terms(plant: Resource, quantity: str, coefficient: float, *roles: str) -> list[Cells]:
    """A term for each of these parts that the plant has."""
    return [part.term(quantity, coefficient) for role, part in parts_of(plant).items() if role in roles]


def stores_in(stage: Stage, node: str) -> list[Resource]:
    """The storage of a zone whose losses GenX counts: that of ``Storage.csv``, and that of co-located plant."""
    plants = (plant for plant in stage.resources if plant.node == node)
    return [
        store for plant in plants if (store := plant if plant.kind == "Storage" else parts_of(plant).get("storage"))
    ]


def _switch(side: str, way: str) -> str:
    return f"STOR_{side}_{way.upper()}"
