"""What the simulated market makes of each field of a case: it honours it, simplifies it with a note, or refuses it."""

from __future__ import annotations

from collections.abc import Iterator

from gridhedge.cases.checking.extensions import Use, extensions, refuse
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import columns_of
from gridhedge.cases.model.fuel_contracts import AMOUNTS as FUEL_AMOUNTS
from gridhedge.cases.model.pieces.capture import CaptureColumns
from gridhedge.cases.model.pieces.retrofits import RetrofitColumns
from gridhedge.cases.model.pieces.shifting import ShiftingColumns
from gridhedge.cases.problems import Findings, listed
from gridhedge.tasks.market.quotas import is_quota, quota_sides
from gridhedge.tasks.system.system import System

# These bind the plan, or set rules, each of which is judged by itself.
_OF_PLAN_OR_RULES = (
    *("year_weights", "volume", "energy", "policies", "a limit over stages", "energy_unit_size", "the retire early"),
    *columns_of(RetrofitColumns),
    *FUEL_AMOUNTS,
)
_HONOURED = (
    *(
        "step_weight",
        "period_length",
        "wrap",
        "outages",
        "availability",
        "power_limit",
        "inflow_per_mw",
        "charge_cost",
        "also_to",
        "max_level",
        "spill",
        "markets",
    ),
    *("the boundary reset", "the susceptance 0", "the efficiency 0", "a series as must_run"),
    *("a series as standing_loss", *columns_of(CaptureColumns)),
)
# Without it, plants would run without their fuels.
_INDISPENSABLE = "cofiring"
_AVERAGED = (
    "availability",
    "charge_ratio",
    "charge_efficiency",
    "discharge_efficiency",
    "variable_cost",
    "charge_cost",
    "max_level",
)
_INSTEAD = {
    "strict": "the market is not strict. It sheds the load that it cannot serve at its value, and reports that.",
    "the boundary seasonal": "in the market, a seasonal storage ends each period as it began it.",
    "the boundary planned_cycle": "in the market, a storage with a planned_cycle ends each stage as it began it.",
    "the boundary planned": "in the market, a planned storage hands nothing on to the next stage.",
    **dict.fromkeys(columns_of(ShiftingColumns), "the market shifts no load, so shiftable load offers nothing."),
}


def refuse_meaningless(case: Case, findings: Findings) -> None:
    refuse((use for use in extensions(case) if use.what == _INDISPENSABLE), "the simulated market", findings)


def refuse_beyond_amiris(system: System, findings: Findings) -> None:
    """AMIRIS is handed the core of a case, and clears it once, so no price of a quota can be searched for."""
    uses = extensions(system.case)
    refuse((use for use in uses if use.what not in (*_OF_PLAN_OR_RULES, _INDISPENSABLE)), "AMIRIS", findings)
    for term in dict.fromkeys(side.rule.terms[0] for side in quota_sides(system)):
        message = "AMIRIS cannot find the price that keeps this rule. Remove it, or use --market builtin."
        findings.add(term.file, message, term.row)


def simplifications(system: System) -> Iterator[str]:
    """A sentence for each way in which the market's model of operation differs from the planner's."""
    case = system.case
    if any(link.susceptance for link in case.links):
        yield "the market treats lines as transfer limits, and ignores susceptances."
    if len(system.fleet.units):
        yield "the market ignores start-up costs and minimum loads."
    left_out: dict[str, dict[str, None]] = {}
    for use in extensions(case):
        if use.what in _INSTEAD:
            yield _INSTEAD[use.what]
        elif _is_left_out(system, use):
            left_out.setdefault(use.file, {})["all rows" if use.file == f"{use.what}.csv" else use.column] = None
    if left_out:
        cells = "; ".join(f"{', '.join(columns)} in {file}" for file, columns in left_out.items())
        yield f"a day-ahead auction does not see these, so the market leaves them out: {cells}."
    stores = [row for tables in system.states for row in tables.storage]
    if series := [header for header in _AVERAGED if any(isinstance(getattr(row, header), str) for row in stores)]:
        yield f"storage.csv: the market takes each stage's mean of the series in {', '.join(series)}."
    assets = (asset for tables in system.states for asset in tables.assets())
    failing = [row.name for table, row in assets if table != "generators" and row.outage_rate]
    if failing and not case.settings.derates:
        yield f"in the market only generators fail, so it leaves out the outage_rate of {listed(failing)}."
    rules = [rule.name for rule in case.rule_kinds.on_dispatch if not is_quota(case, rule)]
    if rules:
        yield (
            "the market keeps only rules on annual sums of what is traded, so it leaves out "
            f"{listed(dict.fromkeys(rules))}."
        )
    if pieces := [piece.name for piece in case.pieces if piece.restricts_operation(case)]:
        yield f"the market leaves out what the piece {listed(pieces)} adds to operation."


def _is_left_out(system: System, use: Use) -> bool:
    if use.what in (*_OF_PLAN_OR_RULES, *_HONOURED):
        return False
    if use.what == "min_flow":
        # A negative one only lets the link run backwards.
        links = (link for tables in system.states for link in tables.links if link.row == use.row)
        return any(system.case.extremes(link.min_flow)[1] > 0 for link in links)
    return use.what != f"a series as {use.column}" or use.column == "startup_cost"
