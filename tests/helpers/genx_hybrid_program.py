"""Random GenX cases with co-located plant and electrolysers, and their optimum by GenX's own equations.

The program keeps GenX's variables, with DC flows in DC, and shares nothing with the import. It has one zone, two
periods of three hours, a gas plant, a battery, an electrolyser and two co-located plants.
"""

from collections import defaultdict
from pathlib import Path

import highspy
import numpy as np
import pandas as pd

STEPS, BEFORE = range(6), (2, 0, 1, 5, 3, 4)
LOST_LOAD, GAS_COST, GAS_CO2 = 400.0, 60.0, 0.5
RATINGS = ("Charge_DC", "Discharge_DC", "Charge_AC", "Discharge_AC")
# The switches of those ratings: none, symmetric, and asymmetric on any two sides.
STORAGE = ((0, 0, 0, 0), (1, 1, 0, 0), (0, 0, 1, 1), (2, 2, 0, 0), (0, 0, 2, 2), (2, 0, 0, 2), (0, 2, 2, 0))
POLICIES = ("ESR", "ESR_VreStor", "Derating_Factor", "H2_Demand", "Qualified_Supply")
POLICIES += tuple(f"{side}_Cap{part}" for side in ("Min", "Max") for part in ("", "_Solar", "_Wind", "_Stor"))


def headers_of(part):
    """The headers of a size: what exists, its least and most, and its two costs."""
    if part in ("MW", "MWh"):
        sized, per = part, f"per_{part}yr"
        return (
            f"Existing_Cap_{sized}",
            f"Min_Cap_{sized}",
            f"Max_Cap_{sized}",
            f"Inv_Cost_{per}",
            f"Fixed_OM_Cost_{per}",
        )
    fixed = f"Fixed_OM_Cost_{part}_per_MWyr" if part in RATINGS else f"Fixed_OM_{part}_Cost_per_MWyr"
    return *(f"{bound}_Cap_{part}_MW" for bound in ("Existing", "Min", "Max")), f"Inv_Cost_{part}_per_MWyr", fixed


def switch(rating):
    way, side = rating.upper().split("_")
    return f"STOR_{side}_{way}"


class RandomCase:
    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        switches = ("CapacityReserveMargin", "EnergyShareRequirement", "MinCapReq", "MaxCapReq", "OperationalReserves")
        switches += ("HydrogenMinimumProduction", "HourlyMatching", "HydrogenHourlyMatching")
        self.settings = {key: int(rng.random() < 0.55) for key in switches}
        self.settings |= {"CO2Cap": int(rng.integers(4)), "StorageVirtualDischarge": int(rng.random() < 0.8)}
        self.settings["IncludeLossesInESR"] = seed % 2
        self.weights = np.repeat(rng.uniform(1, 4, 2), 3)
        self.load = rng.uniform(10, 100, 6)
        self.plants = [self._plant("a", STORAGE[seed % 7]), self._plant("b", STORAGE[rng.choice([0, 0, 1, 2, 3])])]
        self.shares = {(name, part): rng.random(6) ** 2 for name in "ab" for part in ("Solar", "Wind")}
        self.electrolyser = self._row("e", ["MW"]) | self._electrolysis("")
        self.electrolyser_share = rng.uniform(0.6, 1, 6)
        self.battery_qualifies = int(rng.random() < 0.5)

    def _row(self, name, parts):
        rng = self.rng
        row = {"Resource": name, "Zone": 1, "New_Build": 1, "Can_Retire": int(rng.random() < 0.6)}
        for part in parts:
            existing = rng.choice([0, rng.uniform(0, 30)])
            bounds = rng.choice([-1, -1, 0, 4]), rng.choice([-1, 60, 150])
            row |= zip(headers_of(part), (existing, *bounds, *rng.uniform(1, 25, 2)))
        return row | {f"{policy}_1": rng.choice([0, 1, rng.uniform(0.5, 1)]) for policy in POLICIES}

    def _electrolysis(self, end):
        rng = self.rng
        cells = {"Hydrogen_MWh_Per_Tonne": rng.uniform(40, 60), "Hydrogen_Price_Per_Tonne": rng.uniform(0, 1500)}
        cells |= {f"Ramp_{way}_Percentage": rng.choice([1, 0.2]) for way in ("Up", "Dn")}
        cells |= {"Min_Power": 0 if end else rng.choice([0, 0.3])}
        return {header + end: value for header, value in cells.items()}

    def _plant(self, name, storage):
        rng = self.rng
        row = self._row(name, ["MW", "MWh", "Inverter", "Solar", "Wind", "Elec", *RATINGS]) | self._electrolysis(
            "_Elec"
        )
        row |= dict(zip(map(switch, RATINGS), storage)) | {"ELEC": int(rng.random() < 0.5), "Max_Cap_Elec_MW": 50}
        row["H2_Demand_1"] *= row["ELEC"]
        row |= zip(("SOLAR", "WIND"), [(1, 0), (0, 1), (1, 1)][rng.integers(3)])
        row |= {f"Var_OM_Cost_per_MWh{part}": rng.uniform(0, 4) for part in ("", "_Solar", "_Wind")}
        row |= {f"Var_OM_Cost_per_MWh_{rating}": rng.uniform(0, 2) for rating in RATINGS}
        for side in ("DC", "AC"):
            row |= {f"Eff_{way}_{side}": rng.uniform(0.8, 1) for way in ("Up", "Down")}
            row[f"Power_to_Energy_{side}"] = rng.uniform(0.2, 2)
        row |= {"EtaInverter": rng.choice([1, 0.9, 0.8]), "Self_Disch": rng.choice([0, 0.05])}
        row |= {f"Inverter_Ratio_{part}": rng.choice([-1, -1, 1.3]) for part in ("Solar", "Wind")}
        offers = not (any(storage) or row["ELEC"])
        for stem in ("Reg", "Rsv"):
            row |= {f"{stem}_Max": rng.choice([0, 0.2, 0.4]) if offers else 0, f"{stem}_Cost": rng.uniform(0, 3)}
        return row

    def write(self, folder):
        hours = {"Time_Index": range(1, 7)}
        time = {"Voll": [LOST_LOAD], "Demand_Segment": [1], "Cost_of_Demand_Curtailment_per_MW": [1]}
        time |= {"Max_Demand_Curtailment": [1], "Rep_Periods": [2], "Timesteps_per_Rep_Period": [3]}
        time |= {"Sub_Weights": 3 * self.weights[::3], "Demand_MW_z1": self.load}
        gas = {"Resource": "gas", "Zone": 1, "Existing_Cap_MW": 70, "Fuel": "gas", "Heat_Rate_MMBTU_per_MWh": 10}
        battery = {"Resource": "battery", "Zone": 1, "Model": 1, "Existing_Cap_MW": 10, "Existing_Cap_MWh": 20}
        battery |= {"Eff_Up": 0.9, "Max_Duration": 9, "Qualified_Supply_1": self.battery_qualifies}
        reserves = {"Reg_Req_Percent_Demand": 0, "Rsv_Req_Percent_Demand": 0.1, "Unmet_Rsv_Penalty_Dollar_per_MW": 30}
        cap = {"CO_2_Cap_Zone_1": 1, "CO_2_Max_Mtons_1": 5e-5, "CO_2_Max_tons_MWh_1": 0.05}
        tables = {
            "system/Demand_data": {header: pd.Series(cells) for header, cells in time.items()},
            "system/Fuels_data": {"Time_Index": range(7), "gas": [GAS_CO2 / 10, *[GAS_COST / 10] * 6]},
            "system/Generators_variability": hours | {"e": self.electrolyser_share},
            "system/Vre_and_stor_solar_variability": hours | {name: self.shares[name, "Solar"] for name in "ab"},
            "system/Vre_and_stor_wind_variability": hours | {name: self.shares[name, "Wind"] for name in "ab"},
            "system/Operational_reserves": [reserves | {"Reg_Req_Percent_VRE": 0.03, "Rsv_Req_Percent_VRE": 0.05}],
            "resources/Thermal": [gas | {"Derating_Factor_1": 0.5}],
            "resources/Storage": [battery],
            "resources/Electrolyzer": [self.electrolyser | {"Max_Cap_MW": 50}],
            "resources/Vre_stor": self.plants,
            "policies/CO2_cap": [cap],
            "policies/Energy_share_requirement": [{"ESR_1": 0.9}],
            "policies/Energy_share_requirement_slack": [{"PriceCap": 40}],
            "policies/Capacity_reserve_margin": [{"CapRes_1": 0.3}],
            "policies/Capacity_reserve_margin_slack": [{"PriceCap": 50}],
            "policies/Minimum_capacity_requirement": [{"Min_MW": 300, "PriceCap": 35}],
            "policies/Maximum_capacity_requirement": [{"Max_MW": 50, "PriceCap": 20}],
            "policies/Hydrogen_demand": [{"Hydrogen_Demand_kt": 0.01, "PriceCap": 2000}],
        }
        for name, cells in tables.items():
            (path := Path(folder, f"{name}.csv")).parent.mkdir(parents=True, exist_ok=True)
            pd.DataFrame(cells).to_csv(path, index=False)
        Path(folder, "settings").mkdir()
        Path(folder, "settings/genx_settings.yml").write_text("".join(f"{k}: {v}\n" for k, v in self.settings.items()))
        return Path(folder)


class Program:
    """GenX's program for a random case. ``sums`` gathers the terms of the objective, the balance and each policy."""

    def __init__(self, case):
        self.case, self.highs, self.sums = case, highspy.Highs(), defaultdict(list)
        self.highs.silent()
        self._add_rest()
        for row in case.plants:
            self._add_plant(row)
        self._add_policies()

    def optimum(self):
        self.highs.minimize(sum(self.sums["cost"]))
        assert self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return self.highs.getObjectiveValue()

    def flows(self, cost=0.0):
        flows = np.array([self.highs.addVariable() for _ in STEPS], dtype=object)
        self.sums["cost"].append(self.annual(flows) * cost)
        return flows

    def annual(self, flows):
        return sum(flows * self.case.weights)

    def at_most(self, flows, limit):
        for flow, most in zip(flows, limit if isinstance(limit, np.ndarray) else [limit] * 6):
            self.highs.addConstr(flow - most <= 0)

    def balance(self, flows):
        for flow in flows:
            self.highs.addConstr(flow == 0)

    def size(self, row, part):
        existing, least, most, investment, fixed = (float(row[header]) for header in headers_of(part))
        built, retired = self.highs.addVariable(), self.highs.addVariable(ub=existing * row["Can_Retire"])
        total = built - retired + existing
        self.highs.addConstr(max(least, 0) <= total <= (most if most >= 0 else np.inf))
        self.sums["cost"].append(built * investment + total * fixed)
        return total

    def require(self, row, part, size):
        for side in ("Min", "Max"):
            if row[f"{side}_Cap{part}_1"] > 0:
                self.sums[side].append(size)

    def electrolysis(self, row, end, size, share):
        mwh = row[f"Hydrogen_MWh_Per_Tonne{end}"]
        use = self.flows(-row[f"Hydrogen_Price_Per_Tonne{end}"] / mwh)
        self.at_most(use, times(share, size))
        self.at_most(-use, size * -float(row[f"Min_Power{end}"]))
        self.at_most(use - use.take(BEFORE), size * float(row[f"Ramp_Up_Percentage{end}"]))
        self.at_most(use.take(BEFORE) - use, size * float(row[f"Ramp_Dn_Percentage{end}"]))
        if row["H2_Demand_1"] > 0:
            self.sums["tonnes"].append(self.annual(use) * (1 / mwh))
        return use

    def _add_rest(self):
        case, sums, row = self.case, self.sums, self.case.electrolyser | {"Max_Cap_MW": 50}
        self.gas, self.shed = self.flows(GAS_COST), self.flows(LOST_LOAD)
        self.at_most(self.gas, 70)
        self.at_most(self.shed, case.load)
        charge, discharge, level = self.flows(), self.flows(), self.flows()
        self.balance(level - level.take(BEFORE) - 0.9 * charge + discharge)
        self.at_most(charge + discharge, 10)
        self.at_most(discharge, level.take(BEFORE))
        self.at_most(level, 20)
        self.require(row, "", size := self.size(row, "MW"))
        use = self.electrolysis(row, "", size, case.electrolyser_share)
        sums["supply"] += [self.gas, self.shed, discharge - charge, -use]
        sums["losses"].append(self.annual(charge - discharge))
        sums["matched"] += [
            (discharge - charge) * case.battery_qualifies,
            -use * case.settings["HydrogenHourlyMatching"],
        ]
        if row["ESR_1"] > 0:
            sums["share"].append(-self.annual(use))

    def _add_plant(self, row):
        """``bus`` gathers what reaches the plant's AC side, and ``grid`` and ``inverter`` what takes up their MW."""
        sums, eta, sent = self.sums, row["EtaInverter"], self.flows(row["Var_OM_Cost_per_MWh"])
        self.require(row, "", connection := self.size(row, "MW"))
        has_dc = row["SOLAR"] or row["STOR_DC_CHARGE"] or row["STOR_DC_DISCHARGE"]
        inverter_size = self.size(row, "Inverter") if has_dc else None
        bus, grid, inverter, offers = [-sent], [sent], [], defaultdict(list)
        for part, to_ac, base in (("Solar", eta, inverter_size), ("Wind", 1.0, connection)):
            if not row[part.upper()]:
                continue
            size, output = self.size(row, part), self.flows(row[f"Var_OM_Cost_per_MWh_{part}"] * to_ac)
            available, used = times(self.case.shares[row["Resource"], part], size), output
            for stem, other in (("Reg", "Rsv"), ("Rsv", "Reg")):
                if self.case.settings["OperationalReserves"] and row[f"{stem}_Max"]:
                    used = used + (offer := self.flows())
                    if stem == "Reg":
                        self.at_most(offer, output)
                    sums["cost"].append(sum(offer) * float(to_ac * row[f"{other}_Cost"]))
                    sums[stem].append((offer - available * {"Reg": 0.03, "Rsv": 0.05}[stem]) * to_ac)
                    offers[stem].append(offer * to_ac)
            self.at_most(used, available)
            bus.append(output * to_ac)
            inverter += [used * to_ac] if part == "Solar" else []
            if (ratio := float(row[f"Inverter_Ratio_{part}"])) > 0:
                self.highs.addConstr(size - base * ratio == 0)
            self.require(row, f"_{part}", size * float(to_ac))
            sums["share"].append(self.annual(output) * float(to_ac * row["ESR_VreStor_1"]))
            sums["firm"].append(available * (to_ac * row["Derating_Factor_1"]))
        for stem, offered in offers.items():
            self.at_most(sum(offered), connection * float(row[f"{stem}_Max"]))
            grid += offered
        if row["ELEC"]:
            bus.append(-self.electrolysis(row, "_Elec", self.size(row, "Elec"), np.ones(6)))
        if any(row[switch(rating)] for rating in RATINGS):
            self._add_storage(row, bus, grid, inverter)
        self.balance(sum(bus))
        self.at_most(sum(grid), connection)
        if has_dc:
            self.at_most(sum(inverter), inverter_size)
        sums["supply"].append(sent)
        sums["share"].append(self.annual(sent) * float(row["ESR_1"]))
        sums["matched"] += [sent] if row["Qualified_Supply_1"] > 0 else []

    def _add_storage(self, row, bus, grid, inverter):
        sums, settings, room = self.sums, self.case.settings, self.size(row, "MWh")
        level, held, drawn = self.flows(), self.flows(), self.flows()
        gains, set_aside, symmetric = [], [], []
        for rating in (rating for rating in RATINGS if row[switch(rating)]):
            (way, side), cost = rating.split("_"), row[f"Var_OM_Cost_per_MWh_{rating}"]
            eta = row["EtaInverter"] if side == "DC" else 1.0
            if way == "Charge":
                sign, to_ac, to_store = -1, 1 / eta, row[f"Eff_Up_{side}"]
            else:
                sign, to_ac, to_store = 1, eta, -1 / row[f"Eff_Down_{side}"]
            is_free = rating == "Discharge_AC" and not row["STOR_AC_CHARGE"]
            flow, virtual = self.flows(0 if is_free else cost * to_ac), self.flows(to_ac)
            if not settings["CapacityReserveMargin"]:
                self.at_most(virtual, 0)
            gains.append(flow * to_store)
            set_aside.append(virtual * -to_store)
            bus.append(flow * (sign * to_ac))
            grid.append(virtual * to_ac)
            inverter += [(flow + virtual) * to_ac] if side == "DC" else []
            sums["losses"].append(self.annual(flow) * float(-sign * to_ac))
            counted = flow + virtual * settings["StorageVirtualDischarge"]
            sums["firm"].append(counted * (sign * to_ac * row["Derating_Factor_1"]))
            if way == "Charge":
                self.at_most(drawn, flow * to_ac)
            if row[switch(rating)] == 2:
                self.at_most(flow + virtual, power := self.size(row, rating))
            else:
                symmetric.append(flow + virtual)
                self.at_most(sum(symmetric), power := room * float(row[f"Power_to_Energy_{side}"]))
            if way == "Discharge":
                self.require(row, "_Stor", power)
        for state, changes in ((level, gains), (held, set_aside)):
            self.balance(state - state.take(BEFORE) * (1 - row["Self_Disch"]) - sum(changes))
        self.at_most(held, level)
        self.at_most(level, room)
        bus.append(drawn)
        grid.append(drawn)
        sums["supply"].append(-drawn)

    def _add_policies(self):
        case, sums, settings = self.case, self.sums, self.case.settings
        self.balance(sum(sums["supply"]) - case.load)
        losses = sum(sums["losses"]) if settings["IncludeLossesInESR"] else 0
        for key, counted, least, price in (
            ("EnergyShareRequirement", sum(sums["share"]) - losses * 0.9, 0.9 * self.annual(case.load), 40),
            ("MinCapReq", sum(sums["Min"]), 300, 35),
            ("MaxCapReq", -sum(sums["Max"]), -50, 20),
            ("HydrogenMinimumProduction", sum(sums["tonnes"]), 10, 2000),
        ):
            if settings[key]:
                self.highs.addConstr((missed := self.highs.addVariable()) + counted >= float(least))
                sums["cost"].append(missed * price)
        if settings["CapacityReserveMargin"]:
            self.at_most(-sum(sums["firm"]) - self.flows(50), 0.5 * 70 - 1.3 * case.load)
        if settings["HourlyMatching"] or settings["HydrogenHourlyMatching"]:
            self.at_most(-sum(sums["matched"]), 0)
        if sums["Reg"]:
            self.at_most(-sum(sums["Reg"]), 0)
        if sums["Rsv"]:
            self.at_most(-sum(sums["Rsv"]) - self.flows(30), -0.1 * case.load)
        if settings["CO2Cap"]:
            served = self.annual(-self.shed + case.load) + sum(sums["losses"])
            allowed = {1: 50, 2: served * 0.05, 3: self.annual(self.gas) * 0.05}[settings["CO2Cap"]]
            self.highs.addConstr(self.annual(self.gas) * GAS_CO2 - allowed <= 0)


def times(shares, size):
    return np.array([size * float(share) for share in shares], dtype=object)
