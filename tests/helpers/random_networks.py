"""Small random PyPSA networks that mix everything the import carries over."""

import numpy as np
import pandas as pd

from gridhedge.formats.pypsa.library import quiet_pypsa


def total_cost(network):
    """PyPSA's own optimum and its constant, or None if it has none."""
    with quiet_pypsa():
        options = {"multi_investment_periods": network.has_investment_periods, "log_to_console": False}
        _, condition = network.optimize(**options, include_objective_constant=True, io_api="direct", mip_rel_gap=1e-9)
    return (network.objective, network.objective_constant) if condition == "optimal" else None


class Dice:
    def __init__(self, seed, network):
        self.random, self.network = np.random.default_rng(seed), network

    def number(self, low, high):
        return round(float(self.random.uniform(low, high)), 3)

    def one_of(self, *options):
        return options[self.random.integers(len(options))]

    def series(self, low, high):
        return pd.Series(self.random.uniform(low, high, len(self.network.snapshots)).round(3), self.network.snapshots)

    def either(self, usual, low, high):
        return self.one_of(usual, usual, self.number(low, high), self.series(low, high))

    def sometimes(self, value):
        return self.series(0, 1).map(lambda draw: value if draw < 0.25 else np.nan)

    def sized(self, nominal, cost, modular=True):
        cells = {nominal: self.number(20, 90), "capital_cost": self.number(0.5, 1.5) * cost}
        if self.one_of(False, True):
            cells |= {
                f"{nominal}_extendable": True,
                f"{nominal}_min": self.one_of(0, self.number(0, 20)),
                f"{nominal}_max": self.one_of(np.inf, self.number(60, 200)),
                f"{nominal}_mod": self.one_of(0, 0, 0, 15 if modular else 0),
                "fom_cost": self.one_of(0, cost / 10),
            }
        if self.network.has_investment_periods:
            cells |= {"build_year": self.one_of(0, 2020, 2030, 2035), "lifetime": self.one_of(np.inf, np.inf, 15.0)}
        return cells


def random_network(seed, periods=False, scenarios=False):
    with quiet_pypsa() as pypsa:
        n = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=6, freq="h"))
        dice = Dice(seed, n)
        if periods:
            n.investment_periods = [2030, 2040]
            n.investment_period_weightings["objective"] = [dice.number(5, 10), dice.number(1, 5)]
            n.investment_period_weightings["years"] = [10, 5]
        hours = dice.one_of(1.0, 3.0, dice.series(0.5, 3))
        n.snapshot_weightings["stores"] = hours
        n.snapshot_weightings["objective"] = hours * dice.one_of(1.0, 4.0, dice.series(1, 5))
        n.snapshot_weightings["generators"] = n.snapshot_weightings["objective"] * dice.one_of(1, 2)
        for add in (_grid, _plants, _storage, _limits):
            add(n, dice)
        if scenarios:
            n.remove("GlobalConstraint", n.global_constraints.query("type == 'tech_capacity_expansion_limit'").index)
            n.set_scenarios({"calm": 0.3, "windy": 0.7})
            n.generators_t.p_max_pu["calm", "wind"] *= 0.5
            n.generators.loc[("calm", "gas"), ["marginal_cost", "capital_cost"]] *= 1.5
    return n


def _grid(n, dice):
    kind = dice.one_of("AC", "AC", "DC")
    n.add("Bus", ["a", "b", "c", "d"], v_nom=[380, 380, 380, 220], carrier=kind)
    n.add("Bus", "heat", carrier="heat")
    for a, b in ("ab", "bc", "ca"):
        wire = dice.one_of({"x": dice.number(5, 50), "r": dice.number(1, 9)}, {"type": "Al/St 240/40 4-bundle 380.0"})
        cells = {"length": dice.number(20, 90), "s_max_pu": dice.either(1, 0.5, 1), **wire, **dice.sized("s_nom", 20)}
        n.add("Line", a + b, bus0=a, bus1=b, **cells)
    for a in "ab":
        cells = {"x": dice.number(0.005, 0.02), "r": 0.002, "tap_ratio": dice.one_of(1, 1.1), **dice.sized("s_nom", 20)}
        n.add("Transformer", a + "b", bus0=a, bus1="d", **cells)
    flows = {"p_max_pu": dice.either(1, 0.5, 1), "p_min_pu": dice.one_of(0, -1, -0.6, dice.series(-1, 0.2))}
    costs = {"efficiency": dice.one_of(1, 0.9), "marginal_cost": dice.either(0, 0, 5)}
    n.add("Link", "ab", bus0="a", bus1="d", **flows, **costs, **dice.sized("p_nom", 30))
    n.add("Link", "pump", bus0="b", bus1="heat", efficiency=dice.either(3, 2, 4), p_nom=dice.one_of(np.inf, 40))
    ports = {"bus2": "heat", "efficiency2": dice.either(0.3, -0.1, 0.4), "efficiency": 0.6}
    n.add("Link", "converter", bus0="c", bus1="a", **ports, **dice.sized("p_nom", 30))
    for bus in "abcd":
        n.add("Load", bus, bus=bus, p_set=dice.series(dice.one_of(10, 10, -8), 50))
    n.add("Load", "heat", bus="heat", p_set=dice.number(20, 40), active=dice.one_of(True, True, True, False))


def _plants(n, dice):
    n.add("Carrier", ["gas", "coal", "wind"], co2_emissions=[0.2, 0.35, 0])
    n.add("Generator", "wind", bus="a", carrier="wind", p_max_pu=dice.series(0, 1), **dice.sized("p_nom", 200))
    n.add("Generator", "more wind", bus="c", carrier="wind", marginal_cost=dice.one_of(0, -20), p_nom=40)
    cells = {"marginal_cost": dice.either(60, 30, 90), "efficiency": 0.5, **dice.sized("p_nom", 150)}
    n.add("Generator", "gas", bus="b", carrier="gas", **cells)
    cells = {"p_min_pu": dice.either(0, 0, 0.3), "p_max_pu": dice.either(1, 0.5, 1), **dice.sized("p_nom", 250)}
    n.add("Generator", "coal", bus="d", carrier="coal", marginal_cost=25, efficiency=0.4, **cells)
    n.add("Generator", "planned", bus="c", p_nom=20, marginal_cost=70, p_set=dice.sometimes(5))
    cells = {"marginal_cost": dice.series(20, 90), "p_min_pu": -1, **dice.sized("p_nom", 100)}
    n.add("Generator", "market", bus="d", active=dice.one_of(False, True), **cells)
    for bus in "abcd":
        sign = dice.one_of(1, 1e-3)
        n.add("Generator", f"diesel {bus}", bus=bus, sign=sign, p_nom=100 / sign, marginal_cost=300 * sign)
    n.add("Generator", "cooler", bus="heat", sign=-1, p_nom=50, marginal_cost=40)


def _storage(n, dice):
    periods = n.has_investment_periods
    cells = {
        dice.one_of("cyclic_state_of_charge", "state_of_charge_initial_per_period" if periods else "active"): True,
        "state_of_charge_initial": dice.one_of(0, 30),
        "state_of_charge_set": dice.one_of(np.nan, dice.sometimes(12)),
        "inflow": dice.either(0, 0, 15),
        "p_max_pu": dice.either(1, 0.5, 1),
        "p_min_pu": dice.either(-1, -1, 0),
        "marginal_cost": dice.either(0, 0, 9),
        "standing_loss": dice.one_of(0, 0.03),
        "efficiency_store": dice.one_of(0.9, 0.9, 0.9, 0),
    }
    cells["cyclic_state_of_charge_per_period"] = periods and "cyclic_state_of_charge" in cells
    n.add("StorageUnit", "lake", bus="c", max_hours=3, efficiency_dispatch=0.9, **cells, **dice.sized("p_nom", 100))
    cyclic, floor = dice.one_of((True, 0), (True, -0.5), (False, 0), (False, dice.either(0.1, 0, 0.3)))
    cells = {
        "e_cyclic": cyclic,
        "e_cyclic_per_period": cyclic,
        "e_initial_per_period": not cyclic,
        "e_initial": dice.one_of(0, 60),
        "e_min_pu": floor,
        "e_max_pu": dice.either(1, 0.6, 1.2),
        "marginal_cost": dice.either(0, 0, 9),
        "standing_loss": 0 if cyclic else 0.02,
    }
    n.add("Store", "lake", bus=dice.one_of("heat", "a"), **cells, **dice.sized("e_nom", 20, modular=False))


def _limits(n, dice):
    periods = n.has_investment_periods
    period = {"investment_period": 2040} if periods else {}
    counted = n.snapshot_weightings.generators.iloc[-6:].sum() * (5 if periods else 1)
    limits = {
        "primary_energy": ("co2_emissions", dice.number(10, 40) * counted),
        "operational_limit": ("wind", dice.number(20, 60) * counted),
        "tech_capacity_expansion_limit": ("wind", dice.number(30, 60)),
        "transmission_volume_expansion_limit": ("AC, DC", dice.number(5e3, 8e3)),
    }
    for kind, (carrier, constant) in limits.items():
        if dice.one_of(False, True):
            n.add(
                "GlobalConstraint", kind, type=kind, carrier_attribute=carrier, sense="<=", constant=constant, **period
            )
    if periods:
        n.carriers.loc["gas", "max_growth"] = dice.one_of(np.inf, 35)
    else:
        n.generators.loc["diesel a", "e_sum_min"] = (
            dice.one_of(-np.inf, 2 * counted) if n.generators.sign["diesel a"] == 1 else -np.inf
        )
