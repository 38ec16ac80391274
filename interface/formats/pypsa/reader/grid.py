"""The susceptances, angles and losses of lines and transformers, as PyPSA takes them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import lsqr

from gridhedge.cases.problems import CaseError, Problem
from gridhedge.formats.pypsa.losses import listed
from gridhedge.formats.pypsa.reader.assets import least_size
from gridhedge.formats.pypsa.reader.source import Cells, Item, Slice


def electrical_cells(slice_: Slice) -> dict[tuple[str, str], Cells]:
    """The cells for the susceptance, angles and losses of each line and transformer.

    A susceptance of None leaves a flow free, and 0 switches off a branch that is not active.
    """
    buses = slice_.world.static["Bus"]
    branches = list(slice_.items("Line", "Transformer"))
    if not branches:
        return {}
    ends = _ends(slice_, branches)
    island = _islands(ends, len(buses))
    # An island's first bus decides whether it is one of direct current, in which resistance divides the flow.
    alternating = buses.carrier.to_numpy()[np.unique(island, return_index=True)[1]] == "AC"
    island = island[ends[0]]
    impedance = np.array([item["x_pu_eff" if alternating[i] else "r_pu_eff"] for item, i in zip(branches, island)])
    tied = np.array([not is_open(item) for item in branches])
    susceptances: dict[tuple[str, str], float | None] = {}
    for number, (item, value) in enumerate(zip(branches, impedance)):
        if tied[number] and 0 < value < np.inf:
            susceptances[item.key] = float(1 / value) if item.active else 0.0
            continue
        susceptances[item.key] = None
        if tied[number] and _in_loop(slice_, ends, number, tied) and impedance[tied & (island == island[number])].any():
            attribute = "x" if alternating[island[number]] else "r"
            item.lose(attribute, "in a loop this must be above zero", "lets its flow be chosen freely")
    closed = tied & np.array([item.active for item in branches])
    shifted = _shifts_matter(list(compress(branches, closed)), ends[:, closed], len(buses))
    return {
        item.key: {
            "susceptance": susceptances[item.key],
            **_angles(item, susceptances[item.key], shifted),
            **_losses(item),
        }
        for item in branches
    }


def _angles(item: Item, susceptance: float | None, shifted: bool) -> Cells:
    cells, widest = Cells(), item.record.get("v_ang_max", np.inf)
    if item.active and np.isfinite(widest) and item.record.get("carrier", "AC") == "AC" and item["x_pu_eff"]:
        if susceptance and np.isclose(susceptance * item["x_pu_eff"], 1):
            cells["max_angle"] = float(widest)
        else:
            item.lose("v_ang_max", "a case limits angles only on branches that follow the voltage law")
    if item.kind == "Transformer" and susceptance and (shifted or cells):
        if item["phase_shift_min"] < item["phase_shift_max"]:
            return cells | {
                "phase_shift": float(item["phase_shift_min"]),
                "max_phase_shift": float(item["phase_shift_max"]),
            }
        cells["phase_shift"] = item.cell("phase_shift")
    return cells


def _losses(item: Item) -> Cells:
    model, resistance = item.slice.world.keywords.loss_model(), float(item["r_pu_eff"])
    if not model or not 0 < resistance < np.inf:
        return {}
    greatest = (item["s_nom_max"] if item.extendable else item.size) * item.values("s_max_pu").max()
    if not np.isfinite(greatest):
        raise CaseError([Problem(item.label("s_nom_max"), "transmission_losses needs a greatest size. Give one.")])
    if model["mode"] == "tangents":
        return {"resistance": resistance, "loss_tangents": int(model["segments"])}
    # Each secant is as long as the absolute or the relative error allows.
    points, rtol = [2 * (model["atol"] / resistance) ** 0.5], model["rtol"]
    while points[-1] < greatest:
        points.append(points[-1] * max(1 + 1 / len(points), 1 + 2 * (rtol + (rtol + rtol**2) ** 0.5)))
        if len(points) >= model["max_segments"]:
            message = "its losses need more than max_segments secants. Raise that, atol or rtol."
            raise CaseError([Problem(item.label("r"), message)])
    return {"resistance": resistance, "loss_points": tuple(points)}


def is_open(item: Item) -> bool:
    """Whether a branch has an infinite reactance, so that PyPSA leaves it out of every loop.

    Only its size then limits its flow. That is a line of a standard type with ``num_parallel`` 0, or a transformer with
    ``s_nom`` 0.
    """
    return bool(np.isinf(item["x_pu"]))


def on_open_branches(slice_: Slice) -> Iterator[Problem]:
    for kind, cause in (("Line", "num_parallel"), ("Transformer", "s_nom")):
        if free := [item.name for item in slice_.items(kind) if is_open(item) and (item.size or item.extendable)]:
            message = (
                f"the reactance is infinite, as when {cause} is 0, yet there can be a flow ({listed(free)}). "
                "As in PyPSA, that flow is chosen freely and does not follow the voltage law."
            )
            yield Problem(f"{kind}.x", message)


def on_empty_branches(slice_: Slice) -> Iterator[Problem]:
    branches = [item for item in slice_.items("Line", "Transformer") if not is_open(item)]
    ends = _ends(slice_, branches)
    empty = (n for n, item in enumerate(branches) if item.extendable and not least_size(item))
    if names := [branches[n].name for n in empty if _in_loop(slice_, ends, n, np.ones(len(branches), bool))]:
        message = (
            f"as in PyPSA, a line holds the angles at its ends together even if it is not built ({listed(names)}). "
            "That can block the other lines of its loop, and make it worth building for that reason alone."
        )
        yield Problem("unbuilt_lines", message)


def _ends(slice_: Slice, branches: Sequence[Item]) -> np.ndarray:
    buses = slice_.world.static["Bus"].index
    return np.array([buses.get_indexer([item[end] for item in branches]) for end in ("bus0", "bus1")])


def _in_loop(slice_: Slice, ends: np.ndarray, number: int, among: np.ndarray) -> bool:
    island = _islands(ends[:, among & (np.arange(len(among)) != number)], len(slice_.world.static["Bus"]))
    return bool(island[ends[0, number]] == island[ends[1, number]])


def _islands(ends: np.ndarray, buses: int) -> Any:
    return connected_components(sp.coo_array((np.ones(ends.shape[1]), tuple(ends)), (buses, buses)), False)[1]


def _shifts_matter(branches: Sequence[Item], ends: np.ndarray, buses: int) -> bool:
    """Whether phase shifts can change any flow. Shifts that cancel around every loop move only the angles."""
    shifting = {i: item for i, item in enumerate(branches) if item.kind == "Transformer"}
    if any(item["phase_shift_min"] < item["phase_shift_max"] for item in shifting.values()):
        return True
    shifting = {i: item for i, item in shifting.items() if item.values("phase_shift").any()}
    if not shifting:
        return False
    rows = np.tile(np.arange(len(branches)), 2)
    incidence = sp.csr_array((np.repeat([1.0, -1.0], len(branches)), (rows, ends.ravel())), (len(branches), buses))
    shifts = np.zeros(len(branches))
    for step in np.unique(
        np.column_stack(np.broadcast_arrays(*(i.values("phase_shift") for i in shifting.values()))), axis=0
    ):
        shifts[list(shifting)] = step
        left = abs(incidence @ lsqr(incidence, shifts, atol=1e-14, btol=1e-14, iter_lim=20 * buses)[0] - shifts) > 1e-7
        if left.any():
            return True
    return False
