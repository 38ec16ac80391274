"""Writes a result into the network that its case was made of, as ``n.optimize`` would."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gridhedge.formats.pypsa.reader import assets, operation, storage
from gridhedge.formats.pypsa.reader.curves import curve
from gridhedge.formats.pypsa.reader.source import NOMINAL, Item, Slice
from gridhedge.tasks.model.periods import Periods

if TYPE_CHECKING:
    from gridhedge.formats.pypsa.reader.case import Translation
    from gridhedge.results.result import Result

Values = dict[str, np.ndarray]


class _Operated:
    """One slice's series of a result, by the names of components."""

    def __init__(self, data: Any, slice_: Slice, translation: Translation) -> None:
        self._data = (
            data.sel(year=slice_.year, scenario=slice_.world.name).isel(step=slice(int(slice_.steps.sum()))).load()
        )
        self._names, self._tables = translation.names, dict[str, pd.DataFrame]()

    def table(self, variable: str) -> pd.DataFrame:
        if variable not in self._tables:
            self._tables[variable] = self._data[variable].to_pandas().astype(float)
        return self._tables[variable]

    def __call__(self, variable: str, item: Item) -> np.ndarray:
        """A variable's series for one component, or zeros if the result has none."""
        name = self._names[item.key][1]
        if variable not in self._data or name not in (table := self.table(variable)):
            return np.zeros(self._data.sizes["step"])
        # Of a generator and a link that share a name, the generator comes first.
        return table[[name]].to_numpy()[:, 0 if self._names[item.key][0] == "generators" else -1]


def write_back(network: Any, translation: Translation, result: Result) -> None:
    network.calculate_dependent_values()
    sizes, data = _write_sizes(network, translation, result.plan), result.dataset()
    outputs: dict[tuple[str, str], dict[Any, np.ndarray]] = {}
    for slice_ in translation.slices:
        for (kind, name), values in _series(slice_, _Operated(data, slice_, translation), sizes).items():
            label = (slice_.world.name, name) if network.has_scenarios else name
            for attribute, series in values.items():
                columns = outputs.setdefault((kind, attribute), {})
                columns.setdefault(label, np.zeros(len(network.snapshots)))[slice_.steps] = series
    chosen = translation.slices[0].world.chosen
    for (kind, attribute), columns in outputs.items():
        component = network.components[kind]
        index = component.static.index
        table = pd.DataFrame(columns, network.snapshots).reindex(columns=index, fill_value=0.0) + 0.0
        if not chosen.all() and attribute in component.dynamic:
            earlier = component.dynamic[attribute].reindex(index=network.snapshots, columns=index).fillna(0.0)
            table[~chosen] = earlier[~chosen]
        component.dynamic[attribute] = table
    _write_shadow_prices(network, translation, result.shadow_prices)
    network._objective, network._objective_constant = result.objective - translation.constant, translation.constant
    network._multi_invest = int(bool(translation.slices[0].world.periods))


def _write_sizes(network: Any, translation: Translation, plan: pd.DataFrame) -> dict[tuple[str, str], float]:
    largest, sizes = plan.groupby(["table", "name"])[["capacity", "energy_capacity"]].max(), {}
    for item in translation.slices[0].items(*NOMINAL):
        planned = largest.at[translation.names[item.key], "energy_capacity" if item.kind == "Store" else "capacity"]
        sizes[item.key] = item.size if item.settled else float(planned)
    for kind, nominal in NOMINAL.items():
        static = network.components[kind].static
        names = static.index.get_level_values(-1)
        chosen = np.array([sizes.get((kind, name), 0.0) for name in names], float)
        static[f"{nominal}_opt"] = np.where(static[f"{nominal}_extendable"], chosen, static[nominal].astype(float))
        for item in translation.slices[0].items(kind):
            if item.extendable and (costs := curve(item, "capital_cost")):
                static.at[item.name, "capital_cost_piecewise_opt"] = costs.slopes[0]
    return sizes


def _series(slice_: Slice, operated: _Operated, sizes: dict[tuple[str, str], float]) -> dict[tuple[str, str], Values]:
    by_component = {item.key: _of_item(item, operated, sizes) for item in slice_.items("Load", *NOMINAL) if item.active}
    prices, buses = operated.table("price"), slice_.world.static["Bus"].index
    injection = pd.DataFrame(0.0, prices.index, buses)
    for item in (
        item for item in slice_.items("Load", *NOMINAL) if item.active and item.kind not in ("Line", "Transformer")
    ):
        if item.kind in ("Link", "Process"):
            for number in {"0", *(port.number for port in assets.ports_of(item))}:
                injection[item[f"bus{number}"]] -= by_component[item.key][f"p{number}"]
        else:
            injection[item["bus"]] += item["sign"] * by_component[item.key]["p"]
    # PyPSA's price in a scenario carries that scenario's probability.
    weight, angles = slice_.world.probability, _angles(slice_, by_component)
    for place, bus in enumerate(buses):
        values = {"marginal_price": prices[bus].to_numpy() * weight, "p": injection[bus].to_numpy()}
        by_component["Bus", bus] = values | {"v_ang": angles[:, place]}
    return by_component


def _of_item(item: Item, operated: _Operated, sizes: dict[tuple[str, str], float]) -> Values:
    if item.kind == "Load":
        return {"p": item.values("p_set")}
    if item.kind in ("Line", "Transformer"):
        flow, loss = operated("flow", item), operated("line_loss", item)
        values = {"p0": flow + loss / 2, "p1": loss / 2 - flow} | ({"loss": loss} if loss.any() else {})
        if item.kind == "Transformer":
            free = item["phase_shift_min"] < item["phase_shift_max"]
            chosen = item["phase_shift_min"] + np.degrees(operated("phase_shift", item) * item["x_pu_eff"])
            values["phase_shift_opt"] = chosen if free else item.values("phase_shift")
        return values
    if item.kind in storage.FLAGS:
        discharged, charged, level = (operated(name, item) for name in ("discharge", "charge", "level"))
        if item.kind == "Store":
            return {"p": discharged - charged, "e": level - storage.depth(item) * sizes[item.key]}
        values = {"p": discharged - charged, "p_dispatch": discharged, "p_store": charged, "state_of_charge": level}
        return values | {"spill": operated("spill", item) / item.slice.hours} | _mean_cost(item, discharged)
    produces = item.kind == "Generator" and not assets.consumes(item)
    power = operated("dispatch" if produces else "flow", item) / assets.output_scale(item)
    values = {"p": power} | _status(item, operated) | _mean_cost(item, power)
    return values if item.kind == "Generator" else values | {"p0": power} | _ports(item, power)


def _along(item: Item, attribute: str, power: np.ndarray) -> np.ndarray | None:
    if (piecewise := curve(item, attribute)) is None:
        return None
    points = piecewise.points * item.size
    return np.interp(power, points, np.append(0, np.cumsum(np.diff(points) * piecewise.slopes)))


def _mean_cost(item: Item, power: np.ndarray) -> Values:
    if (cost := _along(item, "marginal_cost", power)) is None:
        return {}
    return {"marginal_cost_piecewise_opt": np.divide(cost, power, out=0 * power, where=power > 0)}


def _status(item: Item, operated: _Operated) -> Values:
    values = {}
    if item["committable"] and 0 < (size := operation.unit_size(item)) < np.inf:
        status = operated("running", item) / size
        status = status if item.slice.world.keywords.linearized_unit_commitment else status.round()
        known = item.slice.year == item.years[0]
        change = np.diff(status, prepend=float(operation.is_running_before(item)) if known else status[0])
        values = {"status": status, "start_up": change.clip(0), "shut_down": (-change).clip(0)}
    if item.record.get("maintainable"):
        out = operated("maintenance", item)
        values["maintenance"] = (out / (out.max() or 1)).round()
    return values


def _ports(item: Item, power: np.ndarray) -> Values:
    values, weights = {}, item.slice.weights("generators")
    for port in assets.ports_of(item):
        sent = power
        if (delay := item.record.get(f"delay{port.suffix}", 0)) > 0:
            periods = Periods(weights, np.arange(len(power)) == 0)
            steps, valid = periods.source(delay, wrap=bool(item.record.get(f"cyclic_delay{port.suffix}", True)))
            sent = np.where(valid, power[steps], 0.0)
        curved = _along(item, port.rate, sent)
        values[f"p{port.number}"] = -(sent * item.values(port.rate) if curved is None else curved)
    return values


def _angles(slice_: Slice, by_component: dict[tuple[str, str], Values]) -> np.ndarray:
    """The voltage angles by step and bus, worked out from the flows with the first bus of each island at zero."""
    buses = slice_.world.static["Bus"].index
    branches = [item for item in slice_.items("Line", "Transformer") if item.active and 0 < item["x_pu_eff"] < np.inf]
    angles = np.zeros((int(slice_.steps.sum()), len(buses)))
    if branches:
        ends = np.array([buses.get_indexer([item["bus0"], item["bus1"]]) for item in branches])
        rows = np.arange(len(branches)).repeat(2)
        incidence = sp.csc_array(
            (np.tile([1.0, -1.0], len(branches)), (rows, ends.ravel())), (len(branches), len(buses))
        )
        flows = (by_component[item.key] for item in branches)
        drops = [
            (flow["p0"] - flow["p1"]) / 2 * item["x_pu_eff"] + np.radians(flow.get("phase_shift_opt", 0))
            for item, flow in zip(branches, flows)
        ]
        islands = connected_components(incidence.T @ incidence, directed=False)[1]
        free = np.setdiff1d(np.arange(len(buses)), np.unique(islands, return_index=True)[1])
        matrix = incidence[:, free]
        angles[:, free] = sp.linalg.splu((matrix.T @ matrix).tocsc()).solve(matrix.T @ np.array(drops)).T
    return angles


def _write_shadow_prices(network: Any, translation: Translation, table: pd.DataFrame) -> None:
    """Write ``mu`` of each global constraint: the change in the objective for each unit added to its constant."""
    static, world = network.components["GlobalConstraint"].static, translation.slices[0].world
    for name, limit in translation.limits.items() if len(table) and not network.has_scenarios else ():
        rows = table[(table["name"] == limit.name) & table.kind.str.startswith(limit.kind)]
        rows = rows if limit.year is None else rows[rows.year == limit.year]
        weights = [
            1.0 if "over_years" in kind else world.period_weight(year) for kind, year in zip(rows.kind, rows.year)
        ]
        static.at[name, "mu"] = float((rows.shadow_price * np.where(rows.side == "max", -1, 1)) @ weights) / limit.unit
