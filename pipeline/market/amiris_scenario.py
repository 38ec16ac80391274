"""One period of a case, under a plan, as AMIRIS agents and the contracts between them."""

from __future__ import annotations

from math import ceil
from typing import Any

import numpy as np

from gridhedge.cases.formats.amiris.agents import INSTRUMENTS, STRATEGIES
from gridhedge.cases.formats.amiris.fame import HOUR, MONTH, YEAR
from gridhedge.pipeline.market.fame import Long, Scenario, Series
from gridhedge.tasks.market.buyers import Consumer
from gridhedge.tasks.market.participants import Participants
from gridhedge.tasks.market.sellers import MOST_BLOCKS, Seller
from gridhedge.tasks.market.storage import StorageTrader

# The schemes that change a bid. What any scheme pays is worked out from the prices afterwards.
BIDDING_SCHEMES = ("feed_in_tariff", "fixed_premium", "variable_premium", "cfd")
# AMIRIS keeps a market value for each of these, weighted by what could have been produced.
CARRIERS = ("PV", "WindOn", "WindOff")
_LEAST_MW = 1e-3
_LEVELS_AN_HOUR, _MOST_LEVELS = 10, 5000
_LONGEST_PLAN = 730

_TRADE = [
    ("exchange", "trader", "GateClosureInfo", -30, HOUR),
    ("trader", "exchange", "Bids", 0, HOUR),
    ("exchange", "trader", "Awards", 4, HOUR),
]
_FORECAST = [
    ("forecaster", "trader", "ForecastRequest", -26, HOUR),
    ("trader", "forecaster", "BidsForecast", -21, HOUR),
]
_OPERATE = [
    ("trader", "operator", "GateClosureForward", -9, HOUR),
    ("operator", "trader", "MarginalCost", -1, HOUR),
    ("trader", "operator", "DispatchAssignment", 5, HOUR),
]
_OPERATE_AHEAD = [
    ("trader", "operator", "ForecastRequestForward", -25, HOUR),
    ("operator", "trader", "MarginalCostForecast", -22, HOUR),
]
_SUPPORT = [
    ("trader", "policy", "SupportInfoRequest", -35, YEAR),
    ("policy", "trader", "SupportInfo", -33, YEAR),
    ("trader", "policy", "YieldPotential", 1, HOUR),
    ("trader", "policy", "SupportPayoutRequest", MONTH - 1800, MONTH),
    ("policy", "trader", "SupportPayout", MONTH - 1798, MONTH),
]
_POLICY = [
    ("exchange", "policy", "Awards", 4, HOUR),
    ("policy", "policy", "MarketValueCalculation", MONTH - 1796, MONTH),
]
_STORE = [
    ("trader", "forecaster", "ForecastRegistration", -30, YEAR),
    ("trader", "forecaster", "SensitivityRequest", -21, HOUR),
    ("forecaster", "trader", "SensitivityForecast", -15, HOUR),
    ("trader", "forecaster", "NetAward", 6, HOUR),
]
_ZONE = [
    ("exchange", "forecaster", "GateClosureInfo", -30, HOUR),
    ("exchange", "coupling", "TransmissionAndBids", 2, HOUR),
    ("coupling", "exchange", "MarketCouplingResult", 3, HOUR),
    ("forecaster", "coupling", "TransmissionAndBidForecasts", -19, HOUR),
    ("coupling", "forecaster", "MarketCouplingForecastResult", -18, HOUR),
]


def _purchases(kind: str, first: int) -> list[tuple[str, str, str, int, int]]:
    return [
        term
        for market, product in (("fuels", "FuelPrice"), ("carbon", "Co2Price"))
        for term in (
            ("operator", market, f"{product}{kind}Request", first, HOUR),
            (market, "operator", product + kind, first + 1, HOUR),
        )
    ]


def is_conventional(row: Any) -> bool:
    """Whether a generator needs what only AMIRIS's conventional plants can do."""
    return bool(row.must_run or row.self_schedule or row.markup or row.max_markup or row.min_efficiency)


class AmirisScenario:
    """The AMIRIS scenario for one period's participants.

    ``exchanges`` has the id of each node's exchange, and ``ids`` that of the agent that stands for each of ours.
    """

    def __init__(self, participants: Participants) -> None:
        self.participants, period = participants, participants.period
        stores = [
            trader for trader in participants.traders if min(trader.device.discharge, trader.device.energy) >= _LEAST_MW
        ]
        self._ahead = max((self._horizon(store)[0] for store in stores), default=0)
        self.scenario = Scenario(len(period.hours), self._ahead, period.seed[0])
        self.ids: dict[Seller | Consumer | StorageTrader, int] = {}
        self._profiles: list[str | None] = []
        sellers = [seller for seller in participants.sellers if seller.capacity >= _LEAST_MW]
        plants = [
            seller
            for seller in sellers
            if seller.row.support not in BIDDING_SCHEMES and (seller.row.fuel or is_conventional(seller.row))
        ]
        shared = self._services(plants)
        self._zones = [self._zone(node, shared, sellers) for node in period.nodes.values()]
        self.exchanges = [zone["exchange"] for zone in self._zones]
        for seller in sellers:
            (self._plant if seller in plants else self._renewable)(seller)
        for buyer in participants.buyers:
            bids = buyer.bid(None)
            loads = [{"DemandSeries": Series(v), "ValueOfLostLoad": Series(p)} for v, p in zip(bids.volume, bids.price)]
            self.ids[buyer] = self.scenario.add("DemandTrader", Loads=loads)
            self._bind(buyer, _TRADE + _FORECAST, trader=self.ids[buyer])
        for store in stores:
            self._storage(store)

    def _bind(self, agent: Any, terms: list[tuple[str, str, str, int, int]], **parties: int) -> None:
        self.scenario.contracts(self._zones[agent.node] | parties, terms)

    def _services(self, plants: list[Seller]) -> dict[str, int | None]:
        period, add, shared = self.participants.period, self.scenario.add, {}
        if len(period.nodes) > 1:
            shared["coupling"] = add("MarketCoupling")
        if plants:
            costs = (period.inputs.fuel_cost[:, period.system.fleet.pool_of_group[plant.position]] for plant in plants)
            prices = [
                {
                    "FuelType": f"fuel_{plant.position}",
                    "Price": Series(cost * plant.row.efficiency),
                    "ConversionFactor": 1.0,
                }
                for plant, cost in zip(plants, costs)
            ]
            shared["fuels"] = add("FuelsMarket", FuelPrices=prices)
            shared["carbon"] = add(
                "CarbonMarket", OperationMode="FIXED", Co2Prices=Series(period.tables.settings.co2_price)
            )
        return dict(shared)

    def _zone(self, node: int, shared: dict[str, int | None], sellers: list[Seller]) -> dict[str, int | None]:
        add, zone, arcs = self.scenario.add, dict(shared), self.participants.arcs()
        rules: dict[str, Any] = {
            "Clearing": {"DistributionMethod": "SAME_SHARES"},
            "GateClosureInfoOffsetInSeconds": 31,
        }
        if "coupling" in zone:
            source, target = arcs.node.T
            limits = np.bincount(
                target, np.where(source == node, arcs.capacity[0], 0.0), len(self.participants.period.nodes)
            )
            lines = [
                {"MarketZone": f"zone_{other}", "CapacityInMW": Series(limits[other])}
                for other in np.flatnonzero(limits)
            ]
            rules |= {"MarketZone": f"zone_{node}"} | ({"Transmission": lines} if lines else {})
        zone["exchange"] = add("DayAheadMarketMultiZone" if "coupling" in zone else "DayAheadMarketSingleZone", **rules)
        if self._ahead:
            learning = {"InitialEstimateWeight": 6, "DecayInterval": 168}
            zone["forecaster"] = add(
                "SensitivityForecaster",
                Clearing=rules["Clearing"],
                ForecastPeriodInHours=self._ahead,
                MultiplierEstimation=learning,
            )
        if supported := [seller for seller in sellers if seller.node == node and seller.row.support in BIDDING_SCHEMES]:
            sets = [
                {
                    "PolicySet": f"set_{seller.position}",
                    instrument: {rate: Series(seller.series(seller.row.support_rate))},
                }
                for seller in supported
                for instrument, rate in [INSTRUMENTS[seller.row.support]]
            ]
            zone["policy"] = add("SupportPolicy", SetSupportData=sets)
        ahead = [("exchange", "forecaster", "TransmissionCapacities", -29, YEAR)] if "coupling" in zone else []
        self.scenario.contracts(zone, _ZONE + _POLICY + ahead)
        return zone

    def _plant(self, seller: Seller) -> None:
        add, row, period = self.scenario.add, seller.row, self.participants.period
        scale = max(float(seller.available.max()), 1.0)
        power, pool = seller.capacity * scale, period.system.fleet.pool_of_group[seller.position]
        inflexible = np.maximum(seller.available * row.must_run, seller.series(row.self_schedule))
        prototype = {
            "FuelType": f"fuel_{seller.position}",
            "SpecificCo2EmissionsInTperMWH": float(period.inputs.emission[0, pool] * row.efficiency),
            "OutageFactor": Series(1 - seller.available / scale),
            "MustRunFactor": Series(inflexible / scale),
            "OpexVarInEURperMWH": Series(seller.variable_cost),
            "CyclingCostInEURperMW": 0.0,
        }
        builder = add(
            "PredefinedPlantBuilder",
            PortfolioBuildingOffsetInSeconds=Long(60),
            Prototype=prototype,
            Efficiency={
                "Minimal": Series(row.min_efficiency or row.efficiency),
                "Maximal": Series(row.max_efficiency or row.efficiency),
            },
            BlockSizeInMW=max(row.block_size * scale, power / MOST_BLOCKS) if row.block_size else 2 * power,
            InstalledPowerInMW=Series(power),
        )
        self.ids[seller] = add("ConventionalPlantOperator")
        trader = add(
            "ConventionalTrader",
            minMarkup=float(row.markup),
            maxMarkup=float(row.markup if row.max_markup is None else row.max_markup),
        )
        terms = [("builder", "operator", "PowerPlantPortfolio", -60, YEAR), ("trader", "operator", "Payout", 6, HOUR)]
        terms += _TRADE + _FORECAST + _OPERATE + _purchases("", -3)
        if self._ahead:
            terms += _OPERATE_AHEAD + _purchases("Forecast", -24)
        self._bind(seller, terms, builder=builder, operator=self.ids[seller], trader=trader)

    def _renewable(self, seller: Seller) -> None:
        add, row, terms = self.scenario.add, seller.row, _TRADE + _FORECAST + _OPERATE
        support, scale = {"EnergyCarrier": "Other"}, max(float(seller.available.max()), 1.0)
        if row.support in ("variable_premium", "cfd") and row.profile:
            if row.profile not in self._profiles:
                self._profiles.append(row.profile)
            support["EnergyCarrier"] = CARRIERS[self._profiles.index(row.profile) % len(CARRIERS)]
        if row.support in BIDDING_SCHEMES:
            support |= {"PolicySet": f"set_{seller.position}", "SupportInstrument": INSTRUMENTS[row.support][0]}
            terms += _SUPPORT
        self.ids[seller] = add(
            "VariableRenewableOperator",
            InstalledPowerInMW=Series(seller.capacity * scale),
            OpexVarInEURperMWH=Series(seller.cost()),
            YieldProfile=Series(seller.available / scale),
            **support,
        )
        if row.support == "feed_in_tariff":
            trader = add("SystemOperatorTrader")
        else:
            trader = add(
                "RenewableTrader" if row.support in BIDDING_SCHEMES else "NoSupportTrader", ShareOfRevenues=0.0
            )
        terms += [("operator", "trader", "SetRegistration", -37, YEAR)]
        if self._ahead:
            terms += _OPERATE_AHEAD
        self._bind(seller, terms, operator=self.ids[seller], trader=trader)

    @staticmethod
    def _horizon(store: StorageTrader) -> tuple[int, int]:
        planning, followed = store.horizon()
        share = 1.0 if store.row.planning_hours else min(_LONGEST_PLAN / planning, 1.0)
        return ceil(planning * share), ceil(min(store.row.schedule_hours or followed * share, planning * share))

    def _storage(self, store: StorageTrader) -> None:
        device, row, (planning, followed) = store.device, store.row, self._horizon(store)
        cycle = device.charge_efficiency * device.discharge_efficiency
        series = {
            "GrossChargingPowerInMW": device.charge,
            "NetDischargingPowerInMW": device.discharge,
            "ChargingEfficiency": device.charge_efficiency,
            "DischargingEfficiency": device.discharge_efficiency,
            "EnergyContentUpperLimitInMWH": device.energy,
            "EnergyContentLowerLimitInMWH": 0,
            "SelfDischargeRatePerHour": row.standing_loss,
            "NetInflowPowerInMW": device.inflow,
            # AMIRIS charges this on purchases too.
            "VariableCostInEURperMWH": device.cost / (1 + bool(device.charge) / cycle),
            "PenaltyCostInEURperMWH": 0,
        }
        rules = {"MaximumShiftTimeInHours": 0.0, "EnableProlonging": 0, "OnOverflow": "CUT", "OnUnderflow": "CUT"}
        step = min(device.discharge, device.charge or np.inf, device.energy) / _LEVELS_AN_HOUR
        resolution = device.energy / min(ceil(device.energy / step), _MOST_LEVELS)
        self.ids[store] = self.scenario.add(
            "GenericFlexibilityTrader",
            Device={name: Series(values) for name, values in series.items()}
            | rules
            | {"InitialEnergyContentInMWH": self.start(store)},
            Assessment={"Type": STRATEGIES[row.strategy]},
            StateDiscretisation={
                "Type": "STATE_OF_CHARGE",
                "PlanningHorizonInHours": float(planning),
                "EnergyResolutionInMWH": resolution,
            },
            Bidding={
                "Type": "ENSURE_DISPATCH" if row.bidding == "firm" else "STORAGE_CONTENT_VALUE",
                "SchedulingHorizonInHours": float(followed),
            },
        )
        self._bind(store, _TRADE + _STORE, trader=self.ids[store])

    def start(self, store: StorageTrader) -> float:
        """A storage's first level. AMIRIS cannot be held to a last level, so a cyclic storage begins empty."""
        return 0.0 if store.cyclic else min(float(self.participants.levels[store.position]), store.device.energy)
