"""Limits on the size of input. Each is far above real use, and keeps a wrong or hostile file from filling memory."""

from __future__ import annotations

YAML_BYTES = 250_000
YAML_DEPTH = 20
YAML_ALIASES = 100
YAML_VALUES = 50_000
TABLE_BYTES = 100_000_000
SERIES_BYTES = 1_000_000_000
WORKBOOK_BYTES = 1_000_000_000
SHEET_CELLS = 20_000_000
ROWS = 2_000_000
COLUMNS = 100_000
SERIES_VALUES = 500_000_000
YEARS = 200
CALENDAR_YEARS = 1_000
STAGES = 10_000
SCENARIOS = 10_000
SUBPROBLEMS = 1_000_000
PROBLEMS = 1_000


def beyond(ceiling: int, what: str, remedy: str) -> str:
    return f"has more than the limit of {ceiling:,} {what}. {remedy}."
