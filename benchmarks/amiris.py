"""The built-in market beside AMIRIS on its Germany 2019 scenario, and both against the prices observed that year.

It needs Java, AMIRIS_JAR and amirispy. The scenario and the prices are read from data/ beside the cases.
"""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from measure import measure, parser, verdict
from sources import outside_data

from gridhedge.pipeline.market.amiris import find_jar, require_tools

# The scenario's copy lacks these series, so those of an earlier edition stand in.
STAND_INS = {
    "load": "demand_with_ImportsExports",
    "solar_profile": "Solar_profile",
    "wind_onshore_profile": "WindOnshore_profile",
    "wind_offshore_profile": "WindOffshore_profile",
    "run_of_river_profile": "runofriver_profile",
    "biomass_profile": "Biomass_profile",
    "other_res_profile": "Other_res_profile",
}
CO2_PRICE = 24.83


def assemble(data: Path, folder: Path) -> Path:
    shutil.copytree(data / "amiris-interface", folder, copy_function=shutil.copyfile)
    series = folder / "timeseries"
    series.chmod(0o755)
    for name, other in STAND_INS.items():
        shutil.copyfile(data / "amiris-germany2019" / "timeseries" / f"{other}.csv", series / f"{name}.csv")
    (series / "co2_price.csv").write_text("".join(f"{year}-01-01_00:00:00;{CO2_PRICE}\n" for year in (2018, 2021)))
    return folder / "scenario.yaml"


def observed(data: Path) -> np.ndarray:
    """The scenario keeps UTC+1 all year, and the exchange German clock time."""
    table = pd.read_csv(data / "de-market-2015-2020" / "day_ahead.csv.gz", index_col="time_local", parse_dates=True)
    hours = pd.date_range("2018-12-31 23:00", periods=8760, freq="h", tz="UTC")
    return table.price_eur_mwh.loc[hours.tz_convert("Europe/Berlin").tz_localize(None)].to_numpy()


def run_amiris(scenario: Path, out: Path) -> tuple[np.ndarray, float]:
    jar, command = require_tools(find_jar(None))
    began = time.monotonic()
    subprocess.run([command, "run", "-s", scenario, "-j", jar, "-o", out], check=True, capture_output=True)
    seconds = time.monotonic() - began
    return pd.read_csv(out / "DayAheadMarketSingleZone.csv", sep=";").ElectricityPriceInEURperMWH.to_numpy(), seconds


def run_ours(scenario: Path, case: Path, out: Path) -> tuple[np.ndarray, float]:
    imported = measure("-m", "gridhedge", "import", "amiris", scenario, "--out", case)
    # The first run compiles the kernels, which happens once after installation.
    measured = [measure("-m", "gridhedge", "simulate", case, "--out", out, "--overwrite") for _ in range(2)][-1]
    print(f"gridhedge import: {imported.seconds:.1f} s, once")
    return pd.read_csv(out / "prices.csv").price.to_numpy(), measured.seconds


def compare(name: str, prices: np.ndarray, reference: np.ndarray) -> tuple[float, float, float]:
    error = prices - reference
    figures = np.corrcoef(prices, reference)[0, 1], abs(error).mean(), np.sqrt((error**2).mean())
    print("{}: correlation {:.4f}, mean absolute {:.3f}, root mean square {:.3f}".format(name, *figures), end="")
    print(f", mean price {prices.mean():.2f} against {reference.mean():.2f}")
    return figures


if __name__ == "__main__":
    data = outside_data(parser(__doc__).parse_args().cases, "amiris-interface", "AMIRIS's own scenario").parent
    with tempfile.TemporaryDirectory() as name:
        scenario = assemble(data, Path(name, "germany-2019"))
        ours, our_seconds = run_ours(scenario, Path(name, "case"), Path(name, "ours"))
        theirs, their_seconds = run_amiris(scenario, Path(name, "theirs"))
    correlation, difference, _ = compare("gridhedge against AMIRIS", ours, theirs)
    verdict("a correlation of 0.98 or more, and under 1 EUR/MWh apart", correlation >= 0.98 and difference < 1)
    verdict(
        f"at least 10 times as fast, command against command: {our_seconds:.1f} s and {their_seconds:.0f} s",
        their_seconds >= 10 * our_seconds,
    )
    real = observed(data)
    our_errors, their_errors = (
        np.array(compare(f"{who} against observed", prices, real)[1:])
        for who, prices in (("gridhedge", ours), ("AMIRIS", theirs))
    )
    verdict("errors within 5% of AMIRIS's, or lower", (our_errors <= 1.05 * their_errors).all())
