"""Every input attribute of PyPSA is read, is without effect on the optimum, or is refused when it is set.

An attribute or a component that a later PyPSA adds is in none of these lists, and so is refused.
"""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from gridhedge.formats.pypsa.losses import Losses
from gridhedge.formats.pypsa.reader.source import NOMINAL, Item, NetworkScenario, Slice

_SIZING = "active build_year lifetime capital_cost overnight_cost discount_rate fom_cost carrier"
_BRANCH = "bus0 bus1 type x r s_max_pu num_parallel"
_READ = {
    "Bus": "v_nom carrier",
    "Carrier": "co2_emissions max_growth max_relative_growth",
    "GlobalConstraint": "type investment_period bus carrier_attribute sense constant",
    "Load": "bus p_set sign active",
    "Generator": "bus p_min_pu p_max_pu p_set e_sum_min e_sum_max sign marginal_cost efficiency",
    "StorageUnit": "bus p_min_pu p_max_pu marginal_cost max_hours efficiency_store efficiency_dispatch standing_loss "
    "inflow state_of_charge_initial state_of_charge_initial_per_period state_of_charge_set cyclic_state_of_charge "
    "cyclic_state_of_charge_per_period spill_cost",
    "Store": "bus e_min_pu e_max_pu e_initial e_initial_per_period e_cyclic e_cyclic_per_period e_set marginal_cost "
    "standing_loss",
    "Link": "bus efficiency p_set p_min_pu p_max_pu marginal_cost length",
    "Line": f"{_BRANCH} length",
    "Transformer": f"{_BRANCH} model g b tap_ratio tap_position phase_shift phase_shift_min phase_shift_max",
}
# Labels and what only a power flow reads; then what acts only through an attribute that is refused.
_IDLE = (
    "name type carrier x y unit location color nice_name control q_set v_mag_pu_set v_mag_pu_min v_mag_pu_max weight "
    "length terrain_factor g b tap_side v_ang_min "
    "start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time up_time_before down_time_before p_init "
    "maintenance_duration maintenance_pu maintenance_events cyclic_delay"
)
_IDLE_COMPONENTS = ("LineType", "TransformerType", "ShuntImpedance", "Shape", "SubNetwork")
_INSTEAD = {"committable": "lets it run at any level, without its minimum load and its costs of starting"}


def unread(kind: str, defaults: pd.DataFrame) -> dict[str, Any]:
    """The inputs that are neither read nor idle, with their defaults."""
    known = f"{_READ[kind]} {_IDLE}".split()
    if kind in NOMINAL:
        known += _SIZING.split() + [NOMINAL[kind] + end for end in ("", "_extendable", "_min", "_max", "_set", "_mod")]
    inputs = defaults.default[defaults.status != "Output"]
    return {
        name: own
        for name, own in inputs.items()
        if (re.sub(r"\d+$", "", name) if kind == "Link" else name) not in known
    }


def check_network(world: NetworkScenario, losses: Losses) -> None:
    """What is refused whole."""
    network = world.network
    for kind in sorted(world.static.keys() - {*_READ, *_IDLE_COMPONENTS}):
        table = world.static[kind]
        for name in table.index[table.active] if "active" in table else table.index:
            losses.add(kind, name, "a case has no such component", "leaves them out")
    for kind in sorted(world.static.keys() & _READ):
        for attribute, curves in network.components[kind].piecewise.items():
            for name in () if curves.empty else curves.columns.unique(0):
                losses.add(f"{kind}.{attribute}", name, "a case has no piecewise curves", "takes the plain value")
    buses = world.static["Bus"]
    for column in buses.columns[buses.columns.str.match("nom_(min|max)_")]:
        for name in buses.index[buses[column].notna()]:
            losses.add(f"Bus.{column}", name, "this is read only as a tech_capacity_expansion_limit")
    if network.has_risk_preference and network.risk_preference["omega"]:
        losses.add("risk_preference", network.name, "gridhedge minimises the expected cost", "is neutral to risk")


def check_attributes(own: Slice) -> None:
    for kind in sorted(own.world.static.keys() & _READ):
        defaults = unread(kind, own.world.network.components[kind].defaults)
        for item in own.items(kind):
            for attribute, default in defaults.items():
                if _is_set(item, attribute, default) and not _never_binds(item, attribute):
                    item.lose(attribute, "a case cannot say this", _INSTEAD.get(attribute, "leaves it out"))


def _is_set(item: Item, attribute: str, default: Any) -> bool:
    if (series := item.slice.varying.get((*item.key, attribute))) is not None:
        return bool((~np.isnan(series) & (series != default)).any())
    value = item.record.get(attribute, default)
    return bool(value != default and value == value)


def _never_binds(item: Item, attribute: str) -> bool:
    if attribute.startswith("ramp_limit") and np.isnan(item.record.get("p_init", np.nan)):
        span = max(item.values("p_max_pu").max(), 0) - min(item.values("p_min_pu").min(), 0)
        return not (item.values(attribute) < span).any()
    return False
