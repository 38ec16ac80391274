"""The files of an AMIRIS scenario: YAML with ``!include``, and time series on FAME's clock."""

from __future__ import annotations

import re
from collections.abc import Mapping
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.constructor import SafeConstructor

from gridhedge.cases.model.columns import is_number
from gridhedge.cases.problems import CaseError, Findings, Problem

HOUR = 3600
YEAR = 8760 * HOUR
MONTH = YEAR // 12
FIRST_YEAR = 2000
_UNITS = {"second": 1, "minute": 60, "hour": HOUR, "day": 24 * HOUR, "week": 168 * HOUR, "month": MONTH, "year": YEAR}
_STAMP = re.compile(r"(\d{4})-(\d\d)-(\d\d)_(\d\d):(\d\d):(\d\d)")


def seconds(stamp: object) -> int:
    """A time stamp in FAME's seconds.

    FAME counts from 2000 in years of 365 days. A leap year keeps 29 February, and loses its last day.
    """
    if match := _STAMP.fullmatch(str(stamp).strip()):
        year, month, day, hour, minute, second = map(int, match.groups())
        days = (date(year, month, day) - date(year, 1, 1)).days
        return (year - FIRST_YEAR) * YEAR + (24 * days + hour) * HOUR + 60 * minute + second
    return int(str(stamp))


def stamp(time: int) -> str:
    """The reverse of ``seconds``."""
    years, rest = divmod(time, YEAR)
    if not 0 < FIRST_YEAR + years < 9999:
        return str(time)
    return (datetime(FIRST_YEAR + years, 1, 1) + timedelta(seconds=rest)).isoformat("_")


def span(text: object) -> int:
    """Seconds, from a number of them or from words such as ``2 hours``."""
    match = re.fullmatch(rf"(0*[1-9]\d*)(?:\s+({'|'.join(_UNITS)})s?)?", str(text).strip().lower())
    if not match:
        raise ValueError(f"'{text}' is no time span such as 3600 or '1 hour'")
    return int(match[1]) * _UNITS[match[2] or "second"]


class _Include:
    def __init__(self, pattern: str, keys: str = "") -> None:
        self.pattern, self.keys = pattern, [key for key in keys.split(":") if key]


class _Constructor(SafeConstructor):
    def include(self, node: Any) -> _Include:
        if isinstance(node.value, str):
            return _Include(node.value)
        if node.id == "mapping":
            arguments = self.construct_mapping(node)
            return _Include(arguments.get("pathname", ""), arguments.get("node", ""))
        return _Include(*map(str, self.construct_sequence(node)[:2]))


_Constructor.add_constructor("!include", _Constructor.include)


def read_scenario(path: Path, within: tuple[Path, ...] = ()) -> Any:
    """Read a YAML file with its includes in place, apart from the schema. Keys are lowered, as FAME ignores case."""
    if path.resolve() in within:
        raise CaseError([Problem(str(path), "this file includes itself. Remove the !include.")])
    yaml = YAML(typ="safe", pure=True)
    yaml.Constructor = _Constructor
    try:
        loaded = yaml.load(path.read_text(encoding="utf-8-sig"))
    except (YAMLError, UnicodeDecodeError, OSError, TypeError) as error:
        mark, reason = getattr(error, "problem_mark", None), getattr(error, "problem", None) or error
        raise CaseError([Problem(str(path), f"cannot be read as YAML: {reason}.", mark and mark.line + 1)]) from None

    def expand(value: Any) -> Any:
        if isinstance(value, dict):
            return {str(key).lower(): expand(nested) for key, nested in value.items() if str(key).lower() != "schema"}
        if isinstance(value, list):
            return [expand(nested) for nested in value]
        if not isinstance(value, _Include):
            return value
        pattern = path.parent / value.pattern
        files = [file for file in sorted(pattern.parent.glob(pattern.name)) if not file.name.startswith("IGNORE_")]
        if not files:
            raise CaseError([Problem(str(path), f"it includes '{value.pattern}', and there is no such file.")])
        parts = [read_scenario(file, (*within, path.resolve())) for file in files]
        for key in value.keys:
            parts = [part[key.lower()] for part in parts if isinstance(part, dict) and key.lower() in part]
        if all(isinstance(part, list) for part in parts):
            return [item for part in parts for item in part]
        return (
            {key: nested for part in parts for key, nested in part.items()} if isinstance(parts[0], dict) else parts[0]
        )

    return expand(loaded)


class TimeSeries:
    """Reads the series that a scenario names. ``stand_ins`` maps a file's name to a number or another file."""

    def __init__(self, folder: Path, stand_ins: Mapping[str, object], findings: Findings) -> None:
        self.folder, self.stand_ins, self.findings = folder, stand_ins, findings
        self._read: dict[str, tuple[np.ndarray, np.ndarray]] = {}

    @property
    def unused(self) -> list[str]:
        return sorted(self.stand_ins.keys() - {Path(name).name for name in self._read})

    def at(self, cell: object, times: np.ndarray, *, stepwise: bool = False) -> np.ndarray:
        """A number or a file's series at these times: interpolated, or held from each stamp to the next.

        Beyond its ends a series keeps its value.
        """
        if is_number(str(cell)):
            return np.full(len(times), float(str(cell)))
        if not isinstance(cell, str):
            raise TypeError(f"expected a number or the name of a file, not {cell!r}")
        if cell not in self._read:
            self._read[cell] = self._load(cell)
        stamps, values = self._read[cell]
        if stepwise:
            return values[np.maximum(np.searchsorted(stamps, times, side="right") - 1, 0)]
        return np.interp(times, stamps, values)

    def _load(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        other = self.stand_ins.get(Path(name).name)
        path, points = self.folder / name if other is None else Path(str(other)), []
        if is_number(str(other)):
            points.append((0.0, float(str(other))))
        elif not path.is_file():
            self.findings.add(
                str(path), f"there is no such file. Add it, or pass --series {Path(name).name}=FILE or a number."
            )
        else:
            for row, line in enumerate(path.read_text(encoding="utf-8-sig", errors="replace").splitlines(), 1):
                if text := line.partition("#")[0].strip():
                    try:
                        stamp, value = (cell.strip(' "') for cell in text.split(";")[:2])
                        points.append((seconds(stamp), float(value) if is_number(value) else float("")))
                    except ValueError:
                        self.findings.add(str(path), "expected a time and a number, as in 2019-01-01_00:00:00;0.5", row)
                        break
            if not points and not self.findings.has(str(path), 1):
                self.findings.add(str(path), "holds no values. Give a time and a number in each row.")
        stamps, values = np.array(sorted(points) or [(0.0, 1.0)]).T
        return stamps, values
