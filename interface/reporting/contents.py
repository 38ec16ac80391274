"""Which answer and which sections the results of each command get."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain

import gridhedge
from gridhedge.cases.problems import InputError
from gridhedge.reporting import (
    adequacy,
    assumptions,
    balance,
    break_even,
    capacity_credits,
    closures,
    dispatch,
    evaluation,
    hedging,
    investor,
    limits,
    market,
    network,
    operation,
    plan,
    prices,
    ranges,
    rates,
    shortfalls,
    solving,
    standards,
    study,
    study_runs,
    sweep,
    tornado,
)
from gridhedge.reporting.colours import Palette
from gridhedge.reporting.notes import add_notes
from gridhedge.reporting.parts import Answer, Exhibit, Figure, Report, Section, plan_name
from gridhedge.reporting.source import Source, kind_of

Drawing = Callable[[Source, Palette], Iterable[Exhibit]]
Outline = Mapping[str, Sequence[Drawing]]

_PLAN: Outline = {"The plan": [plan.decisions, plan.capacity, closures.closures]}
_OPERATION: Outline = {
    "Reserve margin": [balance.capacity_balance],
    "The network": [network.maps],
    "Generation and emissions": [operation.generation, operation.emissions],
    "Costs": [plan.costs, market.coupling],
    "What customers pay": [rates.rates, rates.present_value],
    "Why these resources": [break_even.candidates, break_even.existing_plant],
    "Prices": [prices.prices],
    "Limits": [limits.co2_prices, limits.shadow_prices],
    "Earnings": [market.earnings, market.welfare],
    "The hardest week": [dispatch.hardest_week, operation.reliability],
    "Storage": [dispatch.levels, dispatch.water_values],
}
_HEDGING: Outline = {"Hedging": [hedging.common, hedging.tree, hedging.tails]}
_SOLVING: Outline = {"How it was solved": [solving.notes, solving.convergence, solving.settings]}
# Any result that has sampled outages gets these sections.
_ADEQUACY: Outline = {
    "Lost load under outages": [standards.table, adequacy.by_year, adequacy.by_node],
    "When load is lost": [shortfalls.by_time, shortfalls.by_scenario, shortfalls.worst_events],
    "Capacity credits": [capacity_credits.marginal, capacity_credits.curves, capacity_credits.average],
}
_OF_ONE_FUTURE = {drawing for drawings in (*_PLAN.values(), *_OPERATION.values()) for drawing in drawings}
_OF_ONE_PLAN = {*_OF_ONE_FUTURE, *_HEDGING["Hedging"], *chain.from_iterable(_ADEQUACY.values())}


def _outline(source: Source) -> tuple[Callable[[Source], Answer], Outline]:
    summary, kind = source.summary, kind_of(source.summary)
    first: Outline
    if kind == "sweep":
        usual = sweep.INVESTOR_OUTLINE if summary.get("strategic") else sweep.OUTLINE
        return tornado.answer, {**tornado.OUTLINE, **usual}
    if kind == "study":
        return study.answer, {**study.OUTLINE, **study_runs.OUTLINE}
    if kind == "adequacy":
        return adequacy.answer, {"How it was solved": [solving.settings]}
    if kind == "explore":
        return ranges.answer, {**ranges.OUTLINE, "How it was solved": [solving.notes]}
    if kind == "strategic":
        return investor.answer, {**investor.OUTLINE, **_SOLVING}
    if kind == "evaluate":
        first = {"The first plan": _PLAN["The plan"]} if len(summary["plans"]) > 1 else _PLAN
        return evaluation.answer, {**evaluation.OUTLINE, **_HEDGING, **first, **_OPERATION, **_SOLVING}
    if kind == "simulate":
        first = {"Prices": _OPERATION["Prices"], "Earnings": [market.values, market.earnings, market.shortfalls]}
        rest = {title: drawings for title, drawings in _OPERATION.items() if title not in first}
        return market.answer, {**first, **rest, **_PLAN, **_SOLVING}
    if summary.get("objective", 0) is None:
        return plan.answer, {**_PLAN, "How it was solved": [solving.notes, solving.settings]}
    outline = {**_HEDGING, **_PLAN, **_OPERATION, **_SOLVING}
    return lambda results: hedging.adapt_answer(plan.answer(results), results), outline


def compose(source: Source) -> Report:
    lead, outline = _outline(source)
    # Every kind of result has its assumptions after its findings, and before how it was solved.
    findings = {title: drawings for title, drawings in outline.items() if title not in _SOLVING}
    outline = {**findings, **_ADEQUACY, **assumptions.OUTLINE, **outline}
    failures: list[str] = []
    answer, palette = Answer("Results", "The answer could not be read from these results.", [], failures), Palette(())
    with _noted(source, failures, "The answer"):
        palette = Palette(row["technology"] for row in source.table("plan"))
        answer = lead(source)
    with _noted(source, answer.warnings, "The lost load under outages"):
        answer.cards += standards.card(source) + adequacy.plan_card(source)
    with _noted(source, answer.warnings, "What the run noted"):
        add_notes(answer, source)
    sections = [_section(title, drawings, source, palette) for title, drawings in outline.items()]
    footer = (
        f"Made by gridhedge {gridhedge.__version__}. Money is in {source.money.currency or 'the currency of the case'}."
    )
    case = str(source.summary.get("case", source.folder.resolve().name))
    return Report(case, answer, [section for section in sections if section.exhibits or section.failures], footer)


def _section(title: str, drawings: Sequence[Drawing], source: Source, palette: Palette) -> Section:
    section = Section(title, [], [])
    for drawing in drawings:
        with _noted(source, section.failures, f"The part '{drawing.__name__.replace('_', ' ')}'"):
            for exhibit in drawing(source, palette):
                if isinstance(exhibit, Figure):
                    exhibit.views = {name: chart for name, chart in exhibit.views.items() if chart and chart["data"]}
                    exhibit.scope = _scope(source, drawing)
                if exhibit.views if isinstance(exhibit, Figure) else exhibit.rows:
                    exhibit.caption = f"{_scope(source, drawing)} {exhibit.caption}".strip()
                    section.exhibits.append(exhibit)
    return section


def _scope(source: Source, drawing: Drawing) -> str:
    """Which plan and which future a drawing shows, where the results have several."""
    plans, future = source.summary.get("plans", ()), source.future()
    scope = [f"under {plan_name(plans[0]['plan'])}"] if len(plans) > 1 and drawing in _OF_ONE_PLAN else []
    if future is not None and drawing in _OF_ONE_FUTURE:
        scope.append(f"in the future '{future}'")
    text = ", ".join(scope)
    return text and f"{text[0].upper()}{text[1:]}."


@contextmanager
def _noted(source: Source, failures: list[str], what: str) -> Iterator[None]:
    """Turn a failure to draw one part, as from a damaged or edited file, into a note in the report."""
    try:
        yield
    except Exception as error:
        damage = str(error) if isinstance(error, InputError) else source.damage
        failures.append(f"{what} is left out, as {damage or f'a result file is damaged or was edited ({error!r}).'}")
        if damage is None:
            logging.getLogger("gridhedge").warning("In the report: %s", failures[-1])
        elif damage not in source.reported:
            source.reported.add(damage)
            logging.getLogger("gridhedge").warning("Parts of the report are left out, as %s", damage)
