"""What GenX may build, retire and retrofit, and how several stages pay for it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from gridhedge.cases.formats.genx.stage import Cells, Resource, Stage

# GenX's stages have lengths but no dates.
_FIRST_YEAR = 2030


class Size(NamedTuple):
    """GenX's headers for one of a resource's sizes, and the ``prefix`` of our columns for it."""

    prefix: str
    existing: str
    least: str
    most: str
    investment: str
    fixed: str
    least_retired: str


POWER = Size(
    "",
    "Existing_Cap_MW",
    "Min_Cap_MW",
    "Max_Cap_MW",
    "Inv_Cost_per_MWyr",
    "Fixed_OM_Cost_per_MWyr",
    "Min_Retired_Cap_MW",
)
ENERGY = Size(
    "energy_",
    "Existing_Cap_MWh",
    "Min_Cap_MWh",
    "Max_Cap_MWh",
    "Inv_Cost_per_MWhyr",
    "Fixed_OM_Cost_per_MWhyr",
    "Min_Retired_Energy_Cap_MW",
)
CHARGE = Size(
    "",
    "Existing_Charge_Cap_MW",
    "Min_Charge_Cap_MW",
    "Max_Charge_Cap_MW",
    "Inv_Cost_Charge_per_MWyr",
    "Fixed_OM_Cost_Charge_per_MWyr",
    "Min_Retired_Charge_Cap_MW",
)


@dataclass(frozen=True)
class Horizon:
    """The lengths of the stages in years. A case of one stage has none."""

    lengths: tuple[int, ...] = ()
    rate: float = 0.0

    @property
    def years(self) -> tuple[int, ...]:
        return tuple(_FIRST_YEAR + sum(self.lengths[:i]) for i in range(len(self.lengths))) or (_FIRST_YEAR,)

    @property
    def weights(self) -> tuple[float, ...]:
        factors = (1 + self.rate) ** -np.arange(sum(self.lengths), dtype=float)
        return tuple(np.add.reduceat(factors, np.array(self.years) - _FIRST_YEAR).tolist())

    def annual_share(self, number: int, resource: Resource) -> float:
        """GenX pays a stage's investment at once. A case spreads the same sum over all years from then on."""
        if not self.lengths:
            return 1.0
        years = min(int(resource("Capital_Recovery_Period")), sum(self.lengths[number:]))
        paid = sum((1 + resource("WACC")) ** -year for year in range(1, years + 1))
        return paid * (1 + self.rate) ** -sum(self.lengths[:number]) / sum(self.weights[number:])


def sizing(
    stages: Sequence[Stage], number: int, horizon: Horizon, name: str, size: Size, row: tuple[str, str]
) -> Cells:
    """The cells of one size of the resource ``name`` in one stage, in the table and under the name of ``row``."""
    stage, history = stages[number], [next(own for own in each.resources if own.name == name) for each in stages]
    own, most = history[number], history[number](size.most, -1)
    cells: Cells = {
        "capacity": history[0](size.existing),
        "max_build": inf if own("New_Build") == 1 and most else 0.0,
        "max_capacity": most if most > 0 else inf,
        "annual_cost": own(size.investment) * horizon.annual_share(number, own),
        "fixed_cost": own(size.fixed),
    }
    cells["annual_cost"] *= bool(cells["max_build"])

    def term(quantity: str, coefficient: float = 1.0, at: int = number) -> Cells:
        counted = {"table": row[0], "asset": row[1:], "quantity": size.prefix + quantity}
        return counted | {"coefficient": coefficient, "year": stages[at].year}

    if own(size.least) > 0:
        stage.constrain(f"{size.least} of {name}", [term("online")], own(size.least))
    may_retire = any(each("Can_Retire") == 1 or each("Can_Retrofit") == 1 for each in history)
    if horizon.lengths and may_retire and own("Can_Retire") != 1:
        stage.constrain(f"{size.existing} of {name} stays", [term("retired")], most=0.0)
    elif horizon.lengths and may_retire:
        worn = [i for i in range(number + 1) if sum(horizon.lengths[i + 1 : number + 1]) >= own("Lifetime")]
        least = sum(each(size.least_retired) for each in history[: number + 1])
        if worn or least:
            terms = [*(term("retired", at=i) for i in range(number + 1)), *(term("built", -1, i) for i in worn)]
            stage.constrain(f"{size.least_retired} and lifetime of {name}", terms, least)
    cells = {size.prefix + header: value for header, value in cells.items()}
    if may_retire and (horizon.lengths or cells[size.prefix + "capacity"]):
        # Only "early" retires what was built, or MW and MWh apart.
        cells["retire"] = "early" if horizon.lengths or own.kind == "Storage" else "any"
    return cells


def add_retrofits(stage: Stage) -> None:
    """What the options take is retired. Plant that may not simply retire gives up no more than that."""
    clusters: dict[tuple[str, str], list[Resource]] = {}
    for own in (own for own in stage.resources if own("Can_Retrofit") == 1 or own("Retrofit") == 1):
        if stage.year is not None:
            stage.refuse(own, "Retrofit", "retrofits over several stages")
        clusters.setdefault((own.text("Retrofit_Id"), own.text("region")), []).append(own)
    for (label, region), members in clusters.items():
        options = [own for own in members if own("Retrofit") == 1]
        for own in (own for own in options if own("Retrofit_Efficiency", 1) <= 0):
            own.stop("Retrofit_Efficiency", "this must be above 0. Correct it.")
        taken = [own.term("built", -1 / own("Retrofit_Efficiency", 1)) for own in options]
        plants, name = [own for own in members if own("Can_Retrofit") == 1], f"retrofit {label} {region}".strip()
        stage.constrain(name, [*(own.term("retired") for own in plants), *taken], 0.0)
        if staying := [own.term("retired") for own in plants if own("Can_Retire") != 1]:
            stage.constrain(f"{name} without retiring", [*staying, *taken], most=0.0)
