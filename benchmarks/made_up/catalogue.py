"""The made-up cases by name, and the folder in which they are kept."""

import hashlib
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from made_up import brazil, europe, four_countries, germany, rts, texas, three_zones, utility
from made_up.tables import LABEL, Tables

FOLDER = Path(__file__).resolve().parents[2] / "outputs" / "made-up"
CASES: dict[str, Callable[[], Tables]] = {
    "germany": germany.germany,
    "germany-futures": germany.with_futures,
    "four-countries": four_countries.four_countries,
    "europe-12": europe.by_country,
    "europe-36": europe.by_region,
    "rts-73": rts.network,
    "rts-73-committed": rts.committed,
    "texas-core": texas.core,
    "texas-lines": texas.with_lines,
    "texas-startup": texas.with_startups,
    "brazil": brazil.sixty_stages,
    "brazil-3-stage": brazil.three_stages,
    "utility": utility.utility,
    "three-zones": three_zones.three_zones,
}


def version() -> str:
    """A digest of the generators' source."""
    source = "".join(path.read_text() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(source.encode()).hexdigest()[:12]


def generate(names: Iterable[str] = CASES) -> Path:
    """The folder of made-up cases, in which these are written if they are missing or out of date."""
    heading = f"# This case is {LABEL}, by version {version()} of benchmarks/made_up. Any other version replaces it."
    for name in names:
        settings = FOLDER / name / "case.yaml"
        if not (settings.is_file() and settings.read_text().startswith(heading)):
            shutil.rmtree(FOLDER / name, ignore_errors=True)
            CASES[name]().write(FOLDER / name, heading)
    return FOLDER


def is_made_up(path: Path) -> bool:
    """Whether this is the folder of made-up cases, one of them, or a copy of one."""
    settings = path / "case.yaml"
    return path.resolve() == FOLDER.resolve() or (settings.is_file() and f"({LABEL})" in settings.read_text())
