"""What ``adequacy`` is asked for, and the checks that need no sampling."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf
from numbers import Real
from typing import Any

from gridhedge.cases.model.case import Case
from gridhedge.cases.problems import InputError, unknown
from gridhedge.pipeline.adequacy.options import AdequacyOptions

SYSTEM = "all"
"""The name under which the tables list the whole system as a node."""


@dataclass(frozen=True)
class Request:
    plan: Any
    options: AdequacyOptions
    average_credits: Sequence[str]
    credit_curves: Mapping[str, float]
    resume: bool
    overrides: Mapping[str, object]
    workers: int | None

    def check(self, case: Case) -> None:
        if len(case.nodes) > 1 and any(node.name == SYSTEM for node in case.nodes):
            raise InputError(f"nodes.csv: the results name the whole system '{SYSTEM}'. Give that node another name.")
        technologies = dict.fromkeys(row.technology for _, row in case.assets())
        for technology in (*self.average_credits, *self.credit_curves):
            if technology not in technologies:
                raise InputError(unknown("technology", str(technology), technologies))
            if any(row.technology == technology and not row.power_limit for row in case.storage):
                raise InputError(f"'{technology}' has storage without MW, so it has no credit. Leave it out.")
        for technology, megawatts in self.credit_curves.items():
            if not isinstance(megawatts, Real) or not 0 < float(megawatts) < inf:
                raise InputError(f"The credit curve of '{technology}' needs a number of MW above 0, not {megawatts!r}.")
