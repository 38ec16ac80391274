"""An AMIRIS scenario as a case: a modelled year for each simulated one, and a row for each fleet, load and storage."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gridhedge.cases.checking.references import check_case
from gridhedge.cases.formats.amiris.agents import READERS
from gridhedge.cases.formats.amiris.contracts import Contract, check_timing, read_contracts
from gridhedge.cases.formats.amiris.fame import FIRST_YEAR, HOUR, YEAR, TimeSeries, read_scenario, seconds
from gridhedge.cases.formats.amiris.year import Agent, Year
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import changeable, columns_of, format_cell
from gridhedge.cases.model.rows import TABLES, Change, Node, Scenario
from gridhedge.cases.model.settings import Settings
from gridhedge.cases.problems import CaseError, Findings, Problem
from gridhedge.cases.series.reading import as_series
from gridhedge.cases.series.steps import HOURS

# These only serve the agents that are read.
_SERVICES = (
    *("CarbonMarket", "FuelsMarket", "SupportPolicy", "MarketCoupling", "ConventionalPlantOperator"),
    *("ConventionalTrader", "RenewableTrader", "NoSupportTrader", "SystemOperatorTrader"),
)
_TABLES = ("fuels", "generators", "storage", "links", "demands")


def read_amiris(source: Path, series: Mapping[str, object] | None = None) -> Case:
    """Read an AMIRIS scenario as a case.

    ``series`` maps the names of time series files to numbers or other files that stand in for them.
    """
    path = source / "scenario.yaml" if source.is_dir() else source
    if not path.is_file():
        raise CaseError([Problem(str(path), "there is no such file. Name an AMIRIS scenario.yaml, or its folder.")])
    findings, scenario, file = Findings(), read_scenario(path), str(path)
    try:
        simulation = scenario["generalproperties"]["simulation"]
        times = np.arange(-(-seconds(simulation["starttime"]) // HOUR) * HOUR, seconds(simulation["stoptime"]), HOUR)
        contracts = list(read_contracts(scenario["contracts"]))
        agents = _agents(scenario, contracts)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        message = f"this is no AMIRIS scenario ({error!r}). It needs GeneralProperties, Agents and Contracts."
        raise CaseError([Problem(file, message)]) from None
    if not len(times):
        raise CaseError([Problem(file, "no hour lies between StartTime and StopTime. Correct them.")])

    check_timing(contracts, times, findings, file)
    reader, years = TimeSeries(path.parent, series or {}, findings), {}
    for number in np.unique(times // YEAR).tolist():
        year = years[FIRST_YEAR + number] = Year(agents, reader, times[times // YEAR == number], findings, file)
        for agent in agents.values():
            _read(year, agent)
    for name in reader.unused:
        findings.add(f"--series {name}", "the scenario names no such file. Give the file's name without its folder.")
    findings.raise_any()
    case = _assemble(years, path.resolve().parent.name)
    check_case(case, (), findings)
    findings.raise_any()
    return replace(case, notes=findings.notes)


def _agents(scenario: Any, contracts: list[Contract]) -> dict[int, Agent]:
    agents = {
        agent["id"]: Agent(agent["type"], agent["id"], agent.get("attributes") or {}) for agent in scenario["agents"]
    }
    for contract in contracts:
        agents[contract.sender].sends.setdefault(contract.product, agents[contract.receiver])
        agents[contract.sender].contracts.setdefault(contract.product, contract)
    return agents


def _read(year: Year, agent: Agent) -> None:
    try:
        if agent.type in READERS:
            READERS[agent.type](year, agent)
        elif agent.type not in _SERVICES and "Forecaster" not in agent.type:
            year.refuse(agent, "gridhedge has no such agent. Remove it, or replace it with a DemandTrader.")
        elif "forecasterror" in agent.attributes or agent.attributes.get("errors") or "File" in agent.type:
            year.note(agent, "its forecast is left out, and foresight is perfect. See forecast_error in case.yaml.")
        elif agent.attributes.get("marketvalueforecastmethod") == "FROM_FILE":
            year.note(agent, "its market values are left out. Premiums are expected to be those of the month before.")
    except KeyError as error:
        year.refuse(agent, f"the attribute {error} is missing. Add it.")
    except (TypeError, ValueError, AttributeError, ZeroDivisionError) as error:
        year.refuse(agent, f"an attribute cannot be used ({error}). Correct it.")


def _assemble(years: Mapping[int, Year], name: str) -> Case:
    """The first year gives the tables, and what differs in a later one becomes a change."""
    first, changes = next(iter(years.values())), []
    for number, year in years.items():
        for table in _TABLES:
            for base, row in zip(getattr(first, table), getattr(year, table), strict=True):
                for header, column in changeable(columns_of(TABLES[table])).items():
                    if (value := getattr(row, column.attribute)) != getattr(base, column.attribute):
                        changes.append(
                            Change(table=table, name=row.name, header=header, year=number, value=format_cell(value))
                        )
        if year.co2_price != first.co2_price:
            changes.append(Change(table="case", header="co2_price", year=number, value=format_cell(year.co2_price)))
    tables: dict[str, Any] = {table: tuple(getattr(first, table)) for table in _TABLES}
    columns = {number: year.columns or {HOURS: np.ones(len(year.times))} for number, year in years.items()}
    return Case(
        settings=Settings(
            name=name,
            years=tuple(years),
            co2_price=first.co2_price,
            annualise=all(len(year.times) == YEAR // HOUR for year in years.values()),
        ),
        nodes=tuple(Node(name=node) for node in first.nodes),
        scenarios=tuple(Scenario(name="base", series=f"{n}.csv", year=n if len(years) > 1 else None) for n in years),
        series={
            f"{n}.csv": as_series(np.column_stack(list(by_name.values())), list(by_name))
            for n, by_name in columns.items()
        },
        changes=tuple(changes),
        **tables,
    )
