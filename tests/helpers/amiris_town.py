"""A small market whose prices are derived by hand."""

from support import write

# Wind bids -20 for 50 MW. Coal's two blocks of 100 MW cost 30 and 60, and bid 25 and 70. Gas bids 90.
LOADS, PRICES = (40, 120, 220, 300), [-20, 25, 70, 90]


def town(**tables):
    generators = (
        "name,node,capacity,profile,fuel,efficiency,variable_cost,block_size,min_efficiency,max_efficiency,markup,"
        "max_markup,support,support_rate wind,grid,100,wind,,,0,,,,,,fixed_premium,20 "
        "coal,grid,200,,coal,0.4,0,100,0.25,0.5,-5,10,, gas,grid,100,,,,90,,,,,,,"
    )
    series = "load,wind " + " ".join(f"{load},0.5" for load in LOADS)
    settings = "years: [2030]\nannualise: false\nco2_price: 10\nvalue_of_lost_load: 3000"
    return write(settings, series, **{"fuels": "name,price,co2 coal,12,0.3", "generators": generators, **tables})
