"""Demand curves, in units of the reference: a *share* is MW over L, and a price is over p0."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from math import exp, expm1, inf, log

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.compiled import njit
from gridhedge.tasks.system.inputs import CURVES, Inputs
from gridhedge.tasks.system.system import System

FIXED, LINEAR, LOG, ISOELASTIC = map(CURVES.index, ("fixed", "linear", "log", "isoelastic"))

_scalar = njit(cache=True, nogil=True, error_model="numpy")


@_scalar
def share_at(shape: int, elasticity: float, price: float) -> float:
    """What is wanted at a price, whatever the cap. Below zero no more is wanted than at zero."""
    if shape == LINEAR:
        return max(1 + elasticity * (1 - max(price, 0.0)), 0.0)
    if price <= 0:
        return inf
    return max(1 - elasticity * log(price), 0.0) if shape == LOG else price**-elasticity


@_scalar
def price_at(shape: int, elasticity: float, cap: float, share: float) -> float:
    if shape == LINEAR:
        return min(1 + (1 - share) / elasticity, cap)
    return min(exp((1 - share) / elasticity) if shape == LOG else share ** (-1 / elasticity), cap)


@_scalar
def _area(shape: int, elasticity: float, share: float) -> float:
    """Under the inverse curve, from a share up to 1."""
    if shape == LINEAR:
        return (1 - share) + (1 - share) ** 2 / (2 * elasticity)
    if shape == LOG:
        return elasticity * expm1((1 - share) / elasticity)
    power = 1 - 1 / elasticity
    return -log(share) if power == 0 else -expm1(power * log(share)) / power


@_scalar
def loss_at(shape: int, elasticity: float, cap: float, capped: float, share: float) -> float:
    """The utility lost against a share of 1. Up to the share ``capped``, the price is the cap."""
    loss = _area(shape, elasticity, max(share, capped)) + cap * max(capped - share, 0.0)
    return loss if capped <= 1 else loss - _area(shape, elasticity, capped) - cap * (capped - 1)


@_scalar
def shares_wanted(shape: Ints, elasticity: Floats, price: Floats) -> Floats:
    shares = np.empty(len(price))
    for i in range(len(price)):
        shares[i] = share_at(shape[i], elasticity[i], price[i])
    return shares


@_scalar
def _losses(shape: Ints, elasticity: Floats, cap: Floats, capped: Floats, share: Floats) -> Floats:
    losses = np.empty(len(share))
    for i in range(len(share)):
        losses[i] = loss_at(shape[i], elasticity[i], cap[i], capped[i], share[i])
    return losses


@dataclass(frozen=True)
class Curves:
    """One entry for each step and demand with a curve. ``weight`` turns its cost an hour into its cost.

    ``capped`` is the share wanted at the ``cap``. Where demand has no end, ``least_price`` is so low that
    more consumption is worth next to nothing.
    """

    step: Ints
    demand: Ints
    node: Ints
    shape: Ints
    elasticity: Floats
    reference_price: Floats
    cap: Floats
    capped: Floats
    least_price: Floats
    load: Floats
    weight: Floats

    @classmethod
    def of(cls, system: System, inputs: Inputs) -> Curves:
        load = np.broadcast_to(inputs.load, (len(inputs.hours), inputs.load.shape[1]))
        step, demand = np.nonzero((load > 0) & (inputs.curve[0] != FIXED))
        shape, elasticity, reference = inputs.curve[0].astype(int), inputs.elasticity[0], inputs.reference_price[0]
        cap = inputs.value[0] / reference
        steep = np.where(shape == ISOELASTIC, 1e6 ** (-1 / elasticity), 0.0)
        return cls(
            step=step,
            demand=demand,
            node=system.network.demand_nodes[demand],
            shape=shape[demand],
            elasticity=elasticity[demand],
            reference_price=reference[demand],
            cap=cap[demand],
            capped=shares_wanted(shape, elasticity, cap)[demand],
            least_price=np.where(shape == LINEAR, -np.inf, np.maximum(steep, 1e-12))[demand],
            load=load[step, demand],
            weight=inputs.weight * inputs.annual_hours[step],
        )

    @staticmethod
    def join(parts: list[Curves]) -> Curves:
        return Curves(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(Curves)))

    def __len__(self) -> int:
        return len(self.step)

    def __getitem__(self, entries: Ints) -> Curves:
        return replace(self, **{f.name: getattr(self, f.name)[entries] for f in fields(self)})

    @property
    def expenditure(self) -> Floats:
        """What L costs at the reference price: the unit of each entry's losses."""
        return self.weight * self.load * self.reference_price

    @property
    def modest_price(self) -> Floats:
        """The least price for a first cut. Near zero, an elastic demand's utility would dwarf all costs."""
        return np.where((self.shape == ISOELASTIC) & (self.elasticity > 0.7), 0.2, self.least_price)

    def wanted(self, price: Floats) -> Floats:
        """The most that is consumed at a price."""
        return np.where(
            price > self.cap, 0.0, shares_wanted(self.shape, self.elasticity, np.maximum(price, self.least_price))
        )

    def loss(self, share: Floats) -> Floats:
        return _losses(self.shape, self.elasticity, self.cap, self.capped, np.maximum(share, 0.0))

    def dual(self, price: Floats) -> Floats:
        """The least of ``loss + price * (share - 1)``. No price may be below ``least_price``."""
        share = self.wanted(price)
        return self.loss(share) + price * (share - 1)
