"""``case.yaml``: its keys and their reading."""

from __future__ import annotations

import codecs
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from ruamel.yaml import YAMLError

from gridhedge.cases import ceilings
from gridhedge.cases.columns import (
    amount,
    choice,
    column,
    columns_of,
    number,
    or_series,
    positive,
    real,
    share,
    whole,
    yes_no,
)
from gridhedge.cases.conduct import MarketSettings
from gridhedge.cases.problems import Findings, nearest, unknown
from gridhedge.cases.quantities import POINT, Quantity
from gridhedge.cases.units import UNITS
from gridhedge.cases.yamls import key_rows, load_yaml

FORMAT = 1
FILE = "case.yaml"


@dataclass(frozen=True, kw_only=True)
class Strategic:
    owner: str = column(str)
    demand_step: float = column(share, 0.05)
    up_probability: float = column(share, 0.5)
    planning_share: float = column(share, 0.2)


def _items(value: Any) -> list[str]:
    items = value if isinstance(value, list) else [value]
    if not items or not all(isinstance(item, str) for item in items):
        raise ValueError("needs a plain list with at least one entry, such as [a, b].")
    return items


def _years(value: Any) -> tuple[int, ...]:
    if isinstance(value, str) and re.search(r"\d[\s,;-]+\d", value):
        raise ValueError("needs a list in brackets, such as [2030, 2040].")
    if len(_items(value)) > ceilings.YEARS:
        raise ValueError(ceilings.beyond(ceilings.YEARS, "years", "Let each modelled year stand for several"))
    years = tuple(map(whole(), _items(value)))
    if any(later <= earlier for earlier, later in pairwise(years)):
        raise ValueError("the years must rise. List each once, earliest first.")
    return years


def _currency(name: str) -> str:
    if len(name := name.strip()) > 20 or not name.isprintable():
        raise ValueError("needs a short name or sign, such as EUR or $.")
    return name


def _encoding(name: str) -> str:
    try:
        b"a".decode(name, "ignore")
    except (LookupError, ValueError):
        raise ValueError(f"unknown encoding '{name}'. Name a code page, such as cp1250.") from None
    return codecs.lookup(name).name


@dataclass(frozen=True, kw_only=True)
class Settings(MarketSettings):
    format: int = column(whole(1), FORMAT, varies="never")
    name: str = column(str, "", varies="never")
    currency: str | None = column(_currency, None, varies="never", label=True)
    years: tuple[int, ...] = column(_years, varies="never")
    end_year: int | None = column(whole(), None, varies="never")
    discount_rate: float = column(number(-1, 1, above=True), 0.0, varies="never")
    year_weights: tuple[float, ...] | None = column(
        lambda value: tuple(map(positive, _items(value))), None, varies="never"
    )
    value_of_lost_load: float = column(amount, 10000.0)
    strict: bool = column(yes_no, False, varies="never")
    co2_price: float = column(real, 0.0)
    annualise: bool = column(yes_no, True, varies="never")
    step_weight: float | str = column(or_series(positive), 1.0, varies="never")
    stages_per_year: int = column(whole(1, ceilings.STAGES), 1, varies="never")
    scenarios: tuple[str, ...] | None = column(lambda value: tuple(_items(value)), None, varies="never")
    resolution: float | None = column(positive, None, varies="never")
    # What this does to a case's lines is in its fingerprint, so the key itself need not be.
    unbuilt_lines: str | None = column(choice("open", "tied"), None, varies="never", label=True)
    intended: tuple[str, ...] = column(lambda value: tuple(_items(value)), (), varies="never", label=True)
    strategic: Strategic | None = column(dict, None, varies="never")
    encoding: str | None = column(_encoding, None, varies="never")
    decimal: str | None = column(choice("point", "comma"), None, varies="never")

    @property
    def last_year(self) -> int:
        """The last calendar year that counts."""
        if self.end_year is not None:
            return self.end_year
        return 2 * self.years[-1] - self.years[-2] - 1 if len(self.years) > 1 else self.years[0]


LISTS = ("years", "year_weights", "scenarios", "intended")
_NESTED = (*LISTS, "strategic")
_NULL = ("", "~", "null", "Null", "NULL")


def as_yaml_text(value: object) -> Any:
    """A Python value in the shape that ``load_yaml`` gives."""
    if isinstance(value, Mapping):
        return {str(key): as_yaml_text(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_yaml_text(item) for item in value]
    return json.dumps(value) if value is None or isinstance(value, bool) else str(value)


def is_null(value: Any) -> bool:
    return value is None or value in _NULL


class Keys(NamedTuple):
    """The keys as they were given, and the row of each."""

    given: dict[str, Any]
    rows: dict[str, int]


def yaml_keys(text: str, findings: Findings) -> Keys | None:
    text = re.sub(r"(?<=:)\t+", " ", text.replace("\xa0", " "))
    try:
        if isinstance(given := load_yaml(text) or {}, dict):
            return Keys(given, key_rows(text))
        findings.add(FILE, "expected lines of the form 'key: value', such as 'years: [2030]'.")
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        reason = getattr(error, "problem", None) or "it cannot be parsed"
        findings.add(FILE, f"not valid YAML: {reason}. Correct it.", mark.line + 1 if mark else None)
    return None


def read_settings(keys: Keys | None, overrides: Mapping[str, Any], name: str, findings: Findings) -> Settings:
    """After a problem the result holds defaults, so that checking can go on."""
    if keys is None:
        return Settings(years=())
    rows = {key: row for key, row in keys.rows.items() if key not in overrides}
    given = {**keys.given, **overrides}

    version = str(given.get("format", ""))
    if version.isdecimal() and float(version) > FORMAT:
        message = f"format {version} is newer than format {FORMAT}, the latest known here. Upgrade gridhedge."
        findings.add(FILE, message, rows.get("format"), "format")
        findings.raise_any()

    values = _parse_keys(Settings, given, rows, findings)
    if "strategic" in values:
        inner = _parse_keys(Strategic, values["strategic"], rows, findings, "strategic.")
        values["strategic"] = Strategic(**{"owner": "", **inner})
    settings = Settings(**{"name": name, "years": (), **values})
    if settings.years and settings.last_year < settings.years[-1]:
        message = f"{settings.end_year} is before the last modelled year. Give {settings.years[-1]} or later."
        findings.add(FILE, message, rows.get("end_year"), "end_year")
    if settings.years and settings.last_year - settings.years[0] >= ceilings.CALENDAR_YEARS:
        message = ceilings.beyond(ceilings.CALENDAR_YEARS, "calendar years", "Check years and end_year")
        findings.add(FILE, f"the horizon {message}", rows.get("end_year", rows.get("years")))
    if settings.years and settings.year_weights and len(settings.year_weights) != len(settings.years):
        message = f"{len(settings.year_weights)} weights do not fit {len(settings.years)} years. Give one for each."
        findings.add(FILE, message, rows.get("year_weights"), "year_weights")
    return settings


def _parse_keys(
    kind: type, given: Mapping[str, Any], rows: Mapping[str, int], findings: Findings, prefix: str = ""
) -> dict[str, Any]:
    keys = columns_of(kind)
    values = {}
    for key, value in given.items():
        row = rows.get(f"{prefix}{key}", rows.get(prefix.rstrip(".")))
        try:
            if key not in keys:
                raise ValueError(unknown("key", str(key), keys))
            if is_null(value):
                continue
            if key not in _NESTED and not isinstance(value, str):
                raise ValueError("needs a single value, not a list or a mapping.")
            if key == "strategic" and not isinstance(value, dict):
                raise ValueError("needs a mapping, such as {owner: investor}.")
            if key in UNITS:
                value, currency = Quantity(key, UNITS[key]).read(value, POINT)
                findings.saw_currency(currency, FILE, row, key)
            values[key] = keys[key].parse(value)
        except ValueError as error:
            findings.add(FILE, str(error), row, f"{prefix}{key}")
    misspelt = {nearest(str(key), keys) for key in given if key not in keys}
    for key, spec in keys.items():
        if spec.required and is_null(given.get(key)) and key not in misspelt:
            findings.add(FILE, "this key is required. Add it.", column=prefix + key)
    return values
