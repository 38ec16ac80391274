"""A case of ``random_cases`` in other units of power and money."""

from dataclasses import replace

from gridhedge.cases.series.reading import as_series

POWER = ("capacity", "max_build", "max_capacity", "unit_size", "energy_capacity", "energy_max_build")
POWER += ("initial_level", "inflow_scale", "scale", "min", "max")
MONEY = ("annual_cost", "fixed_cost", "energy_annual_cost", "variable_cost", "startup_cost", "price", "value")
MONEY += ("reference_price", "co2_price", "value_of_lost_load")


def scaled(case, power=1.0, money=1.0):
    """Its optimum is ``power * money`` times the case's."""
    factors = dict.fromkeys(POWER, power) | dict.fromkeys(MONEY, money)

    def row(record):
        cells = {name: getattr(record, name, None) for name in factors}
        return replace(
            record, **{name: cell * factors[name] for name, cell in cells.items() if isinstance(cell, float)}
        )

    def series(array):
        columns = list(array.column.values)
        return as_series(array.values * [money if name == "price" else 1 for name in columns], columns)

    tables = ("fuels", "generators", "storage", "links", "demands", "limits")
    return replace(
        case,
        settings=row(case.settings),
        series={name: series(array) for name, array in case.series.items()},
        changes=tuple(replace(change, value=str(float(change.value) * money)) for change in case.changes),
        **{name: tuple(map(row, getattr(case, name))) for name in tables},
    )
