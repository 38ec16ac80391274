"""Sector-coupled models to a gap of 1e-5. The real ones are held against their known objectives and prices of CO2."""

import logging

from made_up.catalogue import is_made_up
from measure import arguments, verdict
from sources import sector_network

import gridhedge

GAP = 1e-5
# The hours of a step, the regions, the window that holds the objective, and the price of CO2.
KNOWN = (
    (73, ["DE", "FR", "BE"], (144_822.002e6, 144_822.004e6), 218.64),
    (168, None, (259_719.3e6, 259_719.5e6), 198.17),
    (24, None, (269_058e6, 269_062e6), None),
)

if __name__ == "__main__":
    cases = arguments(__doc__).cases
    logging.disable(logging.WARNING)
    for hours, regions, (low, high), known_price in KNOWN:
        network, extra_functionality = sector_network(cases, "europe-12", hours, regions)
        gridhedge.optimize(network, gap=GAP, extra_functionality=extra_functionality)
        result, price = network.meta["gridhedge"]["result"], -float(network.model.constraints["co2-at-the-end"].dual)
        print(f"steps of {hours} hours: {network.objective:,.0f}, {result['bound']}, CO2 at {price:.2f}", flush=True)
        verdict("the gap is reached", result["status"] == "converged")
        if is_made_up(cases):
            continue
        verdict("the objective is met", low * (1 - GAP) <= network.objective <= high * (1 + GAP))
        if known_price:
            verdict(f"CO2 is within 1% of {known_price}", abs(price / known_price - 1) <= 0.01)
