"""Gives a file from an earlier PyPSA the meaning that it had there.

A file leaves out whatever has its default, and PyPSA does not translate what it loads. So a file changes meaning
wherever a default has changed, or an attribute that the optimisation once ignored has come into force.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd
from packaging.version import Version

from gridhedge.cases.problems import Problem
from gridhedge.formats.pypsa.losses import listed
from gridhedge.formats.pypsa.reader.source import NOMINAL

IsStored = Callable[[str, str], bool]
"""Whether the file has a column, given the name of a table and of an attribute."""

_STORAGE = {"StorageUnit": ("cyclic_state_of_charge", "state_of_charge_initial"), "Store": ("e_cyclic", "e_initial")}
# The version in which each attribute came to bear on the optimum. Before it, the attribute served only the power
# flow, or was a column of the user's own.
_IN_FORCE_SINCE = {
    ("Generator", "p_set"): "0.21",
    ("Link", "p_set"): "0.21",
    ("Carrier", "max_relative_growth"): "0.22",
    **{(kind, f"{nominal}_mod"): "0.26" for kind, nominal in NOMINAL.items()},
    ("StorageUnit", "spill_cost"): "0.30",
    **{(kind, "marginal_cost_storage"): "0.30" for kind in _STORAGE},
    **{(kind, "active"): "0.31" for kind in ("Load", *NOMINAL)},
    ("Generator", "e_sum_min"): "0.31",
    ("Generator", "e_sum_max"): "0.31",
    **{(kind, cost): "1.1" for kind in NOMINAL for cost in ("overnight_cost", "discount_rate", "fom_cost")},
    ("StorageUnit", "p_set"): "1.1",
    ("Store", "p_set"): "1.2",
    ("Transformer", "phase_shift"): "1.3",
    ("Line", "v_ang_max"): "1.4",
    ("Transformer", "v_ang_max"): "1.4",
}
_SET_POINTS = (
    *((kind, "p_set") for kind in ("Generator", "Link", *_STORAGE)),
    ("StorageUnit", "state_of_charge_set"),
    ("Store", "e_set"),
)


def restore_meaning(network: Any, version: Version, is_stored: IsStored) -> Iterator[Problem]:
    """Change a freshly loaded network so that it says what its file said to ``version``, with a note on each change."""
    for (kind, attribute), since in _IN_FORCE_SINCE.items():
        if version < Version(since) and (names := _clear(network.components[kind], attribute, series=True)):
            message = f"PyPSA {version} ignored this when optimising, and so does the case ({listed(names)})."
            yield Problem(f"{kind}.{attribute}", message)
    yield from _single_set_points(network, version)
    if version < Version("1.1"):
        _clear_full_ramps(network)
    if version < Version("1.0") and network.has_investment_periods:
        yield from _levels_between_periods(network, version, is_stored)


def _clear(component: Any, attribute: str, *, series: bool) -> list[str]:
    """Set an attribute to its default, and return the names of the components that had another value."""
    default = component.defaults.default[attribute]

    def differs(values: Any) -> Any:
        return values.notna() & (values != default)

    names = component.static.index[:0]
    if attribute in component.static:
        names = component.static.index[differs(component.static[attribute])]
        component.static[attribute] = default
    if series and attribute in component.dynamic:
        table = component.dynamic[attribute]
        names = names.append(table.columns[differs(table).any().to_numpy(bool)])
        component.dynamic[attribute] = table.iloc[:, :0]
    return list(names.unique(-1))


def _single_set_points(network: Any, version: Version) -> Iterator[Problem]:
    """Clear the constant set points that the file's version ignored.

    From 0.21 a set point counted only as a series, and from 1.0 to 1.2.2 also where another one was a series.
    """
    for kind, attribute in _SET_POINTS if Version("0.21") <= version < Version("1.2.3") else ():
        component = network.components[kind]
        if version >= Version("1.0") and not component.dynamic[attribute].empty:
            continue
        if names := _clear(component, attribute, series=False):
            message = (
                f"PyPSA {version} ignored this when optimising unless it was a time series, and so does the case "
                f"({listed(names)})."
            )
            yield Problem(f"{kind}.{attribute}", message)


def _clear_full_ramps(network: Any) -> None:
    """Clear start-up and shut-down ramps of 1, which was the default before PyPSA 1.1 and meant no limit."""
    for kind in ("Generator", "Link"):
        static = network.components[kind].static
        for attribute in ("ramp_limit_start_up", "ramp_limit_shut_down"):
            static[attribute] = static[attribute].mask(static[attribute] == 1)


def _levels_between_periods(network: Any, version: Version, is_stored: IsStored) -> Iterator[Problem]:
    """Restore how storage passed its level between periods before PyPSA 1.0.

    Before 1.0 the flag for cycling by period was on by default, and cycled only storage that was also cyclic.
    """
    for kind, (cyclic, initial) in _STORAGE.items():
        component = network.components[kind]
        static, flags = component.static, [f"{cyclic}_per_period", f"{initial}_per_period"]
        loaded = _boundaries(static[cyclic], *(static[flag] for flag in flags))
        cycling = static[flags[0]] | (not is_stored(component.list_name, flags[0]))
        starting = static[flags[1]]
        if version >= Version("0.21"):
            # In n.optimize(), either flag kept the periods apart.
            cycling = starting = cycling | starting
        static[flags[0]], static[flags[1]] = static[cyclic] & cycling, ~static[cyclic] & starting
        meant = _boundaries(static[cyclic], *(static[flag] for flag in flags))
        for boundary, changed in meant[meant != loaded].groupby(meant):
            message = (
                f"in PyPSA {version} this storage {boundary}, and so it does in the case ({listed(changed.index)}). "
                "PyPSA 1.0 and later read the same file otherwise."
            )
            yield Problem(f"{kind}.{flags[0]}", message)


def _boundaries(cyclic: pd.Series, cycling: pd.Series, starting: pd.Series) -> pd.Series:
    """What the three flags of each storage mean since PyPSA 1.0, in words."""
    return pd.Series("passes its level from period to period", cyclic.index).case_when(
        [
            (cycling, "cycles within each period"),
            (starting, "starts each period at its initial level"),
            (cyclic, "cycles over all periods"),
        ]
    )
