"""Checks on what a case buys and sells: its outside markets, and the limits and take-or-pay amounts of its fuels."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhedge.cases.checking.consistency import blame
from gridhedge.cases.checking.idle import ever
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.fuel_contracts import AMOUNTS
from gridhedge.cases.model.pieces.base import Faults
from gridhedge.cases.model.rows import Fuel, OutsideMarket
from gridhedge.cases.problems import Findings

if TYPE_CHECKING:
    import xarray as xr

# In money for each MWh. It lets prices through that differ only by rounding.
_ROUNDING = 1e-9


def check_trade(case: Case, findings: Findings) -> None:
    """Report the faults of a case whose rows are each sound. Each cell is reported once, where it first goes wrong."""
    reported: set[tuple[str, int, str]] = set()
    for path in case.paths():
        for year, scenario, tables in path.states():
            series = case.series[scenario.series]
            faults: list[tuple[str, Any, str, str]] = [
                *(("markets", row, *fault) for row in tables.markets for fault in _arbitrage(row, series, year)),
                *(("fuels", row, *fault) for row in tables.fuels for fault in _contract_faults(case, row, year)),
            ]
            for table, row, header, message in faults:
                file, number, column = place = blame(path, table, row, header, year, scenario.name)
                if place not in reported:
                    reported.add(place)
                    findings.add(file, message, number, column)


def _arbitrage(market: OutsideMarket, series: xr.DataArray, year: int) -> Faults:
    """The limits of single steps are not looked at, since steps may be merged."""

    def by_step(cell: float | str) -> np.ndarray:
        return series.sel(column=cell).values if isinstance(cell, str) else np.full(series.sizes["step"], cell)

    if market.sell_price is None or not (by_step(market.max_buy).any() and by_step(market.max_sell).any()):
        return
    bought_at, sold_at = by_step(market.price) + market.fee, by_step(market.sell_price) - market.fee
    if (pays := sold_at > bought_at + _ROUNDING).any():
        step = pays.argmax()
        is_series = isinstance(market.price, str) or isinstance(market.sell_price, str)
        where = f" (row {int(series.row[step])} of the series)" if is_series else ""
        said = f"in {year}, '{market.name}' sells at {sold_at[step]:g} and buys at {bought_at[step]:g}{where}"
        yield "sell_price", f"{said}, so doing both at once would make money from nothing. Lower this, or clear it."


def _contract_faults(case: Case, fuel: Fuel, year: int) -> Faults:
    if fuel.take_or_pay and (isinstance(price := fuel.price_of_untaken, str) or price < 0):
        kind = "a series" if isinstance(price, str) else "negative"
        yield "take_or_pay_price", f"the price of '{fuel.name}' is {kind}, so give here what a MWh not taken costs."
    if fuel.take_or_pay > fuel.max_use:
        yield "take_or_pay", f"in {year} this is above max_use, {fuel.max_use:g}. Lower it."
    cofired = next((row.name for row in case.cofiring if row.fuel == fuel.name), None)
    for header, is_set in zip(AMOUNTS, (fuel.max_use < inf, fuel.take_or_pay > 0)):
        if cofired and is_set:
            said = f"'{cofired}' burns '{fuel.name}' beside other fuels, and this counts whole generators."
            yield header, f"{said} Give it a fuel of another name in cofiring.csv, or clear this."


def note_trade(case: Case, findings: Findings) -> None:
    states = case.distinct_tables()
    for table, doubts_of in (("markets", _market_doubts), ("fuels", _fuel_doubts)):
        for rows in zip(*(getattr(tables, table) for tables in states)):
            for header, said in doubts_of(rows):
                findings.note(f"{table}.csv", f"'{rows[0].name}' {said}", rows[0].row, header)


def _market_doubts(rows: Any) -> Iterator[tuple[str, str]]:
    if not ever(rows, "max_buy", "max_sell"):
        yield "max_buy", "can neither buy nor sell, so it has no effect. Give max_buy or max_sell."
        return
    if ever(rows, "max_buy") and not ever(rows, "price", "fee"):
        yield "price", "has no price, so what is bought there is free. Give a number, or name a series column."
    for header, limit, verb in (("sell_price", "max_sell", "sell"), ("co2", "max_buy", "buy")):
        if ever(rows, header) and not ever(rows, limit):
            yield header, f"cannot {verb}, so its {header} has no effect. Give a {limit}."


def _fuel_doubts(rows: Any) -> Iterator[tuple[str, str]]:
    if any(row.take_or_pay_price is not None for row in rows) and not ever(rows, "take_or_pay"):
        yield "take_or_pay_price", "has no take_or_pay, so this has no effect. Give the MWh of a year."
