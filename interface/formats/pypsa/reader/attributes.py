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
_UNIT = (
    "committable ramp_limit_up ramp_limit_down ramp_limit_start_up ramp_limit_shut_down maintainable "
    "marginal_cost_quadratic"
)
_STORED = "p_set marginal_cost_storage marginal_cost_quadratic"
# These can be dropped by name although a case can say them, since without them it is much easier to solve.
_DETAILS = {
    "Generator": _UNIT,
    "Link": f"{_UNIT} delay",
    "Process": f"{_UNIT} delay",
    "StorageUnit": f"{_STORED} spill_cost",
    "Store": _STORED,
    "Line": "v_ang_max",
    "Transformer": "v_ang_max phase_shift phase_shift_max phase_shift_min",
}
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
    "Process": "bus rate p_set p_min_pu p_max_pu marginal_cost length",
    "Line": f"{_BRANCH} length",
    "Transformer": f"{_BRANCH} model g b tap_ratio tap_position",
}
# Labels and what only a power flow reads; then what acts only through one of the details.
_IDLE = (
    "name type carrier x y unit location color nice_name control q_set v_mag_pu_set v_mag_pu_min v_mag_pu_max weight "
    "length terrain_factor g b tap_side v_ang_min "
    "start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time up_time_before down_time_before p_init "
    "maintenance_duration maintenance_pu maintenance_events cyclic_delay"
)
_IDLE_COMPONENTS = ("LineType", "TransformerType", "ShuntImpedance", "Shape", "SubNetwork")


def unread(kind: str, defaults: pd.DataFrame) -> dict[str, Any]:
    """The inputs that are neither read nor idle, with their defaults."""
    known = f"{_READ[kind]} {_DETAILS.get(kind, '')} {_IDLE}".split()
    if kind in NOMINAL:
        known += _SIZING.split() + [NOMINAL[kind] + end for end in ("", "_extendable", "_min", "_max", "_set", "_mod")]
    inputs = defaults.default[defaults.status != "Output"]
    return {
        name: default
        for name, default in inputs.items()
        if (re.sub(r"\d+$", "", name) if kind in ("Link", "Process") else name) not in known
    }


def check_network(world: NetworkScenario, losses: Losses) -> None:
    """Refuse unknown components, and clear the details that are to be dropped."""
    for kind in sorted(world.static.keys() - {*_READ, *_IDLE_COMPONENTS}):
        table = world.static[kind]
        for name in table.index[table.active] if "active" in table else table.index:
            losses.add(kind, name, "a case has no such component", "leaves them out")
    for kind in sorted(world.static.keys() & _DETAILS):
        table, series, defaults = world.static[kind], world.dynamic[kind], world.network.components[kind].defaults
        for attribute in table.columns.intersection(defaults.index):
            if re.sub(r"\d+$", "", attribute) in _DETAILS[kind].split() and losses.is_named(
                key := f"{kind}.{attribute}"
            ):
                default = defaults.default[attribute]
                non_default = table.index[table[attribute].notna() & (table[attribute] != default)]
                for name in (*non_default, *series.pop(attribute, ())):
                    losses.add(key, name, "a case can say this")
                table[attribute] = default


def check_attributes(slice_: Slice) -> None:
    for item in slice_.items("Generator", "Link", "Process") if not slice_.world.chosen[0] else ():
        solved = slice_.world.network.components[item.kind].dynamic["p0" if item.kind != "Generator" else "p"]
        ramped = any(not np.isnan(item.values(f"ramp_limit_{way}")).all() for way in ("up", "down"))
        if not solved.empty and (item["committable"] or ramped):
            reason = "PyPSA would go on from the results before these snapshots"
            item.lose("p_init", reason, "starts from p_init and up_time_before")
    for kind in sorted(slice_.world.static.keys() & _READ):
        defaults = unread(kind, slice_.world.network.components[kind].defaults)
        for item in slice_.items(kind):
            for attribute, default in defaults.items():
                if _is_set(item, attribute, default):
                    item.lose(attribute, "a case cannot say this")


def _is_set(item: Item, attribute: str, default: Any) -> bool:
    if (series := item.slice.varying.get((*item.key, attribute))) is not None:
        return bool((~np.isnan(series) & (series != default)).any())
    value = item.record.get(attribute, default)
    return bool(value != default and value == value)
