"""The real AMIRIS meets results derived by hand. Its jar cannot be installed from an index, so these stand apart.

Run them with ``AMIRIS_JAR=amiris-core.jar pytest benchmarks/test_real_amiris.py``.
"""

import os
from pathlib import Path

import pytest
from amiris_town import PRICES, town
from pytest import approx
from support import run

import gridhedge


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("AMIRIS_JAR", str(Path(os.environ["AMIRIS_JAR"]).resolve()))
    monkeypatch.chdir(tmp_path)


def test_amiris_finds_the_prices_and_the_cost_derived_by_hand():
    result = gridhedge.simulate(town(), market="amiris")
    assert list(result.prices.price) == approx(PRICES)
    assert result.objective == approx((70 + 100 + 100) * 30 + (70 + 100) * 60 + 50 * 90)


def test_cuts_from_amiris_lead_to_the_optimum():
    """A MW of the new plant costs 100 and saves 80 an hour, so it is built for the load of two hours or more."""
    generators = "name,node,capacity,max_build,annual_cost,variable_cost new,grid,0,400,100,10 gas,grid,400,0,0,90"
    result = run(town(generators=generators), coupling="market", market="amiris", gap=0.01)
    assert result.objective == approx(220 * 100 + 600 * 10 + 80 * 90, rel=0.01)
