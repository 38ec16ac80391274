"""Cases for the strategic investor, and a check of its result files that shares no code with it."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from support import write

import gridhedge

OPTION = "name,node,owner,variable_cost,max_build,investment_cost,lifetime"


def solve(case, **options):
    result = gridhedge.strategic(case, **({} if "scheduler" in options else {"workers": 0}), **{"gap": 1e-7, **options})
    paths, tree = result.path_profits, result.tree
    totals = result.costs.discounted.sum(), paths.probability @ paths.profit, tree.probability @ tree.profit
    assert totals == pytest.approx([result.objective] * 3, rel=1e-7, abs=1e-3)
    assert result.summary["welfare"]["loss"] >= -1e-6 * abs(result.summary["welfare"]["strategic"]) - 1e-3
    return result


def one_node(rules="demand_step: 0", years="[2030, 2031, 2032]", **tables):
    """100 MW of demand that bids 50, for one hour a year, without discounting."""
    text = f"years: {years}\nannualise: false\nstrategic: {{owner: us, {rules}}}"
    return write(text, **{"demands": "name,node,profile,value load,grid,load,50", **tables})


def uncertain_rival(investment=15, **tables):
    """On one node, the rival has 60 MW at 20 in one year out of four, and otherwise 30 MW at 45."""
    defaults = {
        "generators": f"{OPTION},capacity new,grid,us,10,inf,{investment},1, rival,grid,them,20,,,,60",
        "scenarios": "name,series,probability strong,year.csv,1 weak,year.csv,3",
        "changes": "table,name,column,scenario,value "
        "generators,rival,capacity,weak,30 generators,rival,variable_cost,weak,45",
    }
    return one_node(**defaults | tables)


def looped(seed, *, odd=False, periods=4):
    """A ring of three to five nodes with weak lines. With ``odd``, it has the rarer columns too, and ties."""
    random = np.random.default_rng(seed)
    nodes = [f"n{i}" for i in range(random.integers(3, 6))]

    def number(low, high):
        return int(random.integers(low, high) // 10 * 10 + 10) if odd else round(random.uniform(low, high), 1)

    def rarely(value):
        return value if odd and random.random() < 0.3 else ""

    links = [
        f"{a}_{b},{a},{b},{number(20, 120)},{number(5, 30)},,,{rarely(2)}" for a, b in zip(nodes, np.roll(nodes, 1))
    ]
    if odd:
        nodes.append("spur")
        links.append(f"spur,n0,spur,{number(20, 80)},,{rarely(0.9)},{rarely('no')},{rarely(1)}")
    rivals = [
        f"r{i},{random.choice(nodes)},them,,{number(40, 160)},{number(15, 90)},,,,,,{rarely(0.6)}," for i in "012"
    ]
    investor_plants = [
        f"old,{random.choice(nodes)},us,,{number(20, 90)},{number(15, 50)},,,,,{rarely(9000)},,{rarely(0.8)}"
    ]
    for name, cost, investment in (("base", number(10, 30), number(1e6, 4e6)), ("peak", number(35, 60), 3e5)):
        cells = [random.choice(nodes), "us", "new", rarely(20), cost, rarely("inf") or number(60, 250), investment, 25]
        investor_plants.append(",".join(map(str, [name, *cells, rarely(40), rarely(20000), "", rarely(0.7)])))
    demands = [f"d{i},{node},load,{number(60, 200)},{number(70, 150)}" for i, node in enumerate(nodes[-3:])]
    return write(
        f"years: {list(range(2030, 2030 + 3 * periods, 3))}\nend_year: 2055\ndiscount_rate: 0.05\n"
        "value_of_lost_load: 300\nstrategic: {owner: us, demand_step: 0.2, up_probability: 0.6, planning_share: 0.1}",
        "hours,load 8760,1",
        nodes=" ".join(["name", *nodes]),
        links=" ".join(["name,from,to,capacity,susceptance,efficiency,both_ways,variable_cost", *links]),
        generators="name,node,owner,technology,capacity,variable_cost,max_build,investment_cost,lifetime,unit_size,"
        f"fixed_cost,must_run,availability {' '.join(rivals + investor_plants)}",
        demands=" ".join(["name,node,profile,scale,value", *demands]),
        limits=f"kind,technology,max capacity,new,{number(150, 400)}" if random.random() < 0.6 else "kind",
    )


def assert_markets_clear(case, folder):
    """The dispatch and prices in the files are optimal for the offers in them, with angles for the lossless lines."""
    links, nodes = pd.read_csv(case / "links.csv"), list(pd.read_csv(case / "nodes.csv").name)
    dispatch, prices = (pd.read_csv(folder / f"{name}.csv", na_filter=False) for name in ("dispatch", "tree_prices"))
    incidence = np.array([(links["to"] == node).astype(float) - (links["from"] == node) for node in nodes])
    flow = -links.susceptance.to_numpy()[:, None] * incidence.T
    limits = np.vstack([flow, -flow]), np.tile(links.capacity, 2)
    market = [column for column in ("tree_node", "path", "scenario", "step") if column in prices]
    for (_, rows), (_, price) in zip(dispatch.groupby(market), prices.groupby(market), strict=True):
        bids, flows = rows[rows.table != "links"], rows[rows.table == "links"].dispatch.to_numpy()
        sign = np.where(bids.table == "demands", -1, 1)
        place = np.array([np.where(bids.node == node, sign, 0) for node in nodes])
        best = linprog(
            np.append(sign * bids.offer, np.zeros(len(nodes))),
            np.pad(limits[0], ((0, 0), (len(bids), 0))),
            limits[1],
            np.hstack([place, incidence @ flow]),
            np.zeros(len(nodes)),
            [(0, most) for most in bids.available] + [(None, None)] * len(nodes),
        )
        assert (sign * bids.offer) @ bids.dispatch == pytest.approx(best.fun, abs=1e-2)
        assert place @ bids.dispatch + incidence @ flows == pytest.approx(0, abs=1e-4)
        assert (bids.dispatch <= bids.available + 1e-5).all()
        assert (abs(flows) <= links.capacity + 1e-5).all()
        # At these prices, nobody could do better than the optimum allows: neither the bidders nor the network.
        surplus = np.maximum(price.price.to_numpy() @ place - sign * bids.offer, 0) @ bids.available
        rent = -linprog(
            -price.price.to_numpy() @ incidence @ flow, *limits, bounds=[(0, 0)] + [(None, None)] * (len(nodes) - 1)
        ).fun
        assert surplus + rent == pytest.approx(-best.fun, abs=1e-2)
