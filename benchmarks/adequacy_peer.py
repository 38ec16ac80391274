"""Sample the lost load of a case with one node in assetra. The arguments are its folder and the number of years."""

import sys
from pathlib import Path

import pandas as pd
import xarray as xr
from assetra.metrics import ExpectedUnservedEnergy, LossOfLoadHours
from assetra.simulation import ProbabilisticSimulation
from assetra.system import EnergySystemBuilder
from assetra.units import DemandUnit, StochasticUnit

if __name__ == "__main__":
    case, years = Path(sys.argv[1]), int(sys.argv[2])
    series = pd.read_csv(next((case / "series").iterdir()))
    times = pd.date_range("2030-01-01", periods=len(series), freq="h")
    ones = xr.DataArray([1.0] * len(times), {"time": times})
    builder = EnergySystemBuilder()
    builder.add_unit(DemandUnit(0, ones * series[pd.read_csv(case / "demands.csv").profile[0]].to_numpy()))
    for number, plant in enumerate(pd.read_csv(case / "generators.csv").itertuples(), 1):
        builder.add_unit(StochasticUnit(number, float(plant.capacity), ones * plant.capacity, ones * plant.outage_rate))
    simulation = ProbabilisticSimulation(times[0], times[-1], years)
    simulation.assign_energy_system(builder.build())
    simulation.run()
    print(f"lolh {LossOfLoadHours(simulation).evaluate():.4g}, eue {ExpectedUnservedEnergy(simulation).evaluate():.4g}")
