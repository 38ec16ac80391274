"""Small systems to plan. Their weather and demand are synthetic, drawn from a fixed seed."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.rows import Change, Demand, Fuel, Generator, Limit, Link, Node, Scenario, Storage
from gridhedge.cases.model.settings import Settings
from gridhedge.cases.series.reading import as_series


def drift(random: np.random.Generator, steps: int, hours: int) -> np.ndarray:
    """Noise with a standard deviation of 1, which remembers its value for about so many hours."""
    kernel = np.exp(-np.arange(4 * hours) / hours)
    return np.convolve(random.normal(size=steps + len(kernel) - 1), kernel / np.linalg.norm(kernel), "valid")


def _weather(seed: int, steps: int, rain: float = 1.0) -> xr.DataArray:
    """Hourly steps whose seasons run through one year, however many days there are."""
    random = np.random.default_rng(seed)
    hour, winter = np.arange(steps) % 24, np.cos(2 * np.pi * np.arange(steps) / steps)

    columns = {
        "load": 800 + 110 * winter - 130 * np.cos(2 * np.pi * (hour - 2) / 24) + 15 * drift(random, steps, 6),
        "wind": 1 / (1 + np.exp(0.9 - 0.4 * winter - 1.2 * drift(random, steps, 18))),
        "sun": np.maximum(np.sin(np.pi * (hour - 6) / 12), 0)
        * np.clip(0.55 - 0.25 * winter + 0.12 * drift(random, steps, 12), 0.05, 1),
        "inflow": rain * 170 * (1 - 0.7 * winter) * np.exp(0.2 * drift(random, steps, 24)),
    }
    return as_series(np.column_stack(list(columns.values())).round(3), list(columns))


def _new(kind: Any, name: str, cost: float, lifetime: float, most: float, **cells: Any) -> Any:
    return kind(name=name, investment_cost=cost, lifetime=lifetime, max_build=most, **cells)


def town() -> Case:
    """Wind, sun, gas and a battery take over from a coal plant, in two kinds of weather. It solves in a moment."""
    at: dict[str, Any] = {"node": "grid"}
    weather = ("windy", "calm")
    return Case(
        settings=Settings(name="town", years=(2030, 2040), discount_rate=0.05, co2_price=50, value_of_lost_load=3000),
        nodes=(Node(name="grid"),),
        fuels=(Fuel(name="coal", price=9, co2=0.34), Fuel(name="gas", price=30, co2=0.2)),
        generators=(
            Generator(name="coal", capacity=700, fuel="coal", efficiency=0.38, fixed_cost=60e3, retire="any", **at),
            _new(Generator, "gas", 800e3, 25, 1000, fuel="gas", efficiency=0.57, **at),
            _new(Generator, "wind", 1400e3, 25, 1500, profile="wind", fixed_cost=25e3, **at),
            _new(Generator, "solar", 600e3, 25, 1500, profile="sun", fixed_cost=10e3, **at),
        ),
        storage=(_new(Storage, "battery", 500e3, 20, 500, duration=4, charge_efficiency=0.9, **at),),
        demands=(Demand(name="load", profile="load", **at),),
        scenarios=tuple(Scenario(name=name, series=f"{name}.csv") for name in weather),
        series={f"{name}.csv": _weather(seed, 72).drop_sel(column="inflow") for seed, name in enumerate(weather, 1)},
        changes=(Change(table="case", header="co2_price", year=2040, value="120"),),
    )


def valley() -> Case:
    """A reservoir carried over six half-years of uncertain rain, with gas plants built in whole units."""
    years, rain = (2030, 2035, 2040), {"dry": 0.55, "normal": 1.0, "wet": 1.45}
    at: dict[str, Any] = {"node": "valley"}
    growth = [
        Change(table="demands", name="load", header="scale", year=y, value=v)
        for y, v in ((2035, "1.15"), (2040, "1.3"))
    ]
    return Case(
        settings=Settings(
            name="valley",
            years=years,
            discount_rate=0.06,
            co2_price=70,
            value_of_lost_load=3000,
            stages_per_year=2,
            # The reservoir is sized for the four days that stand for a year.
            intended=("initial_level",),
        ),
        nodes=(Node(name="valley"),),
        fuels=(Fuel(name="coal", price=9, co2=0.34), Fuel(name="gas", price=30, co2=0.2)),
        generators=(
            Generator(name="coal", capacity=400, fuel="coal", efficiency=0.38, fixed_cost=70e3, retire="whole", **at),
            _new(Generator, "gas", 800e3, 25, 600, unit_size=150, fuel="gas", efficiency=0.57, **at),
            _new(Generator, "wind", 1400e3, 25, 800, profile="wind", fixed_cost=25e3, **at),
            _new(Generator, "solar", 600e3, 25, 800, profile="sun", fixed_cost=10e3, **at),
        ),
        storage=(
            Storage(
                name="reservoir",
                capacity=400,
                energy_capacity=15e3,
                initial_level=6e3,
                charge_ratio=0,
                inflow="inflow",
                boundary="carry",
                **at,
            ),
        ),
        demands=(Demand(name="load", profile="load", **at),),
        scenarios=tuple(
            Scenario(name=name, series=f"{name}.csv", probability=2 if name == "normal" else 1) for name in rain
        ),
        series={f"{name}.csv": _weather(seed, 96, amount) for seed, (name, amount) in enumerate(rain.items())},
        changes=(*growth, Change(table="fuels", name="gas", header="price", scenario="dry", value="45")),
    )


def island() -> Case:
    """An island that reaches zero CO2 with wind, sun, batteries and hydrogen, in four hourly weather years."""
    at: dict[str, Any] = {"node": "grid"}
    weather = [f"weather_{number}" for number in range(1, 5)]
    return Case(
        settings=Settings(name="island", years=(2030, 2040), discount_rate=0.05, co2_price=80),
        nodes=(Node(name="grid"), Node(name="hydrogen", carrier="hydrogen")),
        fuels=(Fuel(name="gas", price=35, co2=0.2),),
        generators=(
            Generator(name="gas", capacity=1000, fuel="gas", efficiency=0.45, fixed_cost=25e3, retire="any", **at),
            _new(Generator, "wind", 1300e3, 25, 4000, profile="wind", fixed_cost=25e3, **at),
            _new(Generator, "solar", 500e3, 25, 4000, profile="sun", fixed_cost=10e3, **at),
        ),
        storage=(
            _new(
                Storage,
                "battery",
                130e3,
                20,
                2000,
                energy_max_build=2e4,
                energy_investment_cost=130e3,
                min_duration=1,
                max_duration=8,
                charge_efficiency=0.95,
                discharge_efficiency=0.95,
                **at,
            ),
            Storage(
                name="cavern",
                node="hydrogen",
                capacity=5000,
                energy_max_build=3e6,
                energy_investment_cost=2000,
                lifetime=40,
            ),
        ),
        links=(
            _new(
                Link,
                "electrolyser",
                550e3,
                25,
                2000,
                source="grid",
                target="hydrogen",
                both_ways=False,
                efficiency=0.68,
            ),
            _new(
                Link,
                "turbine",
                400e3,
                25,
                3000,
                source="hydrogen",
                target="grid",
                both_ways=False,
                efficiency=0.55,
            ),
        ),
        demands=(Demand(name="load", profile="load", **at),),
        scenarios=tuple(Scenario(name=name, series=f"{name}.csv") for name in weather),
        series={
            f"{name}.csv": _weather(10 + seed, 8760).drop_sel(column="inflow") for seed, name in enumerate(weather)
        },
        limits=(Limit(kind="co2", year=2040, max=0),),
    )
