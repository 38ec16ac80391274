"""What differs between the inputs that two results have kept."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from gridhedge.cases.model.columns import Named, is_number
from gridhedge.cases.model.rows import TABLES
from gridhedge.reporting.kept_inputs import FORECASTS, SETTINGS, Cells, KeptInputs, column_of, default_of

# In a table whose rows have no name of their own, these cells say which row is meant.
_IDENTIFYING = (
    *("table", "name", "column", "kind", "quantity", "asset", "technology", "node", "fuel", "from", "to"),
    *("year", "from_year", "scenario", "future"),
)
_SAID_BARE = ("table", "name", "column", "kind", "quantity")


class Change(NamedTuple):
    """A cell that is ``changed``, or a row that is ``added`` or ``removed``, whose cells then stand in one text."""

    table: str
    row: str
    column: str
    a: str
    b: str
    change: str


COLUMNS = list(Change._fields)


def between(a: KeptInputs, b: KeptInputs) -> Iterator[Change]:
    labelled = a.complete and b.complete

    def compared(table: str, row: Cells) -> Cells:
        return {header: cell for header, cell in row.items() if labelled or not _is_label(table, header)}

    yield from of_cells(SETTINGS, "", compared(SETTINGS, a.settings), compared(SETTINGS, b.settings))
    for table in {**a.tables, **b.tables}:
        rows_a, rows_b = ([compared(table, row) for row in side.tables.get(table, [])] for side in (a, b))
        yield from _of_table(table, rows_a, rows_b)
    yield from _of_series(a.series, b.series)
    for name in {**a.pieces, **b.pieces}:
        if (before := a.pieces.get(name, "")) != (after := b.pieces.get(name, "")):
            yield Change("pieces", name, "digest", before, after, _verb(bool(before), bool(after)))


def of_cells(table: str, row: str, a: Cells, b: Cells) -> Iterator[Change]:
    """The cells of one row that differ. An empty one shows its default."""
    for header in {**a, **b}:
        before, after = (cells.get(header, default_of(table, header)) for cells in (a, b))
        if before != after and not (is_number(before) and is_number(after) and _number(before) == _number(after)):
            yield Change(table, row, header, before, after, "changed")


def _number(text: str) -> float:
    return float(text.lower().replace(".inf", "inf"))


def _is_label(table: str, header: str) -> bool:
    column = column_of(table, header)
    return (table, header) == (SETTINGS, "name") or bool(column and column.label)


def _verb(in_a: bool, in_b: bool) -> str:
    return "changed" if in_a and in_b else "added" if in_b else "removed"


def _of_table(table: str, rows_a: Sequence[Cells], rows_b: Sequence[Cells]) -> Iterator[Change]:
    """Rows are matched by what identifies them, so that their order does not matter."""
    is_named = table in TABLES and issubclass(TABLES[table], Named)
    unique = is_named and all(len({row.get("name") for row in rows}) == len(rows) for rows in (rows_a, rows_b))
    identifying = ("name",) if unique else _IDENTIFYING
    a, b = (_by_label(rows, identifying) for rows in (rows_a, rows_b))
    for label in {**a, **b}:
        if label in a and label in b:
            changes = list(of_cells(table, label, a[label], b[label]))
            yield from _in_one_row(changes) if table == FORECASTS and changes else changes
        else:
            before, after = (
                ", ".join(
                    f"{header} {cell}" for header, cell in rows.get(label, {}).items() if header not in identifying
                )
                for rows in (a, b)
            )
            yield Change(table, label, "", before, after, _verb(label in a, label in b))


def _in_one_row(yearly: Sequence[Change]) -> list[Change]:
    """The years in which a forecast differs, with six digits unless more are needed to show that."""
    yearly = sorted(yearly, key=lambda change: int(change.column))
    exact = [change.a for change in yearly], [change.b for change in yearly]
    short = [[f"{_number(cell):.6g}" if is_number(cell) else cell for cell in cells] for cells in exact]
    before, after = (
        ", ".join(cell or "none" for cell in cells) for cells in (exact if short[0] == short[1] else short)
    )
    years = " to ".join(dict.fromkeys([yearly[0].column, yearly[-1].column]))
    return [yearly[0]._replace(column=years, a=before, b=after)]


def _by_label(rows: Sequence[Cells], identifying: Sequence[str]) -> dict[str, Cells]:
    """Rows by a label of their identifying cells. Those that share one are numbered in the order of their contents."""
    labelled, counts = {}, Counter[str]()
    labels = [
        ", ".join(row[key] if key in _SAID_BARE else f"{key} {row[key]}" for key in identifying if key in row)
        for row in rows
    ]
    shared = Counter(labels)
    twins = sorted((n for n, label in enumerate(labels) if shared[label] > 1), key=lambda n: sorted(rows[n].items()))
    for number in (*(n for n, label in enumerate(labels) if shared[label] == 1), *twins):
        counts[label := labels[number]] += 1
        labelled[label if counts[label] == 1 else f"{label} ({counts[label]})"] = rows[number]
    return labelled


def _of_series(a: Mapping[str, Any], b: Mapping[str, Any]) -> Iterator[Change]:
    for file in {**a, **b}:
        if file not in a or file not in b:
            before, after = (", ".join(side[file]["columns"]) if file in side else "" for side in (a, b))
            yield Change("series", file, "", before, after, _verb(file in a, file in b))
            continue
        if "steps" in a[file] and "steps" in b[file]:
            extents = ({"(extent)": _extent(side[file])} for side in (a, b))
            yield from of_cells("series", file, *extents)
        for column in {**a[file]["columns"], **b[file]["columns"]}:
            old, new = (side[file]["columns"].get(column, {}) for side in (a, b))
            if old.get("digest") != new.get("digest"):
                alike = bool(old and new) and _statistics(old) == _statistics(new)
                before, after = (_statistics(figures, with_digest=alike) for figures in (old, new))
                yield Change("series", file, column, before, after, _verb(bool(old), bool(new)))


def _extent(series: Mapping[str, Any]) -> str:
    return f"{series['steps']:,} steps, {series['hours']:,.6g} h" + (
        f" from {series['first']}" if "first" in series else ""
    )


def _statistics(column: Mapping[str, Any], *, with_digest: bool = False) -> str:
    """What is known of a column of a series. The digest tells two apart whose statistics are the same."""
    said = [f"{name} {column[name]:.6g}" for name in ("mean", "min", "max") if name in column]
    return ", ".join([*said, f"digest {column['digest'][:8]}"] if column and (with_digest or not said) else said)
