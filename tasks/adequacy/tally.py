"""The sums over a batch of samples of one year and scenario, which add up over batches."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from gridhedge.tasks.adequacy.counting import ENERGY, EUE, SAMPLE, WORST_EVENTS, Counts
from gridhedge.tasks.adequacy.year import Year
from gridhedge.tasks.arrays import Flags, Floats, Ints, Weighed

EXISTING, BUILT = 0, 1
_LISTS = ("lossy_samples", "lossy_eue", "events", "event_nodes")


@dataclass(frozen=True, eq=False)
class Tally(Weighed):
    """Sums over ``samples``, each for a year as the case weights it. ``work`` is about a hundred million a second.

    ``figures`` has the sums of the first three powers, by metric and node, with the system last. ``saved`` has those of
    the first two powers of the MWh that one more MW or MWh would save, by ``EXISTING`` or ``BUILT`` and part. That is
    the slope of ``eue`` with its sign turned. ``firm`` has the same for a MW at each node that never fails.
    ``products`` has the sums of ``saved`` times ``firm`` at each asset's two ends. ``by_step`` has the system's hours
    and MWh. The samples that lost load are listed with their ``eue``, and the worst ``events`` with their nodes.
    """

    samples: int
    work: float
    figures: Floats
    saved: Floats
    firm: Floats
    products: Floats
    by_step: Floats
    lossy_samples: Ints
    lossy_eue: Floats
    events: Floats
    event_nodes: Flags

    @classmethod
    def of(
        cls, year: Year, samples: int, work: float, lossy: Ints, counts: Counts, saved: Floats, firm: Floats
    ) -> Tally:
        """From the rows of the ``lossy`` samples."""
        figures, ends = counts.figures[: len(lossy)], asset_ends(year)

        def powers(rows: Floats, most: int) -> Floats:
            return np.array([(rows**power).sum(axis=0) for power in range(1, most + 1)])

        products = np.einsum("ska,sea->eka", saved[:, :, : ends.shape[1]], firm[:, ends])
        sums = powers(figures, 3), powers(saved, 2), powers(firm, 2), products, counts.by_step
        worst = _worst(counts.events)
        return cls(
            samples, work, *sums, lossy, figures[:, EUE, -1].copy(), counts.events[worst], counts.event_nodes[worst]
        )

    def __add__(self, other: Tally) -> Tally:
        pairs = {field.name: (getattr(self, field.name), getattr(other, field.name)) for field in fields(self)}
        merged: dict[str, Any] = {
            name: np.concatenate(pair) if name in _LISTS else pair[0] + pair[1] for name, pair in pairs.items()
        }
        worst = _worst(merged["events"])
        return Tally(**merged | {name: merged[name][worst] for name in ("events", "event_nodes")})


def asset_ends(year: Year) -> Ints:
    """The two nodes that each asset may serve. They differ only for a link that can send both ways."""
    ends, arcs = np.tile(year.assets.node, (2, 1)), year.arcs
    first, second = arcs.of_asset[arcs.of_asset[:, 0] >= 0].T
    two_way = first[(second >= 0) | arcs.backward[:, first].any(axis=0)]
    ends[1, arcs.asset[two_way]] = arcs.source[two_way]
    return ends


def _worst(events: Floats) -> Ints:
    order = np.lexsort((events[:, SAMPLE], -events[:, ENERGY]))[:WORST_EVENTS]
    return order[events[order, ENERGY] > 0]
