"""The table ``cofiring.csv``, which lists the fuels of generators that burn several, and its checks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from gridhedge.cases.model.columns import SHARE, Row, column, positive, share
from gridhedge.cases.model.pieces.base import CaseView, Checks, Faults
from gridhedge.cases.problems import Problem, unknown


@dataclass(frozen=True, kw_only=True)
class Cofiring(Row):
    """One of the fuels of the generator ``name``."""

    name: str = column(str, meaning="The generator. It leaves its own `fuel` empty, and has a row here for each fuel.")
    fuel: str = column(str, meaning="One of the fuels that it burns.")
    efficiency: float = column(positive, 1.0, unit=SHARE, meaning="The MWh produced from a MWh of this fuel.")
    min_share: float = column(share, 0.0, unit=SHARE, meaning="This fuel's minimum share of the heat in each step.")
    max_share: float = column(share, 1.0, unit=SHARE, meaning="Its maximum share of the heat in each step.")
    min_startup_share: float = column(share, 0.0, unit=SHARE, meaning="Its minimum share of the `startup_fuel`.")
    max_startup_share: float = column(share, 1.0, unit=SHARE, meaning="Its maximum share of the `startup_fuel`.")


class CofiringChecks(Checks):
    columns = Cofiring

    def case_faults(self, case: CaseView) -> Iterator[Problem]:
        for row in case.cofiring:
            for header, message in _faults(case, row):
                yield Problem("cofiring.csv", message, row.row, header)


def _faults(case: CaseView, row: Cofiring) -> Faults:
    generators = {generator.name: generator for generator in case.generators}
    fuels = [fuel.name for fuel in case.fuels]
    if row.name not in generators:
        yield "name", unknown("name in generators.csv", row.name, generators)
    elif generators[row.name].fuel:
        yield "name", f"'{row.name}' also has a fuel in generators.csv. Clear that, and list every fuel here."
    elif generators[row.name].standby_fuel:
        yield "name", f"'{row.name}' has standby_fuel, which needs a single fuel. Clear it, or use standby_cost."
    if row.fuel not in fuels:
        yield "fuel", unknown("fuel", row.fuel, fuels)
    mix = [part for part in case.cofiring if part.name == row.name]
    if (first := next(part for part in mix if part.fuel == row.fuel)) is not row:
        yield "fuel", f"row {first.row} already gives this fuel for '{row.name}'. Keep one."
    for low, high in (("min_share", "max_share"), ("min_startup_share", "max_startup_share")):
        least, most = (sum(getattr(part, header) for part in mix) for header in (low, high))
        if getattr(row, low) > getattr(row, high) or least > 1 + 1e-9 or most < 1 - 1e-9:
            yield low, f"no mix of the fuels of '{row.name}' keeps these shares. Widen them."
