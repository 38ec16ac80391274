"""Which time step each column of a linopy model is given."""

import linopy
import numpy as np
import pandas as pd
import pytest

from gridhedge import InputError
from gridhedge.formats.pypsa.library import quiet_pypsa
from gridhedge.models.steps import column_steps, find_time

PLANTS = pd.Index(["gas", "wind"], name="plant")


def model_over(*variables):
    model = linopy.Model()
    for coords in variables:
        model.add_variables(coords=coords)
    return model


def steps_of(model, time=None):
    return column_steps(model, find_time(model, time)).tolist()


@pytest.mark.parametrize(
    "time",
    [
        pd.RangeIndex(3, name="Timesteps"),
        pd.date_range("2030", periods=3, name="when"),
        pd.Index(list("cab"), name="t"),
    ],
)
def test_time_is_known_by_its_name_or_its_dates(time):
    assert steps_of(model_over([PLANTS], [time, PLANTS], [PLANTS, time])) == [-1, -1, 0, 0, 1, 1, 2, 2] + [0, 1, 2] * 2


def test_otherwise_the_longest_dimension_is_a_guess():
    axes = find_time(model_over([PLANTS], [pd.RangeIndex(30, name="k"), PLANTS]), None)
    assert (axes.names, axes.guessed) == (("k",), True)
    assert find_time(model_over([PLANTS], [pd.RangeIndex(5, name="k"), PLANTS]), None) is None


def test_steps_run_through_periods_and_then_scenarios():
    hour, year, scenario = (pd.RangeIndex(2, name=name) for name in ("hour", "year", "scenario"))
    assert steps_of(model_over([year], [hour, year, scenario])) == [-1, -1, 0, 4, 2, 6, 1, 5, 3, 7]
    # A decision that all scenarios share makes them one wide step.
    assert steps_of(model_over([hour], [scenario, hour])) == [0, 1, 0, 1, 0, 1]


def test_variables_may_have_some_of_the_steps():
    model = model_over([pd.Index([20, 30], name="time")], [pd.Index([10, 20], name="time")])
    time = pd.Index([10, 20, 30], name="time")
    model.add_variables(coords=[time], mask=pd.Series([True, False, True], time))
    assert steps_of(model) == [1, 2, 0, 1, 0, 2]


def test_time_can_be_named():
    model = model_over([pd.RangeIndex(3, name="k"), pd.RangeIndex(2, name="world")])
    assert steps_of(model, "k") == [0, 0, 1, 1, 2, 2]
    assert steps_of(model, ["world", "k"]) == [0, 3, 1, 4, 2, 5]
    with pytest.raises(InputError, match="Did you mean 'world'"):
        find_time(model, "worlds")


@pytest.mark.parametrize("index", ["multiindex", "flat"])
def test_the_periods_and_scenarios_of_pypsa(index):
    with quiet_pypsa() as pypsa, pypsa.option_context("optimization.model_snapshot_index", index):
        n = pypsa.Network(snapshots=range(3))
        n.investment_periods = [2030, 2040]
        n.add("Bus", "a")
        n.add("Generator", "gas", bus="a", p_nom_extendable=True, capital_cost=1, marginal_cost=1)
        n.set_scenarios({"mild": 0.5, "cold": 0.5})
        model = n.optimize.create_model(multi_investment_periods=True)
    steps = np.array(steps_of(model))
    assert steps[model["Generator-p_nom"].labels].tolist() == [-1]
    assert steps[model["Generator-p"].labels.transpose("scenario", "snapshot", "name")].ravel().tolist() == [*range(12)]
