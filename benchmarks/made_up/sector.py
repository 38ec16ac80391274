"""Sector-coupled PyPSA networks on the regions of the made-up Europe, with further constraints that are added in code.

Each region has eleven buses, for power, batteries, hydrogen, gas, cars and heat. Four more are shared by all: the air,
the CO2 underground, oil and biomass. Components are named "<region> <carrier>".
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pypsa
import xarray as xr

from made_up import europe
from made_up.grids import Corridor
from made_up.load import around
from made_up.regions import Region, generators, line, series, storage, weather_of
from made_up.tables import LABEL
from made_up.weather import HOUR_OF_DAY, HOURS

AIR, UNDERGROUND, OIL, BIOMASS = SHARED_BUSES = ("air", "underground", "oil", "biomass")
_REGIONAL_BUSES = (
    *("grid", "homes", "battery", "home battery", "hydrogen", "gas", "cars"),
    *("district heat", "district tank", "house heat", "house tank"),
)
_GAS_CO2, _OIL_CO2, _LOST_LOAD = 0.2, 0.27, 10_000
# The input, what each unit of it gives or takes elsewhere, and the annual cost of a kW of input.
_CONVERTERS = {
    "electrolysis": ("grid", {"hydrogen": 0.7}, 55),
    "hydrogen turbine": ("hydrogen", {"grid": 0.4}, 20),
    "open cycle": ("gas", {"grid": 0.4, AIR: _GAS_CO2}, 18),
    "combined cycle": ("gas", {"grid": 0.57, AIR: _GAS_CO2}, 45),
    "reforming": ("gas", {"hydrogen": 0.7, AIR: 0.1 * _GAS_CO2, UNDERGROUND: 0.9 * _GAS_CO2}, 60),
    "methanation": ("hydrogen", {"gas": 0.78, UNDERGROUND: -0.78 * _GAS_CO2}, 55),
    "air capture": ("grid", {AIR: -0.6, UNDERGROUND: 0.6}, 300),
    "gas cogeneration": ("gas", {"grid": 0.4, "district heat": 0.45, AIR: _GAS_CO2}, 28),
    "biomass cogeneration": (BIOMASS, {"grid": 0.28, "district heat": 0.6}, 80),
    "district resistor": ("homes", {"district heat": 0.98}, 7),
    "house resistor": ("homes", {"house heat": 0.98}, 10),
    "district boiler": ("gas", {"district heat": 0.95, AIR: _GAS_CO2}, 8),
    "house boiler": ("gas", {"house heat": 0.92, AIR: _GAS_CO2}, 30),
}
# The bus that it serves, the efficiency each way, the annual cost of a kW and of a kWh, and the loss in an hour.
_BUFFERS = {
    "battery": ("grid", 0.97, 13, 8, 0),
    "home battery": ("homes", 0.97, 18, 11, 0),
    "district tank": ("district heat", 0.96, 0, 0.06, 0.0003),
    "house tank": ("house heat", 0.96, 0, 1.5, 0.01),
}
_TANK_HOURS = 6


class _Builder:
    """Adds a component to every region at once. Series are hourly, with a column for each region."""

    def __init__(self, regions: list[Region], hours_a_step: int) -> None:
        self.names, self.hours_a_step = pd.Index([region.name for region in regions]), hours_a_step
        self.network = pypsa.Network(name=f"Sector-coupled Europe ({LABEL})")
        self.network.set_snapshots(pd.date_range("2045", periods=HOURS // hours_a_step, freq=f"{hours_a_step}h"))
        self.network.snapshot_weightings[:] = float(hours_a_step)
        self.network.add("Bus", SHARED_BUSES, carrier=SHARED_BUSES)
        for carrier in _REGIONAL_BUSES:
            self.network.add("Bus", self.at(carrier), carrier="AC" if carrier == "grid" else carrier, v_nom=380)

    def at(self, carrier: str) -> Any:
        return carrier if carrier in SHARED_BUSES else self.names + f" {carrier}"

    def add(self, component: str, carrier: str, names: Iterable[str] | None = None, **cells: Any) -> None:
        index = pd.Index([f"{name} {carrier}" for name in (self.names if names is None else names)])
        for key, hourly in cells.items():
            if np.ndim(hourly) == 2:
                count = len(self.network.snapshots)
                steps = hourly[: count * self.hours_a_step].reshape(count, self.hours_a_step, -1).mean(axis=1)
                cells[key] = pd.DataFrame(steps.round(4), self.network.snapshots, index)
        self.network.add(component, index, carrier=carrier, **cells)

    def link(self, carrier: str, source: str, outputs: dict[str, Any], cost: float | None, **cells: Any) -> None:
        """With an annual ``cost`` for each kW, its size is chosen."""
        for port, (bus, efficiency) in enumerate(outputs.items(), 1):
            cells |= {f"bus{port}": self.at(bus), "efficiency" if port == 1 else f"efficiency{port}": efficiency}
        if cost is not None:
            cells |= {"p_nom_extendable": True, "capital_cost": 1000 * cost}
        self.add("Link", carrier, bus0=self.at(source), **cells)

    def store(self, bus: str, cost: float, **cells: Any) -> None:
        self.add(
            "Store", bus, bus=self.at(bus), e_nom_extendable=True, e_cyclic=True, capital_cost=1000 * cost, **cells
        )

    def demand(self, bus: str, load: np.ndarray) -> None:
        self.add("Load", bus, bus=self.at(bus), p_set=load)
        peak = np.atleast_2d(load).max(axis=0)
        self.add("Generator", f"{bus} unserved", bus=self.at(bus), p_nom=peak, marginal_cost=_LOST_LOAD)


def _columns(hourly: dict[str, np.ndarray], names: Iterable[str]) -> np.ndarray:
    return np.column_stack([hourly[name] for name in names])


def _add_renewables(builder: _Builder, regions: list[Region], hourly: dict[str, np.ndarray]) -> None:
    plants = pd.DataFrame([plant for region in regions for plant in generators(region) if "profile" in plant])
    for technology, rows in plants.groupby("technology"):
        grid, profile = list(rows.node + " grid"), _columns(hourly, rows.profile)
        if technology == "run_of_river":
            builder.add("Generator", technology, rows.node, bus=grid, p_max_pu=profile, p_nom=rows.capacity.values)
            continue
        cost = (0.065 * rows.investment_cost + rows.fixed_cost).values
        kinds = [(technology, grid, profile, cost)]
        if technology == "solar":
            kinds.append(("tracking solar", grid, profile**0.85, 1.25 * cost))
            kinds.append(("rooftop solar", builder.at("homes"), profile, 1.5 * cost))
        for carrier, bus, output, annual_cost in kinds:
            size = {"p_nom_extendable": True, "p_nom_max": 1.6 * rows.max_capacity.values, "capital_cost": annual_cost}
            builder.add("Generator", carrier, rows.node, bus=bus, p_max_pu=output, marginal_cost=0.02, **size)


def _add_hydro(builder: _Builder, regions: list[Region], hourly: dict[str, np.ndarray]) -> None:
    for technology, rows in pd.DataFrame([row for region in regions for row in storage(region)]).groupby("technology"):
        if technology == "pumped_hydro":
            cells = {"max_hours": rows.duration.values, "efficiency_store": 0.88, "efficiency_dispatch": 0.88}
        elif technology == "reservoir":
            inflow = _columns(hourly, rows.inflow) * rows.inflow_scale.values
            cells = {"max_hours": (rows.energy_capacity / rows.capacity).values, "p_min_pu": 0, "inflow": inflow}
        else:
            continue
        cells |= {"bus": list(rows.node + " grid"), "p_nom": rows.capacity.values, "cyclic_state_of_charge": True}
        builder.add("StorageUnit", technology, rows.node, **cells)


def _add_conversion(builder: _Builder) -> None:
    builder.link("distribution", "grid", {"homes": 1}, 40, p_min_pu=-1, marginal_cost=0.02)
    for carrier, (source, outputs, cost) in _CONVERTERS.items():
        builder.link(carrier, source, outputs, cost)
    builder.link("synthetic oil", "hydrogen", {OIL: 0.7, UNDERGROUND: -0.7 * _OIL_CO2}, 50, p_min_pu=0.4)
    for buffer, (bus, efficiency, power_cost, energy_cost, loss) in _BUFFERS.items():
        builder.store(buffer, energy_cost, standing_loss=loss)
        builder.link(f"{buffer} in", bus, {buffer: efficiency}, power_cost, marginal_cost=0.02)
        builder.link(f"{buffer} out", buffer, {bus: efficiency}, 0)


def _add_fuels(builder: _Builder, mean_load: np.ndarray) -> None:
    """The fuels' demands, supplies and stores. All are in proportion to the load of power."""
    builder.demand("hydrogen", 0.15 * mean_load)
    builder.demand("gas", 0.1 * mean_load)
    builder.store("hydrogen", 0.13)
    builder.store("gas", 0.002, e_nom_min=800 * mean_load)
    gas = builder.at("gas")
    builder.add("Generator", "fossil gas", bus=gas, p_nom_extendable=True, capital_cost=5000, marginal_cost=28)
    builder.add("Generator", "biogas", bus=gas, p_nom=0.15 * mean_load, e_sum_max=400 * mean_load, marginal_cost=70)

    network, yearly, oil = builder.network, HOURS * mean_load.sum(), 0.18 * mean_load.sum()
    network.add("Load", ["oil", "burnt oil"], bus=[OIL, AIR], p_set=[oil, -_OIL_CO2 * oil])
    network.add("Generator", "fossil oil", bus=OIL, p_nom_extendable=True, marginal_cost=50)
    network.add("Store", OIL, bus=OIL, e_nom_extendable=True, e_cyclic=True, capital_cost=1)
    network.add("Store", AIR, bus=AIR, e_nom_extendable=True, e_min_pu=-1)
    network.add("Store", UNDERGROUND, bus=UNDERGROUND, e_nom=0.05 * yearly)
    network.add("Store", BIOMASS, bus=BIOMASS, e_nom=0.25 * yearly, e_initial=0.25 * yearly, marginal_cost=20)
    network.meta["co2_budget"] = 0.015 * yearly


def _add_cars(builder: _Builder, mean_load: np.ndarray) -> None:
    traffic, each = 0.1 + 0.8 * around(7.5, 2) + around(17, 3), np.ones(len(mean_load))
    plugged_in, full_by_morning = (
        np.outer(0.9 - 0.3 * traffic, each),
        np.outer(np.where(HOUR_OF_DAY == 6, 0.7, 0), each),
    )
    builder.demand("cars", np.outer(traffic / traffic.mean(), 0.22 * mean_load))
    builder.link("car charging", "homes", {"cars": 0.92}, None, p_nom=2.5 * mean_load, p_max_pu=plugged_in)
    builder.link("car to grid", "cars", {"homes": 0.92}, None, p_nom=mean_load, p_max_pu=plugged_in, marginal_cost=2)
    builder.add("Store", "cars", bus=builder.at("cars"), e_nom=7 * mean_load, e_cyclic=True, e_min_pu=full_by_morning)


def _add_heat(builder: _Builder, mean_load: np.ndarray, temperature: np.ndarray) -> None:
    need = 0.2 + (16 - temperature).clip(0) / 8
    # A heat pump reaches 45% of Carnot's bound, at a flow of 55 degrees.
    performance = 0.45 * (273 + 55) / (55 - temperature.clip(max=25))
    for kind, share, pump_cost in (("district", 0.25, 200), ("house", 0.5, 300)):
        builder.demand(f"{kind} heat", share * mean_load * need)
        builder.link(f"{kind} heat pump", "homes", {f"{kind} heat": performance}, pump_cost)


def _add_grids(builder: _Builder, corridors: list[Corridor]) -> None:
    starts, ends = (pd.Index([corridor[side] for corridor in corridors]) for side in (0, 1))
    names, km = starts + "-" + ends, np.array([corridor.km for corridor in corridors])
    capacity = np.array([line(corridor)["capacity"] for corridor in corridors])
    size = {"s_nom_extendable": True, "s_nom_min": capacity, "s_nom_max": capacity + 16_000, "capital_cost": 40 * km}
    impedance = {"x": 400 * km / capacity, "r": 40 * km / capacity, "s_max_pu": 0.7}
    builder.add("Line", "AC", names, bus0=starts + " grid", bus1=ends + " grid", **size, **impedance)
    gas = {"bus0": starts + " gas", "bus1": ends + " gas", "p_min_pu": -1}
    builder.add("Link", "gas pipe", names, p_nom_extendable=True, capital_cost=6 * km, **gas)
    for carrier, source, target, cost in (("pipe out", starts, ends, 18 * km), ("pipe back", ends, starts, 0)):
        # Its compressors draw power where the hydrogen enters.
        ports = {"bus0": source + " hydrogen", "bus1": target + " hydrogen", "bus2": source + " grid"}
        builder.add("Link", carrier, names, efficiency2=-km / 40_000, p_nom_extendable=True, capital_cost=cost, **ports)


def network(region_count: int, hours_a_step: int, countries: Sequence[str] | None = None) -> pypsa.Network:
    """Europe in 12 or 36 regions, or only some of its countries. Solve it with ``extra_functionality``."""
    regions, corridors = europe.layout(region_count)
    hourly, weather = series(regions, europe.YEAR), weather_of(regions, europe.YEAR)
    regions = [region for region in regions if countries is None or region.code in countries]
    builder = _Builder(regions, hours_a_step)
    load = _columns(hourly, (f"{region.code}_demand" for region in regions)) * [region.load_share for region in regions]
    mean_load = load.mean(axis=0)
    builder.demand("homes", load)
    _add_renewables(builder, regions, hourly)
    _add_hydro(builder, regions, hourly)
    _add_conversion(builder)
    _add_fuels(builder, mean_load)
    _add_cars(builder, mean_load)
    _add_heat(builder, mean_load, np.column_stack([weather.temperature(name) for name in builder.names]))
    _add_grids(builder, [corridor for corridor in corridors if {corridor.start, corridor.end} <= set(builder.names)])
    carriers = {carrier for component in builder.network.components for carrier in component.static.get("carrier", ())}
    builder.network.add("Carrier", sorted(carriers - {""}))
    return builder.network


def extra_functionality(network: pypsa.Network, snapshots: pd.Index) -> None:
    """Sizes that are tied together, a budget of CO2, a renewable share in each country, and a reserve in each step."""
    model = network.model

    def size(component: str, carrier: str) -> Any:
        """The capacities of one carrier, by their region or corridor."""
        table = network.components[component].static
        names = table.index[table.carrier == carrier]
        variable = model[f"{component}-{'e_nom' if component == 'Store' else 'p_nom'}"]
        return variable.sel(name=names).assign_coords(name=names.str.removesuffix(f" {carrier}"))

    model.add_constraints(size("Link", "pipe out") - size("Link", "pipe back") == 0, name="one pipe")
    for buffer in _BUFFERS:
        filling = size("Link", f"{buffer} in")
        model.add_constraints(filling - size("Link", f"{buffer} out") == 0, name=f"{buffer} in and out")
        if buffer.endswith("tank"):
            model.add_constraints(size("Store", buffer) - _TANK_HOURS * filling == 0, name=f"{buffer} hours")
    plants = network.generators
    land = plants.p_nom_max[plants.carrier == "solar"].to_numpy()
    model.add_constraints(size("Generator", "solar") + 1.2 * size("Generator", "tracking solar") <= land, name="land")

    in_the_air = model["Store-e"].sel(snapshot=snapshots[-1], name=AIR)
    model.add_constraints(in_the_air <= network.meta["co2_budget"], name="co2-at-the-end")

    renewable = plants.index[plants.carrier.str.contains("solar|wind|river")]
    output, load = model["Generator-p"].sel(name=renewable), network.loads_t.p_set.filter(like="homes")
    hours = network.snapshot_weightings.generators.iloc[0]
    for code in renewable.str[:2].unique():
        made = hours * output.sel(name=renewable[renewable.str.startswith(code)]).sum()
        used = hours * load.filter(regex=f"^{code}").to_numpy().sum()
        model.add_constraints(made >= 0.8 * used, name=f"renewable share of {code}")

    turbines = network.links[network.links.carrier.isin(["open cycle", "combined cycle", "hydrogen turbine"])]
    idle = model["Link-p_nom"].sel(name=turbines.index) - model["Link-p"].sel(name=turbines.index)
    reserve = (idle * xr.DataArray(turbines.efficiency)).sum("name")
    model.add_constraints(reserve - 0.04 * output.sum("name") >= 0, name="reserve")
