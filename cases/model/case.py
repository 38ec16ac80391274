"""A checked case: its tables, the rules that follow from them, and what identifies it."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from gridhedge.cases.model.columns import columns_of
from gridhedge.cases.model.constraints import Constraint, RuleKinds, constraints_of
from gridhedge.cases.model.corrections import corrections
from gridhedge.cases.model.deductions import with_deductions
from gridhedge.cases.model.lines import departures
from gridhedge.cases.model.policies import implied_terms, years_of
from gridhedge.cases.model.rows import Policy, Term
from gridhedge.cases.model.standards import STANDARDS
from gridhedge.cases.model.tables import CaseTables


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Case(CaseTables):
    """A case that has been read and checked."""

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """The terms of ``constraints.csv``, and those that other tables imply."""
        return (*self.constraints, *implied_terms(self))

    @cached_property
    def rules(self) -> tuple[Constraint, ...]:
        """The constraints that the terms make."""
        return tuple(with_deductions(self, rule) for rule in constraints_of(self.terms))

    @cached_property
    def rule_kinds(self) -> RuleKinds:
        return RuleKinds.of(self, self.rules)

    @cached_property
    def standards(self) -> tuple[Policy, ...]:
        """The reliability standards that hold in some modelled year."""
        return tuple(policy for policy in self.policies if policy.kind in STANDARDS and years_of(self, policy))

    @cached_property
    def fingerprint(self) -> str:
        """A digest that is equal for two cases with the same contents, however their files are laid out."""
        rows = [[filled_cells(row) for row in getattr(self, table)] for table in self.listed_tables()]
        digest = hashlib.sha256(repr((filled_cells(replace(self.settings, name="")), rows)).encode())
        for name, series in self.series.items():
            digest.update(repr((name, list(series.get_index("column")))).encode() + series.values.tobytes())
        if lines := departures(self):
            digest.update(repr(lines).encode())
        if corrected := corrections(self, self.rules):
            digest.update(repr(corrected).encode())
        if self.piece_digests:
            digest.update(repr(self.piece_digests).encode())
        return digest.hexdigest()


def filled_cells(row: Any) -> dict[str, Any]:
    """The cells that differ from their defaults, so that a column added to the format changes nothing here.

    Labels are left out: a run can be resumed after its currency is named or its nodes are put on a map.
    """
    columns = sorted(columns_of(type(row)).items())
    cells = ((header, getattr(row, column.attribute), column.default) for header, column in columns if not column.label)
    return {header: value for header, value, default in cells if value != default}
