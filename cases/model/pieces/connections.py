"""The column that puts an asset behind a connection, which it shares with the other assets of a hybrid plant."""

from __future__ import annotations

from dataclasses import dataclass

from gridhedge.cases.model.columns import column


@dataclass(frozen=True, kw_only=True)
class ConnectionColumns:
    connection: str | None = column(
        str,
        None,
        varies="never",
        meaning="The row of `links.csv` through which the asset reaches its node. That row has no `from`.",
    )
