"""One problem, stated in two ways, has one optimum. The cases mix all features of the format.

Benders and the monolith share the formulation, so only tests like these can find a fault in it. Set MIXED_CASES to the
number of cases that each test should draw, for a longer search.
"""

import os
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from mixed_cases import FEATURES, all_features_beside, can_meet, draw_features, mixed_case, read, saved
from pytest import approx
from second_ways import WAYS, details_only_where, with_rows
from support import assert_benders_encloses, least_cost, run

from gridhedge.cases.model.columns import columns_of
from gridhedge.cases.model.market_columns import DemandConduct, GeneratorConduct, StorageConduct
from gridhedge.cases.model.rows import TABLES
from gridhedge.cases.model.rule_rows import IN_OPERATION, ON_PLAN
from gridhedge.tasks.formulation.assembly import build_system
from gridhedge.tasks.pieces import registry

COUNT = int(os.environ.get("MIXED_CASES", "4" if os.environ.get("THOROUGH") else "1"))
DRAWS = [(name, 1000 * number + i) for number, name in enumerate(WAYS) for i in range(COUNT)]
SEEDS = range(100_000, 100_000 + 2 * COUNT)
FOR_THE_MERIT_ORDER = (
    *("discounting", "year weights", "uneven steps", "resolution", "stages", "risk", "transitions", "futures"),
    *("changes", "a year's own scenario", "investment", "retirement", "whole retirement", "closing"),
    *("loop", "margin"),
)
RARE = [("seasonal", "angles", "exact segments"), ("planned", "maintenance", "angles"), ("calendar",)]


def drawn_cases():
    cases = [mixed_case(seed, draw_features(seed, WAYS[name][1])) for name, seed in DRAWS]
    cases += [mixed_case(0, all_features_beside(*rare)) for rare in RARE]
    return cases + [mixed_case(seed, draw_features(seed, "whole")) for seed in SEEDS]


@pytest.mark.parametrize(("name", "seed"), DRAWS)
def test_both_ways_cost_the_same(name, seed):
    restate, without = WAYS[name]
    features = draw_features(seed, without)
    first, second = restate(mixed_case(seed, features), np.random.default_rng(seed))
    assert least_cost(read(second)) == approx(least_cost(read(first)), rel=1e-6), features


@pytest.mark.parametrize("rare", RARE)
def test_features_that_are_seldom_drawn_meet_all_others(rare):
    restate, _ = WAYS["numbers_as_changes"]
    first, second = restate(mixed_case(0, all_features_beside(*rare)), None)
    assert least_cost(read(second)) == approx(least_cost(read(first)), rel=1e-6)


@pytest.mark.parametrize("seed", SEEDS[:COUNT])
def test_a_detail_of_one_year_or_scenario_stays_there(seed):
    """With a fixed plan, the costs of years and scenarios add up."""
    features = draw_features(seed, "years stages risk needs")
    scopes = [{"scenario": "x"}, {"scenario": "y"}] if seed % 2 else [{"year": 2030}, {"year": 2033}]
    case = mixed_case(seed, features)
    one, other, both, neither = (least_cost(read(details_only_where(case, scope))) for scope in (*scopes, {}, None))
    assert one + other == approx(both + neither, rel=1e-6), features


def test_every_column_and_kind_is_in_some_case():
    """Labels, demand curves and what only the market reads have tests of their own."""
    cases = drawn_cases()
    elsewhere = {"longitude", "latitude", "name", "owner", "tree_nodes", "curve", "reference_price", "elasticity"}
    elsewhere |= {header for kind in (GeneratorConduct, StorageConduct, DemandConduct) for header in columns_of(kind)}

    def cells(*tables):
        return {cell for case in cases for table in tables for row in case.get(table, []) for cell in row.items()}

    assets = ("generators", "storage", "links")
    for table, kind in TABLES.items():
        filled = {header for header, _ in cells(*(assets if table in assets else [table]))}
        assert set(columns_of(kind)) - elsewhere - filled == set(), table
    quantities = {*ON_PLAN, *(name for names in IN_OPERATION.values() for name in names)}
    assert quantities == {cell for header, cell in cells("constraints") if header == "quantity"}
    # The three reliability standards have no extensive form, and are stated in two ways in test_standards.py.
    assert len({cell for header, cell in cells("policies") if header == "kind"}) == 8
    assert len({cell for header, cell in cells("limits") if header == "kind"}) == 6


def test_every_pair_of_pieces_meets_in_some_case():
    """The format refuses maintenance and planned levels in the periods that seasonal storage needs."""
    met = {frozenset(pair) for case in drawn_cases() for pair in combinations(build_system(read(case)).pieces, 2)}
    apart = {
        frozenset(type(piece).__name__ for piece in pair)
        for pair in combinations(registry.PIECES, 2)
        if frozenset(pair) not in met
    }
    assert apart == {frozenset({"SeasonalStorage", name}) for name in ("Maintenance", "PlannedLevels")}


def test_features_that_can_meet_do_so_in_a_longer_search():
    met = {pair for seed in range(3000) for pair in combinations(draw_features(seed), 2)}
    assert met == {pair for pair in combinations(FEATURES, 2) if can_meet(*pair)}


@pytest.mark.parametrize("seed", SEEDS)
def test_the_tables_agree_and_the_payments_add_up(seed):
    features = draw_features(seed, "whole")
    result = run(saved(mixed_case(seed, features)), method="monolith", gap=1e-7, prices=None)
    when = ["future", "year"] if "futures" in features else ["year"]
    annual, assets, costs = result.annual, result.assets, result.costs
    expected = annual[annual.scenario == "(expected)"].assign(probability=1.0)
    annual = expected if len(expected) else annual
    operating = costs[~costs.kind.isin(["investment", "investment_credit", "fixed", "risk"])].groupby(when).annual.sum()
    means = (annual.operating_cost * annual.probability).groupby([annual[key] for key in when]).sum()
    assert means.values == approx(operating.values, rel=1e-6), features
    capital = costs[costs.kind.isin(["investment", "investment_credit", "fixed"])].annual.sum()
    assert (assets.investment_cost + assets.fixed_cost).sum() == approx(capital, rel=1e-6), features

    # Each node balances, so what consumers pay is what the assets earn, less what is dumped.
    nodes = result.annual_nodes[result.annual_nodes.scenario != "(expected)"]
    by_asset = result.annual_assets[result.annual_assets.scenario != "(expected)"]
    paid = (nodes.consumption * nodes.load_weighted_price.fillna(0)).sum()
    assert by_asset.revenue.sum() == approx(paid, rel=1e-5), features

    # These can be built without a limit, so they earn nothing unless a rule on the plan alone gives them a rent.
    chances = result.welfare.future.map(result.summary["futures"]) if "futures" in features else 1
    weights = (result.welfare.weight * chances).values
    for name in ("wind", "bio") if not {"limits", "rules over years"} & set(features) else ():
        free = assets[assets.name == name]
        assert free.profit @ weights == approx(0, abs=1e-5 * (free.investment_cost @ weights) + 1), (name, features)


@pytest.mark.parametrize("seed", SEEDS[:COUNT])
def test_the_hourly_tables_balance_and_add_up_to_the_annual_ones(seed):
    features = draw_features(seed, "whole losses")
    case = mixed_case(seed, features)
    result = run(saved(case), method="monolith", hourly="csv")
    when = ["future", "year", "scenario"] if "futures" in features else ["year", "scenario"]
    hourly = {path.stem: pd.read_csv(path, index_col=[*when, "step"]) for path in (result.folder / "hourly").iterdir()}

    def at(node, table, rows, end="node"):
        return hourly[table][[row["name"] for row in case[rows] if row[end] == node]].sum(axis=1)

    for node in "abc":
        supplied = (
            at(node, "dispatch", "generators") + at(node, "discharge", "storage") + at(node, "flows", "links", "to")
        )
        taken = at(node, "consumption", "demands") + at(node, "charge", "storage") + at(node, "flows", "links", "from")
        if "markets" in case:
            supplied += at(node, "purchases", "markets") - at(node, "sales", "markets")
        dumped = hourly.get("dumped", {}).get(node, 0)
        assert (supplied - dumped).values == approx(taken.values, abs=1e-3), (node, features)

    dispatch, annual = hourly["dispatch"], result.annual_assets.query("table == 'generators'")
    energy = dispatch[annual.name.unique()].mul(dispatch.annual_hours, axis=0).groupby(when).sum().stack()
    assert annual.set_index([*when, "name"]).energy[energy.index].values == approx(energy.values, abs=5), features


@pytest.mark.parametrize("seed", SEEDS[:COUNT])
def test_a_shadow_price_lies_between_the_finite_differences(seed):
    features = draw_features(seed, "whole risk stages years")
    case, step = mixed_case(seed, [name for name in features if name != "futures"]), 500

    def capped(tonnes):
        return saved(with_rows(case, policies=[{"name": "probe", "kind": "co2", "year": 2030, "target": tonnes}]))

    result = run(capped(1.5e5), method="monolith", gap=1e-7, prices=None)
    rows = result.shadow_prices.query("name == 'probe'")
    price = rows.shadow_price @ rows.probability * result.welfare.weight[0]
    tighter, looser = (abs(least_cost(capped(1.5e5 + change)) - result.objective) / step for change in (-step, step))
    assert looser - 0.01 <= price <= tighter + 0.01, features


@pytest.mark.parametrize("seed", SEEDS[:COUNT])
def test_benders_encloses_the_optimum(seed):
    features = [name for name in draw_features(seed, "whole") if name != "carried"]
    assert_benders_encloses(saved(mixed_case(seed, features)), gap=0.005)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_merit_order_encloses_the_optimum(seed):
    """It has equations of its own, and takes no storage beside a loop."""
    case = mixed_case(seed, [name for name in draw_features(seed) if name in FOR_THE_MERIT_ORDER])
    assert_benders_encloses(saved(case | {"storage": []}), operator="merit", gap=0.005)


def test_the_order_of_the_registry_does_not_matter(monkeypatch):
    case = read(mixed_case(0, all_features_beside(*RARE[1])))
    as_listed = least_cost(case)
    monkeypatch.setattr(registry, "PIECES", registry.PIECES[::-1])
    assert least_cost(case) == approx(as_listed, rel=1e-6)
