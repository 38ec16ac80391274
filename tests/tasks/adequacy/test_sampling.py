"""The sampling task against linear programs, finite differences and exact figures."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mixed_cases import draw_features, mixed_case, read
from pytest import approx
from sampled_cases import column, convolved, first_year, system_of, unbuilt_sizes
from scipy.optimize import linprog
from support import write

from gridhedge.pipeline.adequacy.batches import SampledYear
from gridhedge.pipeline.adequacy.options import AdequacyOptions
from gridhedge.pipeline.adequacy.rounds import draw_rounds
from gridhedge.pipeline.graphs import Runner
from gridhedge.tasks.adequacy import optimal
from gridhedge.tasks.adequacy.counting import EUE, LOLH
from gridhedge.tasks.adequacy.physics import compile_physics, physical_system
from gridhedge.tasks.adequacy.sampling import Sampler, sample_by_rule, stressed_stretches
from gridhedge.tasks.adequacy.sized import size_year
from gridhedge.tasks.adequacy.tally import BUILT, EXISTING


def eue(tally):
    return tally.figures[0, EUE, -1]


def three_nodes(steps=120, lines="efficiency", storage=True, **tables):
    """Plants, links and storages that all fail, under loads that are often short."""
    random, hours = np.random.default_rng(1), np.arange(steps)
    series = np.column_stack([70 + 35 * np.sin(hours / 3.8) + 15 * random.random(steps), random.random((steps, 2))])
    if storage:
        tables["storage"] = (
            "name,node,capacity,duration,energy_capacity,charge_efficiency,standing_loss,inflow,charge_ratio,"
            "outage_rate short,a,21.3,1.7,,0.9,0.01,,1,0.05 long,b,13.1,,77,0.8,0,rain,0.6,0 new,c,0,3,,0.9,0,,1,0"
        )
    return write(
        series=column("load,wind,rain", (",".join(map(str, row)) for row in series)),
        nodes="name a b c",
        demands="name,node,profile,scale a,a,load,1 b,b,load,0.7 c,c,load,0.4",
        generators="name,node,capacity,profile,block_size,outage_rate,repair_hours coal,a,173,,40,0.1,9 "
        "gas,b,52,,,0.15,5 wind,c,81,wind,,0,48 new,c,0,,20,0.1,6",
        links=f"name,from,to,capacity,{lines},outage_rate,repair_hours "
        + " ".join(
            f"{ends},{ends[0]},{ends[1]},{megawatts},{share},0.05,4"
            for ends, megawatts, share in (("ab", 33, 0.95), ("bc", 19, 1), ("ca", 27, 0.9))
        ),
        **tables,
    )


def with_physics(case):
    (year, sizes), system = first_year(case), physical_system(system_of(case).case)
    return year, sizes, compile_physics(system, 0, 0, year)


@settings(max_examples=12)
@given(st.integers(0, 10_000))
def test_the_rule_loses_as_little_as_a_linear_program(seed):
    random, nodes, steps = np.random.default_rng(seed), 6, 10
    ends = [random.choice(nodes, 2, replace=False) for _ in range(9)]
    links = [
        (*pair, random.integers(5, 40), random.choice([1, 0.9, 0.7]), random.choice(["yes", "no"])) for pair in ends
    ]
    supply, loads = random.uniform(0, 90, nodes), random.uniform(10, 80, (steps, nodes))
    case = write(
        series=column(",".join(f"l{n}" for n in range(nodes)), (",".join(map(str, row)) for row in loads)),
        nodes=column("name", (f"n{n}" for n in range(nodes))),
        demands=column("name,node,profile", (f"d{n},n{n},l{n}" for n in range(nodes))),
        generators=column("name,node,capacity", (f"g{n},n{n},{mw}" for n, mw in enumerate(supply))),
        links=column(
            "name,from,to,capacity,efficiency,both_ways",
            ("k{},n{},n{},{},{},{}".format(i, *k) for i, k in enumerate(links)),
        ),
    )
    arcs = [link[:4] for link in links] + [(b, a, mw, gain) for a, b, mw, gain, both in links if both == "yes"]
    unit = np.eye(nodes)
    matrix = np.column_stack([*(unit[a] - gain * unit[b] for a, b, _, gain in arcs), *-unit])
    bounds, cost = [(0, arc[2]) for arc in arcs] + [(0, None)] * nodes, [0] * len(arcs) + [1] * nodes
    least = sum(linprog(cost, matrix, supply - load, bounds=bounds).fun for load in loads)
    assert eue(sample_by_rule(*first_year(case), 0, [0])) == approx(least, abs=1e-3)


def test_the_screen_misses_no_step_that_is_short():
    year, sizes = first_year(three_nodes(storage=False))
    sampler = Sampler(size_year(year, sizes), 3)
    screened = eue(sample_by_rule(year, sizes, 3, range(40)))
    sampler.model.spans.surplus[:] = -1e9
    assert eue(sampler.tally(np.arange(40), sampler.to_screen(40))) == approx(screened)


@pytest.mark.parametrize("dispatch", ["rule", "optimal"])
def test_slopes_are_finite_differences(dispatch):
    year, sizes, physics = with_physics(three_nodes(60, limits="kind,technology,max energy,gas,650"))
    # The built MW of the candidate have no units, and those of the coal join its last one.
    sizes = replace(sizes, built=sizes.built + np.eye(len(sizes.built))[3] * 7, continuous=np.arange(10) == 3)

    def sampled(sizes):
        task = year, sizes, 5, range(20 if dispatch == "rule" else 3)
        return sample_by_rule(*task) if dispatch == "rule" else optimal.sample_optimally(*task, physics)

    # A storage that is not built has a trial size already, which is a hundredth of the larger step.
    base, step = sampled(sizes), 1e-3 if dispatch == "rule" else 1e-2
    for kind, name, parts in (
        (EXISTING, "existing", [0, 1, 2, 4, 5, 7, 8, 9, 11]),
        (BUILT, "built", [0, 1, 3, 5, 6, 7]),
    ):
        for part in parts:
            more = replace(sizes, **{name: getattr(sizes, name) + step * np.eye(len(sizes.built))[part]})
            assert base.saved[0, kind, part] == approx((eue(base) - eue(sampled(more))) / step, rel=0.015, abs=0.02), (
                part
            )
    for node in range(3):
        lighter = sampled(replace(sizes, extra_load=-step * np.eye(3)[node]))
        assert base.firm[0, node] == approx((eue(base) - eue(lighter)) / step, rel=0.01)


@pytest.mark.parametrize("lines", ["efficiency", "susceptance"])
def test_windows_lose_what_the_whole_year_loses(lines, monkeypatch):
    year, sizes, physics = with_physics(three_nodes(300, lines))
    sizes = replace(sizes, built=sizes.built + np.eye(len(sizes.built))[1] * 50)
    in_windows = eue(optimal.sample_optimally(year, sizes, 0, range(5), physics))
    monkeypatch.setattr(optimal, "SOLVED_WHOLE", 300)
    whole = eue(optimal.sample_optimally(year, sizes, 0, range(5), replace(physics, beyond_rule={"VoltageLaw"})))
    assert in_windows == approx(whole, rel=1e-3) and whole > 0


def test_a_further_mw_charges_a_storage_whose_unit_is_down():
    loads = (80.37 + 30 * np.sin(np.arange(48) / 1.9)).round(2)
    storage = "name,node,capacity,duration,charge_efficiency,outage_rate,repair_hours battery,grid,20,3,0.9,0.4,3"
    year, sizes = first_year(
        write(series=column("load", loads), generators="name,node,capacity gas,grid,85", storage=storage)
    )
    base, more = (sample_by_rule(year, replace(sizes, built=mw * np.eye(3)[1]), 0, range(50)) for mw in (0, 1e-3))
    assert base.saved[0, BUILT, 1] == approx((eue(base) - eue(more)) / 1e-3, rel=0.005)


def test_stretches_that_were_clear_need_no_second_look():
    year, sizes = first_year(three_nodes(400, storage=False))
    least = replace(sizes, built=sizes.built + np.eye(len(sizes.built))[1] * 90)
    stretches, larger = stressed_stretches(year, least, 0, range(50)), replace(least, built=least.built + 3)
    again, anew = sample_by_rule(year, larger, 0, range(50), stretches), sample_by_rule(year, larger, 0, range(50))
    assert again.figures == approx(anew.figures) and again.saved == approx(anew.saved)
    assert eue(anew) > 0 and again.work < anew.work


def test_every_plan_and_order_of_rows_meets_the_same_outages():
    def spells(rows):
        header = "name,node,capacity,block_size,outage_rate,repair_hours "
        year, sizes = first_year(case := write(series=column("load", [1] * 300), generators=header + rows))
        sampler, names = Sampler(size_year(year, sizes), 7), [row.name for row in system_of(case).case.generators]
        return {(names[sampler.sized.units.asset[unit]], start, end) for unit, start, end in sampler.draw(11)}

    few, many = (
        spells("a,grid,20,10,0.2,5 b,grid,9,,0.3,8"),
        spells("c,grid,5,,0.1,5 b,grid,4,,0.3,8 a,grid,45,10,0.2,5"),
    )
    assert few < many and {name for name, *_ in few} == {"a", "b"}


@pytest.mark.parametrize("options", [{"samples": 200}, {"samples": 3000}, {"precision": 0.3}])
def test_intervals_cover_the_exact_figure(options, rate=0.1):
    """One sample in ten loses load, and a few of those lose most of the energy."""
    loads = [150, 170, 205, 210, 160, 120]
    generators = f"name,node,capacity,block_size,outage_rate,repair_hours coal,grid,400,100,{rate},3"
    system = system_of(write(series=column("load", loads), generators=generators))
    exact, covered = convolved([(100, rate)] * 4, loads), []
    year, sizes = SampledYear(system, 0, Runner(), 0), unbuilt_sizes(system)
    for year.seed in range(200):
        *_, estimate = draw_rounds(year, sizes, AdequacyOptions(**options))
        mean, half_width = (figures[[LOLH, EUE], -1] for figures in estimate.figures())
        covered.append(abs(mean - [exact["lolh"], exact["eue"]]) <= half_width)
    assert np.mean(covered, axis=0) == approx([0.95, 0.95], abs=0.036)


@pytest.mark.parametrize("seed", range(3))
def test_any_mix_of_features_can_be_sampled(seed):
    system = system_of(read(mixed_case(seed, sorted({*draw_features(seed), "outages"}))))
    for physical in (None, physical_system(system.case)):
        year = SampledYear(system, len(system.tree.years) - 1, Runner(), 0, physical)
        *_, estimate = draw_rounds(year, unbuilt_sizes(system), AdequacyOptions(samples=6))
        assert 0 < estimate.eue().mean < estimate.demand[-1] and np.isfinite(estimate.saved()).all()
