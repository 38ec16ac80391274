"""Keeps the sums of the samples in the result folder, so that ``--resume`` can go on from them."""

from __future__ import annotations

import hashlib
import zipfile
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

import gridhedge
from gridhedge.cases.model.case import Case
from gridhedge.cases.problems import InputError
from gridhedge.output import folders
from gridhedge.pipeline.adequacy.options import AdequacyOptions
from gridhedge.tasks.adequacy.tally import Tally
from gridhedge.tasks.system.sizing import Plan

NAME = "samples.npz"


def _tally(arrays: dict[str, Any], prefix: str) -> Tally:
    sums: dict[str, Any] = {field.name: arrays[f"{prefix} {field.name}"] for field in fields(Tally)}
    sums["samples"], sums["work"] = int(sums["samples"]), float(sums["work"])
    return Tally(**sums)


class Checkpoint:
    """``tallies`` has, by the position of each year that was begun, a tally for each of its scenarios."""

    def __init__(self, folder: Path, case: Case, plan: Plan, options: AdequacyOptions) -> None:
        self.folder, self.tallies = folder, dict[int, tuple[Tally, ...]]()
        self._identity = {
            "version of gridhedge": gridhedge.__version__,
            "case": case.fingerprint,
            "plan": hashlib.sha256(plan.built.tobytes() + plan.kept.tobytes()).hexdigest(),
            "seed": str(options.seed),
            "dispatch": options.dispatch,
        }

    def load(self, shown: object) -> None:
        if not (self.folder / NAME).is_file():
            raise InputError(f"{shown} holds no samples to resume from. Leave out --resume, and add --overwrite.")
        try:
            with np.load(self.folder / NAME) as stored:
                arrays = dict(stored)
            for (what, ours), theirs in zip(self._identity.items(), arrays["identity"]):
                if ours != theirs:
                    raise InputError(f"The samples in {shown} are of another {what}. Give the same, or a new --out.")
            for year, scenarios in arrays["years"].tolist():
                self.tallies[year] = tuple(_tally(arrays, f"{year} {i}") for i in range(scenarios))
        except InputError:
            raise
        except (ValueError, KeyError, EOFError, zipfile.BadZipFile):
            raise InputError(f"{shown}/{NAME} is damaged. Leave out --resume, and add --overwrite.") from None

    def save(self) -> None:
        arrays = {
            f"{year} {i} {field.name}": getattr(tally, field.name)
            for year, tallies in self.tallies.items()
            for i, tally in enumerate(tallies)
            for field in fields(Tally)
        }
        arrays["identity"] = list(self._identity.values())
        arrays["years"] = [(year, len(tallies)) for year, tallies in self.tallies.items()]
        path, draft = folders.claim(self.folder, NAME), self.folder / f".{NAME}.partial"
        try:
            with draft.open("wb") as file:
                np.savez(file, **arrays)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
