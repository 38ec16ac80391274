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

    def row(own):
        cells = {name: getattr(own, name, None) for name in factors}
        return replace(own, **{name: cell * factors[name] for name, cell in cells.items() if isinstance(cell, float)})

    def series(own):
        columns = list(own.column.values)
        return as_series(own.values * [money if name == "price" else 1 for name in columns], columns)

    tables = ("fuels", "generators", "storage", "links", "demands", "limits")
    return replace(
        case,
        settings=row(case.settings),
        series={name: series(own) for name, own in case.series.items()},
        changes=tuple(replace(own, value=str(float(own.value) * money)) for own in case.changes),
        **{name: tuple(map(row, getattr(case, name))) for name in tables},
    )
