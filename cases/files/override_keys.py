"""Which cells the key of a ``--set`` names, and whether its value replaces or scales them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from gridhedge.cases.model.columns import Column, columns_of, format_cell
from gridhedge.cases.model.rows import TABLES, Change
from gridhedge.cases.model.scaling import number_type
from gridhedge.cases.model.selection import entries_of, names_fitting
from gridhedge.cases.model.settings import MAPPINGS, Settings
from gridhedge.cases.parsing.factors import is_factor, percent_as_factor
from gridhedge.cases.parsing.units import HEAT_RATE
from gridhedge.cases.problems import InputError, unknown

EVERYWHERE = "@all"
"""After a key, this makes its value hold in every year, scenario and future."""
_NAMED_TABLES = [
    *("nodes", "fuels", "generators", "storage", "links", "demands", "markets"),
    *("scenarios", "limits", "policies", "futures"),
]
# Release 0.1 read +20% as the value 0.2 in these columns and keys, and programs may rely on that.
_RELEASED_SHARES = (
    *("efficiency", "charge_efficiency", "discharge_efficiency", "min_efficiency", "max_efficiency"),
    *("also_efficiency", "availability", "probability", "charge_ratio", "standing_loss", "must_run", "min_load"),
    *("min_flow", "min_level", "max_level", "outage_rate", "self_schedule", "elasticity", "discount_rate"),
    *("demand_step", "up_probability", "planning_share", "forecast_error", "ramp_up", "ramp_down", "startup_ramp"),
    *("shutdown_ramp", "min_output", "capture", "startup_capture", "biogenic", "maintenance_share", "derating"),
    *("max_regulation", "max_spinning", "catch_up_efficiency", "retrofit_efficiency", "max_draw", "min_release"),
    *("loss_rate", "weight", "tail"),
)


class Target(NamedTuple):
    """The cells that a key names. For a key of ``case.yaml``, the table is ``case`` and the one name is empty."""

    table: str
    names: frozenset[str]
    header: str
    column: Column | None
    as_heat_rate: bool = False
    """Whether the key speaks of the heat rate, of which the cells hold the inverse."""

    def is_changed_by(self, change: Change) -> bool:
        return (change.table, change.header) == (self.table, self.header) and change.name in self.names


def is_setting(key: str) -> bool:
    """Whether it is a key of ``case.yaml``, and not a cell."""
    return "." not in key or key.partition(".")[0] in MAPPINGS


def target_of(tables: Mapping[str, Any], key: str, *, known: bool = False) -> Target:
    """Raises ``ValueError`` for an unknown cell. An unknown key of ``case.yaml`` is reported where that is read."""
    key = key.removesuffix(EVERYWHERE)
    if is_setting(key):
        return Target("case", frozenset([""]), key, _declared(key))
    table, _, rest = key.partition(".")
    name, _, header = rest.rpartition(".")
    if not name:
        raise ValueError("expected a key of case.yaml, or table.name.column.")
    if table not in _NAMED_TABLES:
        raise ValueError(unknown("table", table, _NAMED_TABLES))
    names = [row.name for row in tables[table]]
    fitting = {pattern: names_fitting(pattern, names) for pattern in entries_of(name, names)}
    if (strangers := [pattern for pattern in fitting if not fitting[pattern]]) and not known:
        raise ValueError(unknown(f"name in {table}.csv", strangers[0], names))
    chosen = frozenset().union(*fitting.values())
    columns = columns_of(next(map(type, tables[table]), TABLES[table]))
    if (table, header) == ("generators", HEAT_RATE) and header not in columns:
        # A pattern is not meant for plants that burn nothing.
        burning = {row.name for row in tables[table] if row.fuel or row.name in fitting}
        return Target(table, chosen & burning, "efficiency", columns["efficiency"], as_heat_rate=True)
    if header not in columns:
        raise ValueError(unknown("column", header, columns))
    return Target(table, chosen, header, columns[header])


def _declared(key: str) -> Column | None:
    """The column of a key, unless it is unknown or belongs to one of the user's pieces."""
    table, dot, _ = key.partition(".")
    kind = Settings if not dot else MAPPINGS[table][0] if table in MAPPINGS else TABLES.get(table)
    return columns_of(kind).get(key.rpartition(".")[2]) if kind else None


def stays_a_value(key: str, value: Any) -> bool:
    """Whether it is a percentage with a sign that release 0.1 took as the value of this key."""
    is_released = key.rpartition(".")[2] in _RELEASED_SHARES and not set(key) & set("*?|")
    if not is_released or not (column := _declared(key)) or (factor := percent_as_factor(str(value))) is None:
        return False
    try:
        column.parse(format_cell(factor - 1))
    except ValueError:
        return False
    return True


def reads_as_factor(key: str, value: Any) -> bool:
    return isinstance(value, str) and is_factor(value) and not stays_a_value(key, value)


def is_relative(key: str, target: Target, value: Any) -> bool:
    """Whether the value scales the cells. In a column of texts, ``*2`` is a text like any other."""
    column = target.column
    is_scalable = column is not None and (number_type(column) is float or column.series_range is not None)
    return is_scalable and reads_as_factor(key, value)


def scaling_alike(runs: Sequence[Mapping[str, Any]], *, always: bool) -> list[dict[str, Any]]:
    """The overrides of a sweep's runs, in which +10% scales a share if another run scales it, as with -10%.

    It does so ``always`` in a kind of sweep that release 0.1 did not have.
    """
    scaled = {key for run in runs for key, value in run.items() if always or reads_as_factor(key, value)}
    alike = [
        {
            key: f"*{format_cell(percent_as_factor(value))}" if key in scaled and stays_a_value(key, value) else value
            for key, value in run.items()
        }
        for run in runs
    ]
    if len(set(map(repr, alike))) < len(runs):
        raise InputError("Two runs scale a share by the same amount, as +10% and *1.1 do. Remove one.")
    return alike
