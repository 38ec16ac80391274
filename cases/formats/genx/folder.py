"""Which files of a stage's folder GenX reads, and a word on each that it does not."""

from __future__ import annotations

from pathlib import Path

from gridhedge.cases.formats.genx.files import Table
from gridhedge.cases.formats.genx.settings import SettingsFile
from gridhedge.cases.problems import Findings, nearest

# Both in GenX's order: it numbers its resources, and a later assignment overrides an earlier one.
KINDS = ("Hydro", "Thermal", "Vre", "Storage", "Flex_demand", "Must_run", "Electrolyzer", "Vre_stor")
ASSIGNMENTS = tuple(
    f"resources/policy_assignments/Resource_{policy}.csv"
    for policy in (
        "energy_share_requirement",
        "capacity_reserve_margin",
        "minimum_capacity_requirement",
        "maximum_capacity_requirement",
        "hydrogen_demand",
        "hourly_matching",
    )
)
MULTISTAGE = "resources/Resource_multistage_data.csv"
SERIES = ("Demand_data.csv", "Generators_variability.csv", "Fuels_data.csv")

_OTHER_KINDS = ("resources/Allam_Cycle_LOX.csv",)
# The names of two policies' files differ in as little as two letters.
_TYPING_SLIP = 0.92
_OLDER_NAMES = {"Demand_data.csv": "load_data.csv", "Operational_reserves.csv": "reserves.csv"}
# Each file that GenX knows, and the key that switches it on, if there is one.
_KNOWN: dict[str, str | None] = {
    **dict.fromkeys(f"system/{name}" for name in (*SERIES, "Network.csv", "Period_map.csv")),
    **dict.fromkeys(f"system/Vre_and_stor_{part}_variability.csv" for part in ("solar", "wind")),
    **dict.fromkeys((*(f"resources/{kind}.csv" for kind in KINDS), *_OTHER_KINDS, *ASSIGNMENTS)),
    MULTISTAGE: "MultiStage",
    "system/Operational_reserves.csv": "OperationalReserves",
    "policies/CO2_cap.csv": "CO2Cap",
    "policies/CO2_cap_slack.csv": "CO2Cap",
    "policies/Energy_share_requirement.csv": "EnergyShareRequirement",
    "policies/Energy_share_requirement_slack.csv": "EnergyShareRequirement",
    "policies/Capacity_reserve_margin.csv": "CapacityReserveMargin",
    "policies/Capacity_reserve_margin_slack.csv": "CapacityReserveMargin",
    "policies/Minimum_capacity_requirement.csv": "MinCapReq",
    "policies/Maximum_capacity_requirement.csv": "MaxCapReq",
    "policies/Hydrogen_demand.csv": "HydrogenMinimumProduction",
}


class Folder:
    """The files of one stage. ``prefix`` leads there from the case's ``root``, and ``tables`` holds those read."""

    def __init__(self, root: Path, prefix: str, findings: Findings) -> None:
        self.root, self.prefix, self.findings = root, prefix, findings
        self.tables: dict[str, Table] = {}

    def has(self, file: str) -> bool:
        return (self.root / self.prefix / self._located(file)).is_file()

    def table(self, file: str) -> Table:
        if file not in self.tables:
            place = self.prefix + self._located(file)
            self.tables[file] = Table(self.root, place, self.findings, any_case=file.startswith("resources/"))
        return self.tables[file]

    def check(self, settings: SettingsFile) -> None:
        """Refuse the files that cannot be imported, and note those that GenX would pass over."""
        path, findings = self.root / self.prefix, self.findings
        if not path.is_dir():
            findings.add(self.prefix, "this stage's folder is missing. Add it, or lower NumStages.")
        if self.has("Generators_data.csv"):
            message = "this belongs to GenX 0.3, and 0.4 stops at it. Move its rows to the tables in resources."
            findings.add(f"{self.prefix}Generators_data.csv", message)
        for file in (file for file in _OTHER_KINDS if self.has(file) and self.table(file).rows):
            findings.add(self.prefix + file, "gridhedge does not import these resources. Remove the file.")
        present = {self._located(file): key for file, key in _KNOWN.items() if self.has(file)}
        for file, key in present.items():
            if key and not settings(key):
                findings.note(self.prefix + file, f"{key} is 0, so this file is not read.")
        absent = [file for file, key in _KNOWN.items() if not self.has(file) and (not key or settings(key))]
        for name in ("system", "resources", "resources/policy_assignments", "policies"):
            for entry in sorted((path / name).glob("[!.]*.[cC][sS][vV]")):
                # Some systems find a file under any case of its name.
                if entry.is_file() and not any(entry.samefile(path / file) for file in present):
                    self._report_stray(f"{name}/{entry.name}", absent)

    def _report_stray(self, file: str, absent: list[str]) -> None:
        by_name = {Path(other).name: other for other in absent}
        meant = by_name.get(nearest(Path(file).name, by_name, _TYPING_SLIP) or "", "")
        if meant.lower() == file.lower():
            message = f"GenX reads this on some systems and not on others. Call it {Path(meant).name}, or remove it."
            self.findings.add(self.prefix + file, message)
        else:
            hint = f" Did you mean {meant}?" if meant else ""
            self.findings.note(self.prefix + file, f"GenX does not read this file, so it has no effect.{hint}")

    def _located(self, file: str) -> str:
        """The name under which a file is there. GenX falls back on its older name, in any letter case."""
        path = self.root / self.prefix / file
        if path.name in _OLDER_NAMES and not path.is_file():
            for entry in sorted(path.parent.glob("*")):
                if entry.name.lower() == _OLDER_NAMES[path.name]:
                    return file.removesuffix(path.name) + entry.name
        return file
