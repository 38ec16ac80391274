"""The rows of all slices as the tables of a case: the first slice gives the cells, and the others their changes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gridhedge.cases.model.columns import Column, columns_of, format_cell
from gridhedge.cases.model.rows import ASSET_TABLES, TABLES, Change, Limit, Node
from gridhedge.cases.problems import CaseError, Findings, Problem
from gridhedge.formats.pypsa.losses import listed
from gridhedge.formats.pypsa.reader import assets
from gridhedge.formats.pypsa.reader.assets import OUTSIDE, Cells
from gridhedge.formats.pypsa.reader.constraints import Bound, Constraints, emission_rates
from gridhedge.formats.pypsa.reader.grid import susceptances
from gridhedge.formats.pypsa.reader.source import NOMINAL, Item, NetworkScenario, Slice

Place = tuple[str, str, str]
"""A table, and the kind and the name of the component that a row of it comes from."""

_PLAIN = {"Load": assets.load, "StorageUnit": assets.storage_unit, "Store": assets.store, "Link": assets.link}


def tabulate(slices: Sequence[Slice]) -> dict[str, Any]:
    first = slices[0]
    _require_buses(first)
    bounds = _bounds(slices)
    limited = {key for bound in bounds if bound.kind == "co2" for key in bound.members}
    rates = {own.world: emission_rates(own.world) for own in slices}
    fuels = dict.fromkeys(carrier for own in rates.values() for carrier in own)
    states = [
        {("fuels", "Carrier", name): {"co2": rates[own.world].get(name, 0.0)} for name in fuels}
        | dict(_rows(own, fuels, limited))
        for own in slices
    ]
    for own, state in zip(slices, states):
        if odd := sorted(state.keys() ^ states[0].keys()):
            message = f"this differs between the scenarios {first.world.name} and {own.world.name}. Make them agree."
            raise CaseError([Problem(f"{odd[0][1]}.{odd[0][2]}.active", message)])

    technology, findings = _technologies(first, bounds), Findings()
    rows: dict[str, dict[str, Any]] = {table: {} for table in ("fuels", "demands", *ASSET_TABLES)}
    changes: list[Change] = []
    for place, cells in states[0].items():
        table, kind, name = place
        name = name.strip()
        while name in rows[table] or not name:
            name = f"{kind} {name}".strip()
        labels: Cells = {"technology": technology[place[1:]]} if table in ASSET_TABLES else {}
        rows[table][name] = TABLES[table](**cells | labels | {"name": name})
        for header, column in columns_of(TABLES[table]).items():
            values = [state[place].get(column.attribute, column.default) for state in states]
            _check_range(place, header, column, values, findings)
            changes += _changes(place, name, header, column, dict(zip(slices, values)))
    findings.raise_any()

    nodes = _nodes(first.world)
    # An exported case may have brought this node along.
    if OUTSIDE not in first.world.records["Bus"] and any(row.target == OUTSIDE for row in rows["links"].values()):
        nodes.append(Node(name=OUTSIDE, carrier="none"))
    return {
        **{table: tuple(own.values()) for table, own in rows.items()},
        "nodes": tuple(nodes),
        "changes": tuple(changes),
        "limits": tuple(_limit(bound, technology) for bound in bounds),
    }


def _nodes(world: NetworkScenario) -> list[Node]:
    """A bus that was given no coordinates lies at (0, 0), and its node gets none."""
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


def _require_buses(own: Slice) -> None:
    buses = own.world.records["Bus"]
    for kind in ("Load", *NOMINAL):
        for end in ("bus0", "bus1") if kind in ("Link", "Line", "Transformer") else ("bus",):
            if lost := [item.name for item in own.items(kind) if item[end] not in buses]:
                raise CaseError([Problem(f"{kind}.{end}", f"the network has no such bus ({listed(lost)}). Add it.")])


def _bounds(slices: Sequence[Slice]) -> list[Bound]:
    worlds = dict.fromkeys(own.world for own in slices)
    first, *others = (list(Constraints({own.year: own for own in slices if own.world is world})) for world in worlds)
    for bound in (bound for other in others for bound in sorted(set(first) ^ set(other))):
        slices[0].losses.add(bound.key, bound.name, "a limit of a case is the same in all scenarios", "takes the first")
    return first


def _rows(own: Slice, fuels: Mapping[str, None], limited: set[tuple[str, str]]) -> Iterator[tuple[Place, Cells]]:
    susceptance = susceptances(own)

    def read(item: Item) -> assets.Rows:
        if item.kind == "Generator":
            return assets.generator(item, item["carrier"] if item["carrier"] in fuels else None, item.key in limited)
        return _PLAIN[item.kind](item) if item.kind in _PLAIN else assets.branch(item, susceptance[item.key])

    # Where names clash within a table, the earlier kind keeps its own.
    for item in own.items("Line", "Link", "Transformer", "Generator", "Load", "StorageUnit", "Store"):
        yield from (((table, *item.key), cells) for table, cells in read(item))


def _technologies(own: Slice, bounds: Sequence[Bound]) -> dict[tuple[str, str], str]:
    """The carrier. Limits name technologies, so a carrier that they cover in part is split, and numbered."""
    items = list(own.items(*NOMINAL))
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
    for own, value in values.items():
        yearly &= by_year.setdefault((own.year, None), value) == value
        steady &= by_scenario.setdefault((None, own.world.name), value) == value
        both[own.year, own.world.name] = value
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
