"""Checks that span rows and files: names, references, changes and limits."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from gridhedge.cases.checking.accreditation import check_accreditation, note_accreditation
from gridhedge.cases.checking.calendars import note_calendars
from gridhedge.cases.checking.connections import check_connections
from gridhedge.cases.checking.consistency import check_states
from gridhedge.cases.checking.constraints import check_constraints
from gridhedge.cases.checking.durations import note_durations
from gridhedge.cases.checking.hedging import change_faults, check_futures, check_transitions
from gridhedge.cases.checking.idle import note_idle
from gridhedge.cases.checking.idle_limits import note_idle_limits
from gridhedge.cases.checking.magnitudes import note_magnitudes
from gridhedge.cases.checking.myopia import check_myopia
from gridhedge.cases.checking.operation import check_operation
from gridhedge.cases.checking.outages import note_outages
from gridhedge.cases.checking.policy_notes import note_policies
from gridhedge.cases.checking.trade import check_trade, note_trade
from gridhedge.cases.checking.weighting import note_weighting
from gridhedge.cases.model.added_columns import Extension
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import columns_of, format_cell
from gridhedge.cases.model.demand_tree import sizes_a_rival
from gridhedge.cases.model.lines import check_lines
from gridhedge.cases.model.rows import ASSET_TABLES, Change, Future
from gridhedge.cases.model.settings import FILE
from gridhedge.cases.problems import Findings, unknown

_HIGHEST_SHARE = 2


def check_case(
    case: Case, unreadable: Collection[str], findings: Findings, extensions: Sequence[Extension] = ()
) -> None:
    """Report every problem. References into ``unreadable`` tables are not judged."""
    if not case.nodes and "nodes" not in unreadable:
        findings.add("nodes.csv", "is missing or empty. Add it, with a column 'name' and at least one node.")
    if not any(getattr(case, t) or t in unreadable for t in ("demands", *ASSET_TABLES)):
        findings.add("demands.csv", "the case has no demand and no asset. Add what is to be planned.")
    _check_unique(case, findings)
    _check_coordinates(case, findings)
    _check_scenarios(case, findings)
    _check_limits(case, unreadable, findings)
    futures = case.futures if check_futures(case, findings) else ()
    seen: dict[tuple[object, ...], int] = {}
    named = ("fuels", "demands", "markets", "scenarios", *ASSET_TABLES)
    names = {table: dict.fromkeys(row.name for row in getattr(case, table)) for table in named}
    by_name = {future.name: future for future in case.futures}
    changes = tuple(c for c in case.changes if _check_change(case, c, names, by_name, seen, unreadable, findings))
    sound = replace(case, changes=changes, futures=futures)
    for path in sound.paths():
        check_states(path, unreadable, findings, extensions)
    check_transitions(sound, findings)
    _check_profiles(sound, findings)
    if not set(unreadable) & set(ASSET_TABLES):
        check_connections(case, findings)
    if not findings.failed:
        for path in case.paths():
            check_lines(path, findings)
        check_operation(case, findings)
        check_constraints(case, findings)
        check_trade(case, findings)
        check_accreditation(case, findings)
    if not findings.failed:
        check_myopia(case, findings)
    if not findings.failed:
        _note_doubts(case, findings)


def _note_doubts(case: Case, findings: Findings) -> None:
    """Add the notes on a valid case. What may make a result wrong comes before what only has no effect."""
    doubts = Findings()
    _note_empty_values(case, doubts)
    note_outages(case, doubts)
    for note in (
        note_magnitudes,
        note_weighting,
        note_durations,
        note_calendars,
        note_policies,
        note_idle,
        note_idle_limits,
    ):
        note(case, doubts)
    note_trade(case, doubts)
    note_accreditation(case, doubts)
    for doubt in (doubt for doubt in doubts.notes if doubt.column not in case.settings.intended):
        findings.note(doubt.file, doubt.message, doubt.row, doubt.column)


def _note_empty_values(case: Case, findings: Findings) -> None:
    """Note a change with an empty value. It sets the default, but may be meant to leave the cell as it is."""
    empty = [change for change in case.changes if not change.value]
    rows = {(table, row.name): row for table in {c.table for c in empty} - {"case"} for row in getattr(case, table)}
    for change in empty:
        column = case.changeable_columns(change.table)[change.header]
        more = f" So it is in {len(empty) - 1} more rows." if len(empty) > 1 else ""
        cell = getattr(rows.get((change.table, change.name), case.settings), column.attribute)
        subject = f"the {change.header} of '{change.name}'" if change.name else change.header
        becomes = f"becomes {default}" if (default := format_cell(column.default)) else "is cleared"
        if cell != column.default or default:
            message = f"this is empty, so {subject} {becomes} where the row applies. Give a value, or delete the row."
            findings.note("changes.csv", message + more, change.row, "value")
            return


def _check_unique(case: Case, findings: Findings) -> None:
    for table in ("nodes", "fuels", "demands", "markets", *ASSET_TABLES):
        first: dict[str, int] = {}
        for row in getattr(case, table):
            if row.name and first.setdefault(row.name, row.row) != row.row:
                message = f"'{row.name}' is already the name of row {first[row.name]}. Rename one."
                findings.add(f"{table}.csv", message, row.row, "name")


def _check_coordinates(case: Case, findings: Findings) -> None:
    for node in case.nodes:
        if (node.longitude is None) != (node.latitude is None):
            present, missing = ("longitude", "latitude") if node.latitude is None else ("latitude", "longitude")
            findings.add("nodes.csv", f"'{node.name}' has a {present} alone. Give both, or neither.", node.row, missing)


def _check_scenarios(case: Case, findings: Findings) -> None:
    if not case.scenarios:
        return
    names = dict.fromkeys(scenario.name for scenario in case.scenarios)
    strangers = [name for name in case.settings.scenarios or () if name not in names]
    for name in strangers:
        findings.add(FILE, f"in scenarios: {unknown('scenario', name, names)}")
    for year in case.settings.years:
        first: dict[str, int] = {}
        for row in (s for s in case.scenarios if s.name and s.year in (None, year)):
            if first.setdefault(row.name, row.row) != row.row:
                message = f"row {first[row.name]} already gives '{row.name}' for {year}. Rename one."
                findings.add("scenarios.csv", message, row.row, "name")
        if not case.scenarios_in(year) and not strangers:
            findings.add("scenarios.csv", f"no scenario has a probability above zero in {year}. Add one.")
    stages = case.settings.stages_per_year
    for name, series in case.series.items():
        if series.sizes["step"] < stages:
            message = f"{series.sizes['step']} steps cannot make {stages} stages. Lower stages_per_year."
            findings.add(f"series/{name}", message)


def _check_profiles(case: Case, findings: Findings) -> None:
    """Report a generator's profile that seems to be in percent or MW, and not a share of its capacity."""
    high = {}
    for file, series in case.series.items():
        peaks = zip(series.column.values, series.values.max(axis=0), series.values.argmax(axis=0))
        high[file] = {name: (peak, int(series.row.values[step])) for name, peak, step in peaks if peak > _HIGHEST_SHARE}
    for file, tables in dict.fromkeys((scenario.series, tables) for _, scenario, tables in case.states()):
        for generator in (plant for plant in tables.generators if plant.profile in high.get(file, ())):
            peak, row = high[file][generator.profile]
            # With a capacity of 1 MW that stays as it is, a profile can rightly be in MW.
            if peak * generator.availability <= _HIGHEST_SHARE or (generator.capacity == 1 and not generator.max_build):
                continue
            said = f"{peak:g} lets '{generator.name}' give {peak * generator.availability:g} times its capacity"
            if peak <= 110:
                message = f"{said}, so this profile seems to be in percent. Divide it by 100."
                findings.add(f"series/{file}", message, row, generator.profile)
            else:
                findings.note(f"series/{file}", f"{said}. Is it in MW, not a share?", row, generator.profile)


def _check_limits(case: Case, unreadable: Collection[str], findings: Findings) -> None:
    file = "limits.csv"
    emitting = dict.fromkeys(generator.technology for generator in case.generators)
    every = dict.fromkeys(asset.technology for _, asset in case.assets())
    # A limit that is forecast has a row for each year, and may be without a bound in the first of them.
    bounded = {limit.row for limit in case.limits if limit.is_bounded}
    for limit in case.limits:
        technologies = emitting if limit.operating else every
        if limit.kind == "co2":
            technologies = technologies | dict.fromkeys(market.technology for market in case.markets)
        for name in limit.technology:
            if name not in technologies and not set(unreadable) & set(ASSET_TABLES):
                findings.add(file, unknown("technology", name, technologies), limit.row, "technology")
        if limit.min > limit.max:
            when = f"in {limit.year}, " if limit.year else ""
            findings.add(file, f"{when}{limit.min:g} is above max, {limit.max:g}. Lower it.", limit.row, "min")
        if limit.row not in bounded:
            findings.note(file, "this limit has neither min nor max, so it bounds nothing.", limit.row)
        if limit.year is not None and limit.from_year is not None:
            message = "a limit holds in one year, or from a year on. Clear this cell or the year."
            findings.add(file, message, limit.row, "from_year")
        elif case.settings.years and not any(map(limit.applies, case.settings.years)):
            remedy = " To let it hold from then on, give the year as from_year." if limit.year is not None else ""
            message = f"{limit.year or limit.from_year} is not modelled, so this limit is skipped.{remedy}"
            findings.note(file, message, limit.row)


def _check_change(
    case: Case,
    change: Change,
    names: Mapping[str, Collection[str]],
    futures: Mapping[str, Future],
    seen: dict[tuple[object, ...], int],
    unreadable: Collection[str],
    findings: Findings,
) -> bool:
    """Report what is wrong with a change, and say whether it can be applied."""
    file, table = change.file, change.table
    if not table or not change.header or table in unreadable:
        return False

    def refuse(column: str, message: str) -> None:
        findings.add(file, message, change.row, change.header_for(column))

    if table == "case":
        if change.name:
            refuse("name", "the table 'case' takes no name. Leave the cell empty.")
    elif change.name not in names[table]:
        refuse("name", unknown(f"name in {table}.csv", change.name, names[table]))
    scenarios = names["scenarios"]
    if change.scenario is not None and scenarios and change.scenario not in scenarios:
        refuse("scenario", unknown("scenario", change.scenario, scenarios))

    for column, message in change_faults(futures, change) if "futures" not in unreadable else ():
        refuse(column, message)
    if change.year is not None and change.from_year is not None:
        refuse("from_year", "a change holds in one year, or from a year on. Clear this cell or the year.")

    columns = case.changeable_columns(table)
    if change.header in columns:
        by_year = columns[change.header].varies == "by year" and not sizes_a_rival(case, change)
        if table == "fuels" and by_year:
            for scope in (scope for scope in ("scenario", "future") if getattr(change, scope) is not None):
                refuse(scope, f"{change.header} is the same in all scenarios and futures. Leave the {scope} empty.")
        elif change.scenario is not None and by_year:
            refuse(
                "scenario",
                f"{change.header} is an investment column, and one plan serves all scenarios. "
                "Leave the scenario empty.",
            )
        try:
            if change.value:
                columns[change.header].parse(change.value)
        except ValueError as error:
            refuse("value", str(error))
    elif table != "case" and change.header in columns_of(case.row_class(table)):
        refuse("column", f"{change.header} is the same in all years and scenarios. Add a second asset.")
    else:
        refuse("column", unknown("column to change", change.header, columns))

    if findings.has(file, change.row):
        return False
    cell = (table, change.name, change.header, change.year, change.from_year, change.scenario, change.future)
    if seen.setdefault(cell, change.row) != change.row:
        refuse("column", f"row {seen[cell]} changes the same cell for the same year and scenario. Keep one.")
    return True
