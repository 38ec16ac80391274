"""Notes on keys and cells that are sound, but that nothing else in the case brings into play.

An import writes many such cells by rule, so only a case that a user wrote gets these notes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import inf
from typing import Any

from gridhedge.cases.checking.idle import Idle, ever, note_alike
from gridhedge.cases.checking.reach import Reach, most_online, peak_output, peak_share
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import columns_of, filled
from gridhedge.cases.model.pieces.commitment import is_committed
from gridhedge.cases.model.pieces.ramps import RampColumns
from gridhedge.cases.model.pieces.registry import checks_of
from gridhedge.cases.model.pieces.reserve_margin import RESERVE_MARGIN
from gridhedge.cases.model.policies import terms_of
from gridhedge.cases.model.rows import ASSET_TABLES, TABLES, Generator, Link, Storage
from gridhedge.cases.model.settings import FILE, Risk, Settings
from gridhedge.cases.model.step_times import StepTimes
from gridhedge.cases.problems import Findings, listed

# With none of these, it costs nothing to keep every MW running.
_OF_RUNNING = (
    *("startup_cost", "shutdown_cost", "startup_fuel", "standby_cost", "standby_fuel", "min_load", "min_output"),
    *("initial_on", "ramp_up", "ramp_down", "startup_ramp", "shutdown_ramp", "min_up_time", "min_down_time"),
    "maintenance_hours",
)
# The kind of policy that reads a cell, and the quantities by which a constraint can read it too.
_READ_BY_RULES = {
    "derating": (RESERVE_MARGIN, ()),
    "held_cost": (RESERVE_MARGIN, ("firm", "intake")),
    "max_regulation": ("regulation", ("regulation",)),
    "max_spinning": ("spinning_reserve", ("spinning",)),
}


def note_spare_cells(case: Case, findings: Findings) -> None:
    """For a case that is sound. Like other notes on doubts, they are left out for what is ``intended``."""
    reach, doubts = Reach(case), Findings()
    assets = {table: [reach.states(table, i) for i in range(len(getattr(case, table)))] for table in ASSET_TABLES}
    rows = [row for table in assets.values() for states in table for row in states]
    for key, message in (*_money_keys(case, rows), *_time_keys(case, rows), *_other_keys(case, rows)):
        doubts.note(FILE, message, column=key)
    counted = _counted_by_rules(reach)
    for table in ASSET_TABLES:
        alike: dict[tuple[str, str], list[Any]] = {}
        for position, states in enumerate(assets[table]):
            uncounted = _uncounted(case, states, counted.get((table, position), set()))
            for idle in (*_loose_bounds(case, states), *_lone(case, states), *uncounted):
                alike.setdefault(idle, []).append(states[0])
        note_alike(f"{table}.csv", alike, doubts)
    _note_other_tables(case, assets, doubts)
    for row in [row for row in case.scenarios if row.tree_nodes and not case.settings.strategic][:1]:
        doubts.note("scenarios.csv", "this has no effect without the key strategic.", row.row, "tree_nodes")
    for note in (note for note in doubts.notes if note.column not in case.settings.intended):
        findings.note(note.file, note.message, note.row, note.column)


def _money_keys(case: Case, rows: Sequence[Any]) -> Idle:
    settings = case.settings
    weighs_nothing = settings.year_weights or settings.last_year == settings.years[0]
    annuities = ever(rows, "investment_cost", "energy_investment_cost")
    if settings.discount_rate and weighs_nothing and not annuities and not settings.strategic:
        reason = "year_weights take its place" if settings.year_weights else "there is only one year"
        yield "discount_rate", f"this has no effect, since {reason} and no asset has an investment_cost."
    if settings.end_year is not None and settings.year_weights and all(rule.yearly for rule in case.rules):
        yield "end_year", "this has no effect on the costs, since year_weights say how much the last year counts."
    states = case.distinct_tables()
    has_curve = any(row.curve != "fixed" and row.value is None for tables in states for row in tables.demands)
    is_set = any(tables.settings.value_of_lost_load != Settings.value_of_lost_load for tables in states)
    if settings.strict and is_set and not has_curve:
        yield "value_of_lost_load", "this has no effect on the costs, since strict forbids losing load."
    if (risk := settings.risk) is None:
        return
    if not risk.weight and risk.tail != Risk.tail:
        yield "risk", "its tail has no effect on the plan without a weight. Give one, such as 0.5."
    elif risk.weight and risk.tail == 1:
        yield "risk", "its weight has no effect, since a tail of 1 holds all outcomes. Give less, such as 0.1."
    elif risk.weight and len(case.paths()) == 1 and all(len(case.scenarios_in(year)) == 1 for year in settings.years):
        yield "risk", "this has no effect, since nothing is uncertain. Add scenarios or futures."


def _time_keys(case: Case, rows: Sequence[Any]) -> Idle:
    settings = case.settings
    looks_back = any(is_committed(row) or filled(row, RampColumns) for row in rows)
    if settings.wrap is not None and not looks_back:
        yield "wrap", "this has no effect, since no asset has ramps or is committed. For storage, see its boundary."
    if settings.resolution and settings.resolution <= case.shortest_step:
        yield "resolution", f"this has no effect, since no step is shorter than {settings.resolution:g} h."
    if isinstance(settings.period_length, float) and not (looks_back and settings.wrap is None):
        longest = max(float(StepTimes.of(series, settings).hours.sum()) for series in case.series.values())
        if settings.period_length >= longest and all(row.boundary != "seasonal" for row in case.storage):
            yield "period_length", f"this has no effect, since the {longest:g} h of the series make only one period."


def _other_keys(case: Case, rows: Sequence[Any]) -> Idle:
    settings = case.settings
    if settings.commitment == "whole" and not any(is_committed(row) and not row.commitment for row in rows):
        said = "this has no effect, since no committed asset leaves its own commitment empty."
        yield "commitment", f"{said} A startup_cost or a min_output commits one."
    if settings.quadratic_segments != Settings.quadratic_segments and not ever(rows, "quadratic_cost"):
        yield "quadratic_segments", "this has no effect, since no asset has a quadratic_cost."
    if settings.unbuilt_lines == "tied" and not ever(rows, "susceptance"):
        yield "unbuilt_lines", "this has no effect, since no link has a susceptance."
    known = {header for table in TABLES for header in columns_of(case.row_class(table))}
    known |= {
        *columns_of(Settings),
        "hours",
        *(name for series in case.series.values() for name in series.column.values),
    }
    if strangers := [name for name in settings.intended if name not in known]:
        yield "intended", f"no column or key is called {listed(strangers)}. Give the one that a note names."


def _loose_bounds(case: Case, rows: Sequence[Any]) -> Idle:
    """Bounds that an asset could not pass in any case, as those in a wrong unit often are."""
    base, settings = rows[0], case.settings
    if base.closing_year is not None and base.closing_year > settings.last_year and ever(rows, "capacity"):
        yield "closing_year", f"closes only after {settings.last_year}, the last year, so this has no effect."
    if not (most := most_online(case, rows)):
        return
    if most < min(row.max_capacity for row in rows) < inf:
        yield "max_capacity", "could never reach its max_capacity. For more to be built, raise max_build."
    highs, lows = (_numbers(case, rows, header) for header in ("max_power", "min_power"))
    if highs and peak_output(case, rows) < min(highs) < inf:
        yield "max_power", "could never give as much as its max_power, so that has no effect. It is in MW."
    gives_only = isinstance(base, Generator) and not ever(rows, "min_output", "max_delay", "max_advance")
    if gives_only and lows and max(lows) < 0 and not any(isinstance(row.min_power, str) for row in rows):
        yield "min_power", "never draws power, so a min_power below 0 has no effect."
    for checks in checks_of(base):
        yield from checks.out_of_reach(rows, case)


def _numbers(case: Case, rows: Sequence[Any], header: str) -> list[float]:
    """The extremes of a cell in all states in which it is filled."""
    cells = [getattr(row, header) for row in rows]
    return [extreme for cell in cells if cell is not None for extreme in case.extremes(cell)]


def _lone(case: Case, rows: Sequence[Any]) -> Idle:
    """Cells that need another cell or key to have a meaning."""
    base, settings = rows[0], case.settings
    whole = any(is_committed(row) and (row.commitment or settings.commitment) == "whole" for row in rows)
    if ever(rows, "unit_size") and not ever(rows, "max_build") and (not whole or ever(rows, "commitment_size")):
        yield "unit_size", "cannot be built, so its unit_size has no effect. Give a max_build."
    # Whole units, or one of a stated size, may keep some of the MW from running.
    is_sized = whole or (ever(rows, "single_unit") and ever(rows, "commitment_size"))
    if not is_sized and not ever(rows, *_OF_RUNNING):
        for header in (header for header in ("commitment", "commitment_size", "single_unit") if ever(rows, header)):
            yield header, f"has no startup_cost or least output, so its {header} has no effect."
    elif ever(rows, "commitment_size") and not is_sized:
        yield "commitment_size", "is not committed in whole units, so this has no effect. Set commitment to whole."
    if ever(rows, "owner") and not settings.strategic:
        yield "owner", "has an owner, which has no effect without the key strategic."
    if isinstance(base, Storage):
        if ever(rows, "inflow") and not any(row.inflow_scale and case.extremes(row.inflow or 0)[1] for row in rows):
            yield "inflow", "gets nothing from its inflow, which is always 0."
        if base.spill == "inflow" and not ever(rows, "inflow", "inflow_per_mw"):
            yield "spill", "has no inflow, so it cannot spill in any case."


def _counted_by_rules(reach: Reach) -> dict[tuple[str, int], set[str]]:
    """By table and position, the headers of an asset that some policy or constraint reads."""
    case = reach.case
    counted: dict[tuple[str, int], set[str]] = {}
    for header, (kind, quantities) in _READ_BY_RULES.items():
        terms = [term for policy in case.policies if policy.kind == kind for term in terms_of(case, policy)]
        for term in (*terms, *(term for term in case.constraints if term.quantity in quantities)):
            for position in reach.selected(term):
                counted.setdefault((term.table, position), set()).add(header)
    for term in (term for rule in case.rules for support in rule.supports for term in support.terms):
        for position in reach.selected(term) if term.table == "links" else ():
            counted.setdefault(("links", position), set()).add("derating")
    return counted


def _uncounted(case: Case, rows: Sequence[Any], counted: set[str]) -> Idle:
    """Cells for a rule that does not count this asset. ``companions`` notes those whose kind of rule is missing."""
    kinds = {policy.kind for policy in case.policies}
    if rows[0].derating not in (0, 1) and RESERVE_MARGIN in kinds and "derating" not in counted:
        reason = "crosses the border of no" if isinstance(rows[0], Link) else "is left out by every"
        yield "derating", f"{reason} reserve margin that could count it, so its derating has no effect."
    if any(getattr(row, "held_cost", None) is not None for row in rows) and "held_cost" not in counted:
        yield "held_cost", "counts towards no reserve margin, so its held_cost has no effect."
    for header in ("max_regulation", "max_spinning"):
        kind, quantities = _READ_BY_RULES[header]
        is_wanted = kind in kinds or any(term.quantity in quantities for term in case.constraints)
        if is_wanted and ever(rows, header) and header not in counted:
            yield header, f"is left out by every rule on that reserve, so its {header} has no effect."


def _note_other_tables(case: Case, assets: dict[str, list[list[Any]]], findings: Findings) -> None:
    for node in (node for node in case.nodes if node.resolution and node.resolution <= case.shortest_step):
        message = f"this has no effect, since no step is shorter than {node.resolution:g} h."
        findings.note("nodes.csv", message, node.row, "resolution")
    by_name = {(table, rows[0].name): rows for table in assets for rows in assets[table]}
    for segment in case.segments:
        if not segment.extra:
            findings.note("segments.csv", "this is 0, so the segment has no effect.", segment.row, "extra")
        elif segment.above >= max(peak_share(case, by_name[segment.table, segment.name]), 1):
            message = f"'{segment.name}' never gives more than this share of its MW, so the segment has no effect."
            findings.note("segments.csv", message, segment.row, "above")
    for fuel in (fuel for fuel in case.cofiring if not fuel.max_share):
        if not (fuel.max_startup_share and ever(by_name["generators", fuel.name], "startup_fuel")):
            message = f"this is 0, so '{fuel.name}' never burns '{fuel.fuel}'. Raise it, or delete the row."
            findings.note("cofiring.csv", message, fuel.row, "max_share")
    lines = [rows for rows in assets["links"] if ever(rows, "susceptance")]
    has_angle_limit = any(row.max_angle is not None for rows in lines for row in rows)
    if lines and not has_angle_limit and not any(_closing_loops([rows[0] for rows in lines])):
        message = "the lines with a susceptance form no loop, so it has no effect on their flows."
        findings.note("links.csv", message, lines[0][0].row, "susceptance")


def _closing_loops(lines: Sequence[Link]) -> Iterator[Link]:
    """The lines whose ends the lines before them already join."""
    islands: dict[str, set[str]] = {}
    for line in lines:
        smaller, larger = sorted((islands.setdefault(end, {end}) for end in (line.source, line.target)), key=len)
        if smaller is larger:
            yield line
        else:
            larger |= smaller
            islands |= dict.fromkeys(smaller, larger)
