"""What each kind of AMIRIS agent becomes in a case. Attributes are keyed in lower case."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gridhedge.cases.formats.amiris.fame import HOUR, seconds
from gridhedge.cases.formats.amiris.year import Agent, Year
from gridhedge.cases.model.rows import Demand, Generator, Link, Storage

# AMIRIS's instrument, and the attribute that holds its rate.
INSTRUMENTS = {
    "feed_in_tariff": ("FIT", "TsFit"),
    "fixed_premium": ("MPFIX", "Premium"),
    "variable_premium": ("MPVAR", "Lcoe"),
    "cfd": ("CFD", "Lcoe"),
    "capacity_premium": ("CP", "Premium"),
    "financial_cfd": ("FINANCIAL_CFD", "Premium"),
}
# AMIRIS pays these per MW and month.
PER_MONTH = ("capacity_premium", "financial_cfd")
STRATEGIES = {"system_cost": "MIN_SYSTEM_COST", "profit": "MAX_PROFIT", "price_taker": "MAX_PROFIT_PRICE_TAKER"}


def _exchange(year: Year, agent: Agent) -> None:
    year.nodes.append(agent.zone)
    clearing = agent.attributes.get("clearing", agent.attributes)
    if clearing.get("distributionmethod", "SAME_SHARES") != "SAME_SHARES":
        year.note(agent, "tied bids will share pro rata, whatever its DistributionMethod.")
    if clearing.get("shortagepricemethod") == "LastSupplyPrice":
        year.note(agent, "in a shortage the price will be the value of lost load, not the last supply price.")
    for line in agent.attributes.get("transmission", []):
        source, target, capacity = agent.zone, str(line["marketzone"]), year.constant(agent, line, "CapacityInMW")
        year.links.append(
            Link(name=f"{source}_to_{target}", source=source, target=target, capacity=capacity, both_ways=False)
        )


def _demand(year: Year, agent: Agent) -> None:
    if route := year.route(agent, "Bids"):
        for number, load in enumerate(agent.attributes["loads"], 1):
            name = f"load_{agent.id}_{number}" if number > 1 else f"load_{agent.id}"
            value = year.cell(f"{name}_value", year.at(load["valueoflostload"]))
            size = year.profile(name, year.at(load["demandseries"]), "scale")
            year.demands.append(Demand(name=name, node=route[0].zone, value=value, **size))


def _imports(year: Year, agent: Agent) -> None:
    if route := year.route(agent, "Bids"):
        for number, offer in enumerate(agent.attributes["imports"], 1):
            name, volume = f"import_{agent.id}_{number}", year.at(offer["availableenergyforimport"])
            cells: dict[str, Any] = year.profile(name, volume / (volume.max() or 1.0)) | {
                "capacity": float(volume.max())
            }
            cells["variable_cost"] = year.cell(f"{name}_price", year.at(offer["importcostineurpermwh"]))
            year.generators.append(
                Generator(name=name, technology="import", node=route[0].zone, agent="import", **cells)
            )


def _plant(
    year: Year, agent: Agent, route: list[Agent], name: str, prototype: Mapping[str, Any], on: Any = 1.0, **cells: Any
) -> None:
    available = on * (1 - year.at(prototype.get("outagefactor", 0)))
    for earlier in ("plannedavailability", "unplannedavailabilityfactor"):
        available *= year.at(prototype.get(earlier, 1))
    if prototype.get("cyclingcostineurpermw"):
        year.note(agent, "its cycling cost is left out. AMIRIS books it, but never bids it.")
    year.generators.append(
        Generator(
            name=name,
            technology=str(prototype["fueltype"]).lower(),
            node=route[-1].zone,
            fuel=year.fuel(agent, prototype),
            variable_cost=year.cell(f"{name}_cost", year.at(prototype["opexvarineurpermwh"])),
            self_schedule=year.cell(f"{name}_must_run", year.at(prototype.get("mustrunfactor", 0))),
            fixed_cost=year.fixed_cost(route[0]),
            **year.profile(f"{name}_available", available),
            **cells,
        )
    )


def _builder(year: Year, agent: Agent) -> None:
    if not (route := year.route(agent, "PowerPlantPortfolio", "MarginalCost", "Bids")):
        return
    attributes, trader = agent.attributes, route[1]
    stem = f"{str(attributes['prototype']['fueltype']).lower()}_{agent.id}"
    lowest, highest = (float(trader.attributes.get(end, 0.0)) for end in ("minmarkup", "maxmarkup"))
    if lowest != highest and sum(other.sends.get("MarginalCost") is trader for other in year.agents.values()) > 1:
        year.note(trader, "its mark-ups are spread over each of its fleets, and not over all of them together.")
    if agent.type == "PredefinedPlantBuilder":
        worst, best = (year.as_built(agent, attributes["efficiency"][end]) for end in ("minimal", "maximal"))
        # The planner's one efficiency is that of the whole fleet at full output.
        mean = (best - worst) / np.log(best / worst) if best > worst > 0 else best
        cells = {
            "capacity": year.as_built(agent, attributes["installedpowerinmw"]),
            "block_size": float(attributes["blocksizeinmw"]),
        }
        cells |= {"efficiency": round(mean, 6), "min_efficiency": worst, "max_efficiency": best}
        _plant(year, agent, route, stem, attributes["prototype"], markup=lowest, max_markup=highest, **cells)
        return
    plants = sorted(attributes["plants"], key=lambda plant: -plant["efficiency"])
    markups = np.linspace(lowest, highest, len(plants)) if len(plants) > 1 else [(lowest + highest) / 2]
    for number, (plant, markup) in enumerate(zip(plants, markups), 1):
        opens, closes = seconds(plant.get("activationtime", -(2**62))), seconds(plant.get("deactivationtime", 2**62))
        on = np.where((year.times >= opens) & (year.times < closes), 1.0, 0.0)
        cells = {"capacity": float(plant["netcapacityinmw"]), "efficiency": float(plant["efficiency"])}
        prototype = attributes["prototype"] | plant.get("override", {})
        _plant(year, agent, route, f"{stem}_{plant.get('id', number)}", prototype, on, markup=float(markup), **cells)


def _renewable(year: Year, agent: Agent) -> None:
    if not (route := year.route(agent, "MarginalCost", "Bids")):
        return
    attributes, mode = agent.attributes, agent.attributes.get("operationmode")
    technology = str(attributes["energycarrier"]).lower()
    name, power = f"{technology}_{agent.id}", year.at(attributes["installedpowerinmw"])
    if mode in ("CONTINUOUS", "DAY_NIGHT"):
        day = abs(year.times // HOUR % 24 - 12.5) < 6
        yields = attributes["fullloadhoursperyear"] / 8760 * np.where(day, 1.5, 0.5) ** (mode == "DAY_NIGHT")
    else:
        yields = year.at(attributes["dispatchtimeseries" if mode else "yieldprofile"])
    cells: dict[str, Any] = year.profile(name, yields * (power / (power.max() or 1.0))) | {
        "capacity": float(power.max())
    }
    cells["variable_cost"] = year.cell(f"{name}_cost", year.at(attributes["opexvarineurpermwh"], stepwise=True))
    if "supportinstrument" in attributes and route[0].type != "NoSupportTrader":
        cells |= _support(year, agent, name)
    if route[0].attributes.get("shareofrevenues"):
        year.note(route[0], "its share of revenues is left out, so its clients' profits include it.")
    year.generators.append(
        Generator(name=name, technology=technology, node=route[1].zone, fixed_cost=year.fixed_cost(agent), **cells)
    )


def _support(year: Year, agent: Agent, name: str) -> dict[str, Any]:
    instrument, policy_set = (
        agent.attributes["supportinstrument"],
        agent.attributes.get("policyset", agent.attributes.get("set")),
    )
    policies = (policy for policy in year.agents.values() if policy.type == "SupportPolicy")
    sets = [
        data
        for p in policies
        for data in p.attributes["setsupportdata"]
        if data.get("policyset", data.get("set")) == policy_set
    ]
    scheme = next((scheme for scheme, (known, _) in INSTRUMENTS.items() if known == instrument), None)
    if not sets or scheme is None:
        raise ValueError(f"no SupportPolicy gives {instrument} for the set {policy_set}")
    terms = sets[0][instrument.lower()]
    if scheme == "financial_cfd":
        year.note(agent, "its own profile stands in for that of the reference plant.")
    if "maxnumberofnegativehours" in terms:
        year.note(agent, "MaxNumberOfNegativeHours is left out, so support is paid at negative prices too.")
    rate = year.at(terms[INSTRUMENTS[scheme][1].lower()], stepwise=True) * (12 if scheme in PER_MONTH else 1)
    return {"support": scheme, "support_rate": year.cell(f"{name}_support", rate)}


def _storage(year: Year, agent: Agent) -> None:
    if not (route := year.route(agent, "Bids")):
        return
    attributes, device = agent.attributes, agent.attributes["device"]

    def read(name: str, default: float | None = None) -> float:
        return year.constant(agent, device, name, default)

    name, filling, emptying = f"storage_{agent.id}", read("ChargingEfficiency"), read("DischargingEfficiency")
    cells: dict[str, Any]
    if agent.type == "StorageTrader":
        # Its power is that into and out of the store.
        power, plan = read("InstalledPowerInMW"), attributes["strategy"]
        sale, purchase, strategy = (
            power * emptying,
            power / filling,
            plan["strategisttype"].removeprefix("SINGLE_AGENT_"),
        )
        cells = {
            "energy_capacity": power * read("EnergyToPowerRatio"),
            "initial_level": read("InitialEnergyLevelInMWH"),
        }
        cells |= {
            "planning_hours": float(plan["forecastperiodinhours"]),
            "schedule_hours": float(plan["scheduledurationinhours"]),
        }
    else:
        sale, purchase, strategy = (
            read("NetDischargingPowerInMW"),
            read("GrossChargingPowerInMW"),
            attributes["assessment"]["type"],
        )
        lowest, states, inflow = (
            read("EnergyContentLowerLimitInMWH", 0),
            attributes["statediscretisation"],
            year.at(device.get("netinflowpowerinmw", 0)),
        )
        if states["type"] != "STATE_OF_CHARGE" or inflow.min() < 0 or (purchase and not sale):
            year.refuse(
                agent, "it shifts load, and a case has only storage. Remove it, or replace it with a DemandTrader."
            )
        if states.get("watervalues"):
            year.note(agent, "its water values are left out. Clear planning_hours to let it find its own.")
        cells = {
            "energy_capacity": read("EnergyContentUpperLimitInMWH") - lowest,
            "initial_level": read("InitialEnergyContentInMWH", 0) - lowest,
        }
        cells |= {
            "planning_hours": float(states["planninghorizoninhours"]),
            "schedule_hours": float(attributes["bidding"]["schedulinghorizoninhours"]),
        }
        cells["bidding"] = "firm" if attributes["bidding"]["type"] == "ENSURE_DISPATCH" else "value"
        cells["rivals"] = "multiplier"
        cells["inflow"] = year.column(f"{name}_inflow", inflow) if inflow.any() else None
        # AMIRIS charges this on purchases too.
        cells["variable_cost"] = read("VariableCostInEURperMWH", 0) * (1 + bool(purchase) / (filling * emptying))
    cells["strategy"] = next((ours for ours, theirs in STRATEGIES.items() if theirs == strategy), "profit")
    if strategy not in STRATEGIES.values():
        year.note(agent, f"the strategy {strategy} is replaced by 'profit'.")
    cells |= {
        "charge_efficiency": filling,
        "discharge_efficiency": emptying,
        "standing_loss": read("SelfDischargeRatePerHour", 0),
    }
    cells |= {"capacity": sale, "charge_ratio": purchase / (sale or 1.0), "fixed_cost": year.fixed_cost(agent)}
    year.storage.append(Storage(name=name, technology="storage", node=route[0].zone, boundary="carry", **cells))


READERS: dict[str, Callable[[Year, Agent], None]] = {
    **dict.fromkeys(("DayAheadMarketSingleZone", "DayAheadMarketMultiZone", "EnergyExchange"), _exchange),
    **dict.fromkeys(("PredefinedPlantBuilder", "IndividualPlantBuilder"), _builder),
    **dict.fromkeys(("VariableRenewableOperator", "Biogas"), _renewable),
    **dict.fromkeys(("GenericFlexibilityTrader", "StorageTrader"), _storage),
    "DemandTrader": _demand,
    "ImportTrader": _imports,
}
