"""The rows of all slices as the tables of a case: the first slice gives the cells, and the others their changes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gridhedge.cases.model.columns import Column, columns_of, format_cell
from gridhedge.cases.model.rows import ASSET_TABLES, TABLES, Change, Limit, Node, Segment, Term
from gridhedge.cases.problems import CaseError, Findings, Problem
from gridhedge.formats.pypsa.losses import listed
from gridhedge.formats.pypsa.reader import assets, storage
from gridhedge.formats.pypsa.reader.assets import OUTSIDE
from gridhedge.formats.pypsa.reader.constraints import Bound, Constraints, Sum, emission_rates
from gridhedge.formats.pypsa.reader.grid import electrical_cells
from gridhedge.formats.pypsa.reader.source import NOMINAL, Cells, Item, NetworkScenario, Slice

Place = tuple[str, str, str]
"""A table, and the kind and the name of the component that a row of it comes from."""

_PLAIN = {
    "Load": assets.load,
    "StorageUnit": storage.storage_unit,
    "Store": storage.store,
    "Link": assets.link,
    "Process": assets.link,
}
Names = dict[tuple[str, str], tuple[str, str]]
"""The table and the name of the row that each component has become."""


class Priced(NamedTuple):
    """Where ``shadow_prices.csv`` has a global constraint. ``unit`` is one unit there in the constraint's terms."""

    kind: str
    name: str
    year: int | None = None
    unit: float = 1.0


def tabulate(slices: Sequence[Slice]) -> tuple[dict[str, Any], Names, dict[str, Priced]]:
    first = slices[0]
    _require_buses(first)
    constraints = _bounds(slices)
    bounds = [constraint for constraint in constraints if isinstance(constraint, Bound)]
    sums = [constraint for constraint in constraints if isinstance(constraint, Sum)]
    limited = {key for bound in bounds if bound.kind == "co2" for key in bound.members}
    limited |= {part.member for total in sums for part in total.parts if part.quantity == "emissions"}
    segments: dict[tuple[tuple[str, str], int], Cells] = {}
    rates = {slice_.world: emission_rates(slice_.world) for slice_ in slices}
    fuels = dict.fromkeys(carrier for by_carrier in rates.values() for carrier in by_carrier)
    states = [
        {("fuels", "Carrier", name): {"co2": rates[slice_.world].get(name, 0.0)} for name in fuels}
        | dict(_rows(slice_, fuels, limited, segments))
        for slice_ in slices
    ]
    for slice_, state in zip(slices, states):
        if odd := sorted(state.keys() ^ states[0].keys()):
            message = f"this differs between the scenarios {first.world.name} and {slice_.world.name}. Make them agree."
            raise CaseError([Problem(f"{odd[0][1]}.{odd[0][2]}.active", message)])

    technology, findings = _technologies(first, bounds), Findings()
    rows: dict[str, dict[str, Any]] = {table: {} for table in ("fuels", "demands", *ASSET_TABLES)}
    changes: list[Change] = []
    names: Names = {}
    listed_in_sums = {part.member for total in sums for part in total.parts}
    for place, cells in states[0].items():
        table, kind, name = place
        name = (name.replace("|", "/") if place[1:] in listed_in_sums else name).strip()
        while name in rows[table] or not name:
            name = f"{kind} {name}".strip()
        names[place[1:]] = table, name
        labels: Cells = {"technology": technology[place[1:]]} if table in ASSET_TABLES else {}
        rows[table][name] = TABLES[table](**cells | labels | {"name": name})
        for header, column in columns_of(TABLES[table]).items():
            values = [state[place].get(column.attribute, column.default) for state in states]
            _check_range(place, header, column, values, findings)
            changes += _changes(place, name, header, column, dict(zip(slices, values)))
    findings.raise_any()

    nodes = _nodes(first.world)
    # An exported case may have brought this node along.
    if OUTSIDE not in first.world.records["Bus"] and any(
        OUTSIDE in (row.source, row.target) for row in rows["links"].values()
    ):
        nodes.append(Node(name=OUTSIDE, carrier="none"))
    return (
        {
            **{table: tuple(by_name.values()) for table, by_name in rows.items()},
            "nodes": tuple(nodes),
            "changes": tuple(changes),
            "limits": tuple(_limit(bound, technology) for bound in bounds),
            "constraints": tuple(_terms(sums, names)),
            "segments": tuple(
                Segment(table=names[key][0], name=names[key][1], **segment) for (key, _), segment in segments.items()
            ),
        },
        names,
        dict(_priced(constraints, technology)),
    )


def _priced(
    constraints: Sequence[Bound | Sum], technology: Mapping[tuple[str, str], str]
) -> Iterator[tuple[str, Priced]]:
    for constraint in (constraint for constraint in constraints if constraint.key.startswith("GlobalConstraint")):
        if isinstance(constraint, Sum):
            yield constraint.name, Priced("constraint", constraint.name)
        else:
            name = "|".join(_limit(constraint, technology).technology)
            yield constraint.name, Priced(constraint.kind, name, constraint.year, constraint.unit)


def _terms(sums: Sequence[Sum], names: Names) -> Iterator[Term]:
    taken = Counter(total.name for total in sums)
    for total in sums:
        name = total.name if taken[total.name] == 1 or total.key.startswith("Global") else f"{total.key} {total.name}"
        alike: dict[tuple[str, str, int, float], list[str]] = {}
        for member, *rest in total.parts:
            alike.setdefault((names[member][0], *rest), []).append(names[member][1])  # type: ignore[arg-type]
        for (table, quantity, year, coefficient), members in alike.items():
            cells: Cells = {"table": table, "quantity": quantity, "year": year, "coefficient": coefficient}
            yield Term(name=name, asset=tuple(members), min=total.min, max=total.max, **cells)


def _nodes(world: NetworkScenario) -> list[Node]:
    """A node for each bus. A bus at (0, 0) was given no coordinates, so its node gets none."""
    buses, crs = world.static["Bus"], world.network.crs
    x, y = buses.x.to_numpy(float), buses.y.to_numpy(float)
    placed = (x != 0) | (y != 0)
    if crs.is_projected:
        from pyproj import Transformer

        x, y = Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(x, y)
    placed &= np.isfinite(x) & np.isfinite(y)
    return [
        Node(name=name, carrier=carrier or "AC", longitude=east if known else None, latitude=north if known else None)
        for name, carrier, known, east, north in zip(buses.index, buses.carrier, placed, x.tolist(), y.tolist())
    ]


def _require_buses(slice_: Slice) -> None:
    buses = slice_.world.records["Bus"]
    for kind in ("Load", *NOMINAL):
        for end in ("bus0", "bus1") if kind in ("Link", "Process", "Line", "Transformer") else ("bus",):
            if lost := [item.name for item in slice_.items(kind) if item[end] not in buses]:
                raise CaseError([Problem(f"{kind}.{end}", f"the network has no such bus ({listed(lost)}). Add it.")])


def _bounds(slices: Sequence[Slice]) -> list[Bound | Sum]:
    worlds = dict.fromkeys(slice_.world for slice_ in slices)
    first, *others = (
        list(Constraints({slice_.year: slice_ for slice_ in slices if slice_.world is world})) for world in worlds
    )
    for bound in (
        bound for other in others for bound in sorted(set(first) ^ set(other), key=lambda constraint: constraint[:2])
    ):
        slices[0].losses.add(bound.key, bound.name, "a limit of a case is the same in all scenarios", "takes the first")
    return first


def _rows(
    slice_: Slice, fuels: Mapping[str, None], limited: set[tuple[str, str]], segments: dict[Any, Cells]
) -> Iterator[tuple[Place, Cells]]:
    """The row of each component in one slice. Segments are the same in all slices, and are gathered in ``segments``."""
    electrical = electrical_cells(slice_)

    def read(item: Item) -> assets.Rows:
        if item.kind == "Generator":
            return assets.generator(item, item["carrier"] if item["carrier"] in fuels else None, item.key in limited)
        return _PLAIN[item.kind](item) if item.kind in _PLAIN else assets.branch(item, electrical[item.key])

    # Where names clash within a table, the earlier kind keeps its own.
    for item in slice_.items("Line", "Link", "Transformer", "Process", "Generator", "Load", "StorageUnit", "Store"):
        (table, cells), *rest = read(item)
        segments |= {(item.key, number): segment for number, (_, segment) in enumerate(rest)}
        yield (table, *item.key), cells


def _technologies(slice_: Slice, bounds: Sequence[Bound]) -> dict[tuple[str, str], str]:
    """The technology of each component, which is its carrier.

    Limits name technologies, so a carrier that a limit covers only in part is split into numbered ones.
    """
    items = list(slice_.items(*NOMINAL))
    sets = list(dict.fromkeys(bound.members for bound in bounds))
    parts: dict[str, dict[tuple[bool, ...], int]] = {}
    technology = {}
    for item in items:
        carrier = (item.record.get("carrier", item.kind.lower()) or item.name).replace("|", "/").strip()
        known = parts.setdefault(carrier, {})
        number = known.setdefault(tuple(item.key in members for members in sets), len(known) + 1)
        technology[item.key] = carrier if number == 1 else f"{carrier} #{number}"
    return technology


def _limit(bound: Bound, technology: Mapping[tuple[str, str], str]) -> Limit:
    names = tuple(sorted({technology[key] for key in bound.members}))
    return Limit(kind=bound.kind, technology=names, year=bound.year, min=bound.min, max=bound.max)


def _check_range(place: Place, header: str, column: Column, values: Sequence[Any], findings: Findings) -> None:
    for value in {value for value in values if isinstance(value, float) and value != column.default}:
        try:
            if value != value:
                raise ValueError("it is NaN. Give a number.")
            column.parse(format_cell(value))
        except ValueError as error:
            findings.add(f"{place[1]} '{place[2]}'", f"a case cannot take its {header}: {error}")


def _changes(place: Place, name: str, header: str, column: Column, values: Mapping[Slice, Any]) -> Iterator[Change]:
    """The fewest changes of one scope: by year, by scenario, or by both."""
    base = next(iter(values.values()))
    if all(value == base for value in values.values()):
        return
    by_year: dict[tuple[int | None, str | None], Any] = {}
    by_scenario: dict[tuple[int | None, str | None], Any] = {}
    both: dict[tuple[int | None, str | None], Any] = {}
    yearly = steady = True
    for slice_, value in values.items():
        yearly &= by_year.setdefault((slice_.year, None), value) == value
        steady &= by_scenario.setdefault((None, slice_.world.name), value) == value
        both[slice_.year, slice_.world.name] = value
    if column.varies == "never" or (column.varies == "by year" and not yearly):
        reason = f"its {header} differs between scenarios, which share one system and one plan"
        next(iter(values)).losses.add(f"{place[1]}.scenarios", place[2], reason, "takes the first")
        scopes = by_year if column.varies == "by year" else {}
    else:
        scopes = by_year if yearly else by_scenario if steady else both
    for (year, scenario), value in scopes.items():
        if value != base:
            yield Change(
                table=place[0], name=name, header=header, year=year, scenario=scenario, value=format_cell(value)
            )
