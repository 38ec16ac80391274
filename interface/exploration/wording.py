"""What ``gridhedge explore`` prints."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridhedge.exploration.results import Exploration


def describe_exploration(exploration: Exploration) -> str:
    summary, ranges = exploration.summary, exploration.ranges
    money = f" {summary['currency']}" if summary["currency"] else ""
    shown = [column for column in ("technology", "year", "region", "least", "best", "most") if column in ranges]
    table = ranges[[*shown, "least_bound", "most_bound"]].to_string(index=False, float_format="{:,.1f}".format)
    return "\n".join(
        [
            f"The best plan costs {summary['objective']:,.0f}{money}. These MW are online in plans that are proven to "
            f"cost at most {100 * summary['slack']:g}% more than the optimum:",
            table,
            "No such plan lies beyond the bounds.",
            *(summary["notes"][-1:] if exploration.status != "converged" else []),
            f"Results: {exploration.folder}",
        ]
    )
