"""Reading the keys of ``case.yaml``."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from ruamel.yaml import YAMLError

from gridhedge.cases import ceilings
from gridhedge.cases.model.columns import (
    columns_of,
)
from gridhedge.cases.model.settings import FILE, FORMAT, LISTS, MAPPINGS, Settings
from gridhedge.cases.parsing.quantities import POINT, Quantity
from gridhedge.cases.parsing.units import UNITS
from gridhedge.cases.parsing.yamls import key_rows, load_yaml
from gridhedge.cases.problems import Findings, nearest, unknown

_NESTED = (*LISTS, *MAPPINGS)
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
    """The keys as they were written, and the row of each."""

    written: dict[str, Any]
    rows: dict[str, int]


def yaml_keys(text: str, findings: Findings) -> Keys | None:
    text = re.sub(r"(?<=:)\t+", " ", text.replace("\xa0", " "))
    try:
        if isinstance(contents := load_yaml(text) or {}, dict):
            return Keys(contents, key_rows(text))
        findings.add(FILE, "expected lines of the form 'key: value', such as 'years: [2030]'.")
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        reason = getattr(error, "problem", None) or "it cannot be parsed"
        findings.add(FILE, f"not valid YAML: {reason}. Correct it.", mark.line + 1 if mark else None)
    return None


def read_settings(keys: Keys | None, overrides: Mapping[str, Any], name: str, findings: Findings) -> Settings:
    """The settings that the keys and overrides give. A faulty key keeps its default, so that checking can go on."""
    if keys is None:
        return Settings(years=())
    rows = {key: row for key, row in keys.rows.items() if key not in overrides}
    written = {**keys.written, **{key: value for key, value in overrides.items() if "." not in key}}
    for key in (key for key in overrides if "." in key):
        outer, _, inner = key.partition(".")
        written[outer] = (written[outer] if isinstance(written.get(outer), dict) else {}) | {inner: overrides[key]}

    version = str(written.get("format", ""))
    if version.isdecimal() and float(version) > FORMAT:
        message = f"format {version} is newer than format {FORMAT}, the latest known here. Upgrade gridhedge."
        findings.add(FILE, message, rows.get("format"), "format")
        findings.raise_any()

    values = _parse_keys(Settings, written, rows, findings)
    for key in values.keys() & MAPPINGS:
        kind = MAPPINGS[key][0]
        blank = {name: "" for name, column in columns_of(kind).items() if column.required}
        values[key] = kind(**blank | _parse_keys(kind, values[key], rows, findings, f"{key}."))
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
    kind: type, written: Mapping[str, Any], rows: Mapping[str, int], findings: Findings, prefix: str = ""
) -> dict[str, Any]:
    keys = columns_of(kind)
    values = {}
    for key, value in written.items():
        row = rows.get(f"{prefix}{key}", rows.get(prefix.rstrip(".")))
        try:
            if key not in keys:
                raise ValueError(unknown("key", str(key), keys))
            if is_null(value):
                continue
            if key not in _NESTED and not isinstance(value, str):
                raise ValueError("needs a single value, not a list or a mapping.")
            if key in MAPPINGS and not isinstance(value, dict):
                raise ValueError(f"needs a mapping, such as {MAPPINGS[key][1]}.")
            if key in UNITS:
                value, currency = Quantity(key, UNITS[key]).read(value, POINT)
                findings.saw_currency(currency, FILE, row, key)
            values[key] = keys[key].parse(value)
        except ValueError as error:
            findings.add(FILE, str(error), row, f"{prefix}{key}")
    misspelt = {nearest(str(key), keys) for key in written if key not in keys}
    for key, spec in keys.items():
        if spec.required and is_null(written.get(key)) and key not in misspelt:
            findings.add(FILE, "this key is required. Add it.", column=prefix + key)
    return values
