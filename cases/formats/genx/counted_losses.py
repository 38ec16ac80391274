"""The losses of storage and lines, which ``IncludeLossesInESR`` adds to the demand of an energy share."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from gridhedge.cases.formats.genx.files import Record
from gridhedge.cases.formats.genx.fleet import Cells
from gridhedge.cases.formats.genx.parts import stores_in
from gridhedge.cases.formats.genx.stage import Stage


def loss_terms(stage: Stage, zones: Mapping[str, Record], header: str) -> Iterator[Cells]:
    """What the shares in the column ``header`` ask for losses. A line loses half in the zone at each end."""
    if not stage.settings("IncludeLossesInESR"):
        return
    shares = {node: zone(header) for node, zone in zones.items() if zone(header) > 0}
    for node, share in shares.items():
        for store in stores_in(stage, node):
            yield from (store.term("charged", -share), store.term("energy", share))
    for name, line in stage.rows["links"].items():
        if line.get("loss_rate"):
            share = (shares.get(line["source"], 0.0) + shares.get(line["target"], 0.0)) / 2
            yield {"table": "links", "asset": (name,), "quantity": "lost", "coefficient": -share}
