"""What burning a fuel costs and emits."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from gridhedge.cases.model.rows import Generator

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.cases.model.tables import Tables


def captured_share(generator: Generator, *, starting: bool = False) -> float:
    return generator.startup_capture if starting and generator.startup_capture is not None else generator.capture


def emitted_share(generator: Generator, *, starting: bool = False) -> float:
    """The share of the fuel's CO2 that counts as emitted. It is negative where more is captured than was fossil."""
    return 1 - generator.biogenic - captured_share(generator, starting=starting)


def per_mwh(case: Case, tables: Tables, generator: Generator) -> tuple[float, float]:
    """The MWh of fuel and the tonnes of CO2 for a MWh of output. An efficiency that varies counts with its mean."""
    if generator.fuel is None:
        return 0.0, 0.0
    efficiency: Any = generator.efficiency
    if isinstance(efficiency, str):
        efficiency = next(
            float(series.sel(column=efficiency).mean())
            for series in case.series.values()
            if efficiency in series.column
        )
    co2 = next(fuel.co2 for fuel in tables.fuels if fuel.name == generator.fuel)
    return 1 / efficiency, co2 * emitted_share(generator) / efficiency
