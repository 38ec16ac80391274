"""The losses of storage and lines, which ``IncludeLossesInESR`` adds to the demand of an energy share."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from gridhedge.cases.formats.genx.files import Record
from gridhedge.cases.formats.genx.fleet import Cells
from gridhedge.cases.formats.genx.stage import Stage


def loss_terms(stage: Stage, zones: Mapping[str, Record], header: str) -> Iterator[Cells]:
    """What the shares in the column ``header`` ask for losses. A line loses half in the zone at each end."""
    if not stage.settings("IncludeLossesInESR"):
        return
    shares = {node: zone(header) for node, zone in zones.items() if zone(header) > 0}
    for plant in (plant for plant in stage.resources if plant.node in shares):
        if plant.kind == "Storage":
            yield from (plant.term("charged", -shares[plant.node]), plant.term("energy", shares[plant.node]))
        elif plant.kind == "Vre_stor":
            plant.refuse("Zone", "co-located plant in a zone with an energy share, under IncludeLossesInESR")
    for name, line in stage.rows["links"].items():
        if line.get("loss_rate"):
            share = (shares.get(line["source"], 0.0) + shares.get(line["target"], 0.0)) / 2
            yield {"table": "links", "asset": (name,), "quantity": "lost", "coefficient": -share}
