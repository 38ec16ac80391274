"""The names of the step-by-step result files, which are needed before anything heavy is imported."""

from __future__ import annotations

FOLDER, WORKBOOK = "hourly", "results.xlsx"
# Each table, and the variable of the group ``operation`` that it shows.
TABLES = {
    "dispatch": "dispatch",
    "charge": "charge",
    "discharge": "discharge",
    "levels": "level",
    "spill": "spill",
    "flows": "flow",
    "purchases": "bought",
    "sales": "sold",
    "consumption": "consumption",
    "unserved": "unserved",
    "dumped": "dumped",
    "running": "running",
    "regulation": "regulation",
    "spinning_reserve": "spinning_reserve",
    "maintenance": "maintenance",
    "line_losses": "line_loss",
    "prices": "price",
    "short_run_prices": "short_run_price",
}


def hourly_files(format: str | None) -> list[str]:
    """All that a request for this format may write."""
    if format is None:
        return []
    return [WORKBOOK] if format == "xlsx" else [f"{FOLDER}/{name}.{format}" for name in TABLES]
