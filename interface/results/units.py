"""The unit of each column of the result tables, and how a spreadsheet is to show its numbers."""

from __future__ import annotations

_BY_UNIT = {
    "MW": "built retired capacity started least most least_bound most_bound best planned constructed abandoned "
    "commissioned operating load_carried load_carried_half_width added",
    "MWh": "energy_built energy_capacity level",
    "MWh/year": "energy consumption charged fuel curtailment unserved_energy storage_shortfall eue eue_half_width "
    "bought sold",
    "t/year": "emissions",
    "h/year": "unserved_hours loss_of_load_hours lolh lolh_half_width",
    "days/year": "lole lole_half_width",
    "events/year": "events events_half_width",
    "ppm": "eue_ppm eue_ppm_half_width",
    "s": "seconds",
    "money": "objective lower_bound upper_bound half_width discounted cost difference difference_half_width regret "
    "regret_half_width max_regret worst_5_percent worst_paths expected_cost tail_cost best_fixed_cost "
    "value_of_adapting value_of_adapting_lower value_of_adapting_upper q05 q25 q50 q75 q95 least_cost most_cost budget "
    "change change_lower change_upper swing welfare_loss plan_cost against_RA standard_deviation",
    "money/year": "annual revenue profit support support_paid welfare limit_rent congestion_rent investment_credit "
    "production_credit tax_credits",
    "money/MWh": "price mean_price load_weighted_price market_value water_value",
    "share": "probability gap slack tolerance confidence credit credit_half_width average_credit "
    "average_credit_half_width",
}
_UNITS = {column: unit for unit, columns in _BY_UNIT.items() for column in columns.split()}
_TOTALS = dict.fromkeys(("profit", "welfare"), "money")
_OF_A_MW = (
    "break_even_annual_cost annual_cost net_value value energy_value capacity_value policy_value other_cost "
    "keeping_value"
)
# Where a table means something else by a name.
_IN_TABLE = {
    "summary": dict.fromkeys(("system_cost", "operating_cost"), "money"),
    "outcomes": {"operating_cost": "money"},
    "break_even": dict.fromkeys(_OF_A_MW.split(), "money/MW/year") | {"size": "MW", "unit_size": "MW", "duration": "h"},
    "revenue_requirement": dict.fromkeys(("rate", "real_rate"), "money/MWh")
    | dict.fromkeys(("revenue_requirement", "depreciation", "return_on_rate_base", "annual_payments"), "money/year")
    | dict.fromkeys(("rate_base", "end_adjustment"), "money"),
    "variables": {"annual": ""},
    "water_values": {"discounted": "money/MWh"},
    "levels": dict.fromkeys(("mean", "q05", "q50", "q95"), "MWh"),
    "balance": dict.fromkeys(("peak", "load", "requirement", "total_accredited", "accredited"), "MW")
    | {"margin": "share"},
    "quotas": {"price": ""},
    "worst_events": {"hours": "h", "energy": "MWh", "peak": "MW", "down": "MW"},
    "sweep": _TOTALS,
    "path_profits": _TOTALS,
    "modes": _TOTALS | dict.fromkeys(("min", "max"), "money"),
    "tree": _TOTALS
    | dict.fromkeys(("revenue", "operation_cost", "planning_cost", "construction_cost", "fixed_cost"), "money")
    | dict.fromkeys(("sold", "withheld"), "MWh/year"),
}
_FORMATS = {"share": "0.00%", "MW": "#,##0.0", "h/year": "#,##0.0", "s": "#,##0.0", "money/MWh": "#,##0.00"}
_FORMATS |= {"h": "#,##0.0", "days/year": "#,##0.000", "events/year": "#,##0.000", "ppm": "#,##0.00"}
# Lost load is rare, so its figures need more decimals than others of their units.
_OF_LOST_LOAD = dict.fromkeys(("lolh", "lolh_half_width", "eue", "eue_half_width"), "#,##0.000")
_WITHOUT_UNIT = {
    "price_index": "0.000",
    "shadow_price": "#,##0.00",
    "limit": "#,##0.00",
    "amount": "#,##0.00",
    "weight": "0.000",
}


def unit_of(table: str, column: str) -> str:
    """The unit of a column, with ``money`` for the currency. It is empty if there is none, or none for all rows."""
    by_ending = "money/year" if column.endswith(("_cost", "_surplus")) else ""
    return _IN_TABLE.get(table, {}).get(column, _UNITS.get(column, by_ending))


def number_format(table: str, column: str) -> str | None:
    if unit := unit_of(table, column):
        return "0.000%" if column == "gap" else _OF_LOST_LOAD.get(column) or _FORMATS.get(unit, "#,##0")
    return _WITHOUT_UNIT.get(column)
