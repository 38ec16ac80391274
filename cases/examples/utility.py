"""A utility's 20-year resource plan. Its tables are kept as a planner would type them, and its series are made up."""

from __future__ import annotations

import csv
import re
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from ruamel.yaml import YAML

from gridhedge.cases.examples.systems import drift
from gridhedge.cases.files.workbook_writing import write_sheets
from gridhedge.cases.files.writing import is_workbook, key_rows, require_vacant, write_csv
from gridhedge.cases.model.settings import FILE

NAME = "resource-plan"
DESCRIPTION = "A utility's 20-year plan, with forecasts, tax credits, a market, a hybrid plant and seasonal margins."
_TYPED = Path(__file__).with_name(NAME)
_NUMBER = re.compile(r"[\d.]+(e\d+)?")


def write(out: Path) -> None:
    """Copy the tables as they are, since a case that is written has its forecasts spelt out as changes."""
    tables, year = sorted(_TYPED.glob("*.csv")), hourly_year()
    if is_workbook(out):
        sheets = {"case": key_rows(YAML(typ="safe", pure=True).load(_TYPED / FILE))}
        sheets |= {table.stem: _cells(table) for table in tables}
        write_sheets(sheets | {"series year": [list(year.columns), *year.values.tolist()]}, out)
    else:
        require_vacant(out)
        (out / "series").mkdir(parents=True)
        for file in (_TYPED / FILE, *tables):
            shutil.copyfile(file, out / file.name)
        write_csv(year, out / "series/year.csv")


def _cells(table: Path) -> list[list[Any]]:
    """The rows of a table, with its plain numbers as numbers."""
    header, *rows = csv.reader(table.read_text(encoding="utf-8").splitlines())
    return [header, *([float(cell) if _NUMBER.fullmatch(cell) else cell or None for cell in row] for row in rows)]


def hourly_year() -> pd.DataFrame:
    """A year in which heat and cold both raise the load, and the price outside follows the load less wind and sun."""
    random, times = np.random.default_rng(27), pd.date_range("2025-01-01", periods=8760, freq="h")
    hour, steps = times.hour.to_numpy(), len(times)
    summer = -np.cos(2 * np.pi * (np.arange(steps) - 450) / steps)
    daytime = np.cos(2 * np.pi * (hour - 16) / 24)
    celsius = 13 + 13 * summer + 4.5 * daytime + (3.8 - 1.2 * summer) * drift(random, steps, 48)
    load = 1750 + 210 * daytime - np.where(times.day_of_week >= 5, 110, 0) + 25 * drift(random, steps, 6)
    load += 52 * np.maximum(celsius - 19, 0) + 30 * np.maximum(10 - celsius, 0)
    wind = 1 / (1 + np.exp(0.6 + 0.4 * summer + 0.2 * daytime - 1.3 * drift(random, steps, 18)))
    height = np.cos(2 * np.pi * (hour - 12.5) / 24) + 0.25 * summer
    sun = np.clip(1.3 * height, 0, 1) * np.clip(0.68 + 0.12 * summer + 0.17 * drift(random, steps, 14), 0.1, 1)
    price = 42 * np.exp((load - load.mean()) / 900 - 0.6 * wind - 0.35 * sun + 0.1 * drift(random, steps, 30))
    columns = {"load": load.round(), "wind": wind.round(3), "sun": sun.round(3), "hub price": price.round(2)}
    return pd.DataFrame({"time": times.strftime("%Y-%m-%d %H:%M"), **columns})
