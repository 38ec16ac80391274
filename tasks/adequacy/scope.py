"""What sampled dispatch does not honour of a case, in sentences for the user."""

from __future__ import annotations

from collections.abc import Iterator

from gridhedge.cases.checking.extensions import details
from gridhedge.cases.model.outages import size_of_units
from gridhedge.cases.model.pieces.commitment import is_committed
from gridhedge.cases.model.step_times import file_hours
from gridhedge.cases.model.vintages import first_rows
from gridhedge.cases.problems import listed
from gridhedge.tasks.adequacy.budgets import energy_budgets, limits_energy
from gridhedge.tasks.adequacy.optimal import MARGIN, SOLVED_WHOLE
from gridhedge.tasks.adequacy.physics import is_physical, pieces_beyond_rule
from gridhedge.tasks.pieces.plants import all_rows
from gridhedge.tasks.system.network import loops
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.system import System

# The columns of detailed operation that can cost load, and that the rule does not see.
_LEFT_OUT = (
    *("ramp_up", "ramp_down", "startup_ramp", "shutdown_ramp", "min_up_time", "min_down_time", "min_output"),
    *("min_power", "max_power", "maintenance_hours", "min_release", "base_level", "max_draw", "joint_limit"),
    *("delay", "resistance", "max_angle", "phase_shift", "max_phase_shift", "resolution"),
)


def simplifications(system: System, dispatch: str) -> Iterator[str]:
    yield from _of_any_dispatch(system)
    yield from _of_rule(system) if dispatch == "rule" else _of_optimal(system)


def builds_without_units(system: System, plan: Plan) -> Iterator[str]:
    """Names what a plan builds that has an outage rate but cannot fail, which hides its risk."""
    is_built = plan.built.sum(axis=0) > 0
    names = [
        row.asset_name
        for tables in system.case.distinct_tables()
        for (_, row), built in zip(tables.assets(), is_built)
        if built and row.outage_rate and not size_of_units(row)
    ]
    if names:
        yield (
            f"what is built of {listed(names)} has no units, so it never fails and is always there with the share "
            "1 - outage_rate. If it comes in large units, give their MW as block_size."
        )


def _of_any_dispatch(system: System) -> Iterator[str]:
    case, settings, demands = system.case, system.case.settings, all_rows(system.case, "demands")
    if settings.resolution:
        yield "lost load is sampled on the steps of the series, since merging them by resolution would hide its peaks."
    if (longest := max(file_hours(series).max() for series in case.series.values())) > 24:
        yield f"a step lasts up to {longest:g} h and is lost as a whole, so lole and events say little."
    if curved := [row.name for row in demands if row.curve != "fixed"]:
        yield f"of {listed(curved)}, only what is still wanted at the highest price counts as load that can be lost."
    if exports := [row.name for row in demands if row.agent == "export"]:
        yield f"exports do not count as load: {listed(exports)}."
    if case.markets:
        yield (
            f"nothing is bought in {listed([row.name for row in case.markets])}, since an outside market may be short "
            "at the same time. Enter imports that you can rely on as a generator."
        )
    loaded = {row.node for row in demands}
    if len(carriers := {node.commodity for node in case.nodes if node.name in loaded}) > 1:
        yield f"the node all adds up the lost load of {listed(sorted(carriers))}, and counts each MWh the same."
    if yielding := [rule.name or rule.kind for rule in case.rule_kinds.on_dispatch if not is_physical(case, rule)]:
        yield f"these rules give way before load is shed, so they are left out: {listed(yielding)}."
    if carried := [row.name for row in first_rows(case.storage) if row.boundary in ("carry", "planned")]:
        if settings.stages_per_year > 1 and len(case.scenarios) > 1:
            yield f"a sample keeps one scenario all year, so {listed(carried)} meets no mix of scenarios."
        if len(settings.years) > 1:
            yield f"{listed(carried)} begins a later year at the mean level that the rule left the year before."
    if unrated := [
        row.name for row in first_rows(all_rows(case, "storage")) if row.outage_rate and not row.power_limit
    ]:
        yield f"without a power limit, {listed(unrated)} has no units that could fail."


def _of_rule(system: System) -> Iterator[str]:
    case, links = system.case, all_rows(system.case, "links")
    left_out = [f"{use.column} in {use.file}" for use in details(case) if use.column in _LEFT_OUT]
    left_out += ["the voltage law"] if loops(case.links) else []
    left_out += ["also_to in links.csv"] if any(row.also_to for row in links) else []
    left_out += ["min_flow in links.csv"] if any(case.extremes(row.min_flow)[1] > 0 for row in links) else []
    left_out += ["fixed_level in storage.csv"] if any(row.fixed_level for row in all_rows(case, "storage")) else []
    committed = (row for row in all_rows(case, "generators") if is_committed(row))
    left_out += ["min_load in generators.csv"] if any(row.min_load for row in committed) else []
    kept = (rule for rule in case.rule_kinds.on_dispatch if is_physical(case, rule) and not limits_energy(case, rule))
    left_out += [f"the constraint '{rule.name}'" for rule in kept]
    left_out += [f"the piece {piece.name}" for piece in case.pieces if piece.restricts_operation(case)]
    if left_out:
        yield f"the rule leaves out {', '.join(dict.fromkeys(left_out))}. With --dispatch optimal, this counts."
    if shifting := [row.name for row in first_rows(all_rows(case, "generators")) if row.shifts_load]:
        yield f"the rule treats {listed(shifting)} as storage, which catches up when it can and not by a deadline."
    if seasonal := [row.name for row in first_rows(case.storage) if row.boundary == "seasonal"]:
        yield f"the rule starts {listed(seasonal)} full, and takes it through each period once, without the repeats."
    if limits := [rule for rule in case.rule_kinds.on_dispatch if limits_energy(case, rule)]:
        yield "the rule spends a limit on energy as the need arises, and saves none of it for later."
        if _overlap(system, len(limits)):
            yield "the rule keeps only the tightest of several limits on a generator's energy."


def _overlap(system: System, limits: int) -> bool:
    """Whether a budget has lost any of its generators to another."""
    case = system.case
    for year, calendar_year in enumerate(system.tree.years if limits > 1 else ()):
        tables = system.at(year)
        rules = [
            r for r in case.rule_kinds.on_dispatch if limits_energy(case, r) and calendar_year in r.years(case.settings)
        ]
        named = sum(len({i for term in rule.terms for i in case.selected(term, tables)}) for rule in rules)
        if named > sum(len(budget.draws) for budget in energy_budgets(system, year, tables)):
            return True
    return False


def _of_optimal(system: System) -> Iterator[str]:
    case = system.case
    longest = max(map(len, case.series.values()))
    if pieces_beyond_rule(system) - {"VoltageLaw"} and longest > SOLVED_WHOLE:
        yield (
            f"the hours that are solved are those around a step in which the rule could not serve {MARGIN:.0%} more "
            "load. What details of operation, such as ramps, would cost in other hours is not counted."
        )
    if system.whole_operation:
        yield "optimal dispatch relaxes whole-number choices, such as the commitment of whole units."
    if (
        len(system.fleet.carried)
        and case.settings.stages_per_year > 1
        and len(system.fleet.carried) < len(case.storage)
    ):
        yield "beside carried storage, the other storages begin anew once a year, and not in each stage."
