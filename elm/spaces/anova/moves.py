"""The prior on sets of products, and the random changes of a reversible-jump sampler.

Given their number, the products are drawn one after another from two Pólya urns. One gives the
number of hinges, and the other the axis of each. So what the model already uses is cheap: idle
columns drop out, and so do interactions if the truth is additive. On its axis, a hinge is drawn
evenly, except that the straight lines have a share of their own. Sets that break a rule have no
prior, and the rest is not normalised again.
"""

from __future__ import annotations

import numpy as np

from elm.numerics import Array
from elm.numerics.jit import kernel
from elm.spaces.anova.hinges import Hinges

KINDS = ("birth", "death", "shift", "exchange")
BIRTH, DEATH, SHIFT, EXCHANGE = range(4)
_KIND_LIMITS = (0.3, 0.6, 0.8)  # cumulative chances; those of a birth and a death are equal
_FRESH, _CHILD, _SIBLING = 0.4, 0.4, 0.2  # the chances of the three ways to be born
_EMPTIED = 0.3  # the chance that an exchange puts nothing in the place of what it takes
_EXPLORED = 0.3  # the chance that an axis is proposed with no regard to its use

# The axis of each hinge, the first hinge of each axis, the cumulative chances of the hinges (each
# axis's add up to 1), which axes may meet, and what the urn of axes holds at first.
Prior = tuple[Array, Array, Array, Array, float]


def prior_of(hinges: Hinges, may_meet: Array, straight: float, urn: float) -> Prior:
    starts, counts = hinges.starts, np.diff(hinges.starts)
    shares = straight * ~hinges.has_levels
    chances = ((1 - shares) / counts)[hinges.axes]
    chances[starts[:-1]] += shares / 2
    chances[starts[1:] - 1] += shares / 2
    return hinges.axes, starts, np.r_[0, chances.cumsum()], may_meet, urn


@kernel
def _uses(prior: Prior, products: Array, skipped: int) -> tuple[Array, Array]:
    """How many hinges lie on each axis, and how many products have each order; then the totals."""
    axes, starts = prior[0], prior[1]
    uses, orders = np.zeros(len(starts)), np.zeros(products.shape[1] + 1)
    for k in range(1, len(products)):
        order = 0
        while k != skipped and order < products.shape[1] and products[k, order] >= 0:
            uses[axes[products[k, order]]] += 1
            uses[-1], order = uses[-1] + 1, order + 1
        if order:
            orders[order - 1] += 1
            orders[-1] += 1
    return uses, orders


@kernel
def _order(product: Array) -> int:
    order = 0
    for hinge in product:
        order += hinge >= 0
    return order


@kernel
def _prior_chance(prior: Prior, uses: Array, orders: Array, product: Array) -> float:
    """That the next product drawn is this one."""
    axes, _, cumulative, _, urn = prior
    order = _order(product)
    chance = (orders[order - 1] + 1) / (orders[-1] + len(product))
    for k in range(order):  # its hinges may be drawn in any sequence
        hinge = product[k]
        chance *= (k + 1) * (uses[axes[hinge]] + urn / (len(uses) - 1)) / (uses[-1] + k + urn)
        chance *= cumulative[hinge + 1] - cumulative[hinge]
    return float(chance)


@kernel
def _hinge_chance(prior: Prior, uses: Array, hinge: int) -> float:
    """That `_draw_hinge` gives this one."""
    count, explored = len(uses) - 1, _EXPLORED if uses[-1] else 1.0
    chance = explored / count + (1 - explored) * uses[prior[0][hinge]] / max(uses[-1], 1.0)
    return float(chance * (prior[2][hinge + 1] - prior[2][hinge]))


@kernel
def _draw_on(prior: Prior, axis: int, rng: np.random.Generator) -> int:
    hinge, level = prior[1][axis], axis + rng.random()
    while hinge + 1 < prior[1][axis + 1] and prior[2][hinge + 1] < level:
        hinge += 1
    return int(hinge)


@kernel
def _draw_hinge(prior: Prior, uses: Array, rng: np.random.Generator) -> int:
    axis, left = 0, rng.random() * uses[-1]
    if not uses[-1] or rng.random() < _EXPLORED:
        axis = int(rng.random() * (len(uses) - 1))
    else:
        while axis < len(uses) - 2 and left >= uses[axis]:
            axis, left = axis + 1, left - uses[axis]
    return _draw_on(prior, axis, rng)


@kernel
def _birth_chance(prior: Prior, uses: Array, products: Array, skipped: int, new: Array) -> float:
    """That a birth among the products, less the skipped one, proposes this one."""
    order, others = _order(new), len(products) - 1 - (skipped > 0)
    chance = _FRESH / len(new)
    for k in range(order):
        chance *= (k + 1) * _hinge_chance(prior, uses, new[k])
    for k in range(1, len(products)):
        lacking, odd = 0, -1
        for hinge in new[:order]:
            has = False
            for own in products[k]:
                has |= own == hinge
            if not has:
                lacking, odd = lacking + 1, hinge
        if lacking != 1 or k == skipped:
            continue
        if _order(products[k]) == order - 1:
            chance += _CHILD / others * _hinge_chance(prior, uses, odd)
        elif _order(products[k]) == order:
            for own in products[k, :order]:
                if prior[0][own] == prior[0][odd]:
                    chance += _SIBLING / others / order * (prior[2][odd + 1] - prior[2][odd])
    return chance


@kernel
def _settle(prior: Prior, products: Array, new: Array) -> bool:
    """Sort the hinges of a new product, and say whether it keeps the rules."""
    is_allowed = True
    for i in range(len(new)):
        for j in range(i):
            if new[j] < new[i]:
                new[i], new[j] = new[j], new[i]
    for i in range(_order(new)):
        for j in range(i):
            is_allowed &= prior[3][prior[0][new[i]], prior[0][new[j]]]
    for k in range(len(products)):
        differs = False
        for i in range(len(new)):
            differs |= products[k, i] != new[i]
        is_allowed &= differs
    return is_allowed


@kernel
def random_change(
    prior: Prior, products: Array, new: Array, rng: np.random.Generator
) -> tuple[int, int, float]:
    """A kind, the position of the product that goes (0 for none), and the log ratio.

    Unless it is a death, `new` is filled with the product that comes. The ratio is as in `Move`,
    and −∞ if the change is impossible.
    """
    kind, draw, count = 0, rng.random(), len(products) - 1
    for limit in _KIND_LIMITS:
        kind += draw >= limit
    chosen, draw = 1 + int(rng.random() * count), rng.random()
    is_fresh, gone = kind == BIRTH and draw < _FRESH, 0 if kind == BIRTH else chosen
    if not (count or is_fresh):
        return kind, 0, -np.inf
    uses, orders = _uses(prior, products, gone)
    for i in range(len(new)):
        new[i] = -1 if is_fresh else products[chosen, i]
    order, ratio = _order(new), 1.0
    slot = int(rng.random() * (len(new) if kind == EXCHANGE or is_fresh else order))
    old = new[slot]

    if is_fresh:
        for i in range(slot + 1):
            new[i] = _draw_hinge(prior, uses, rng)
    elif kind == BIRTH and draw < _FRESH + _CHILD:
        if order == len(new):
            return kind, 0, -np.inf
        new[order] = _draw_hinge(prior, uses, rng)
    elif kind == BIRTH:
        new[slot] = _draw_on(prior, prior[0][old], rng)
    elif kind == SHIFT:  # symmetric; past its last knot a rising hinge becomes a falling one
        start, end = prior[1][prior[0][old]], prior[1][prior[0][old] + 1]
        step = int(((end - start) / 4) ** rng.random() + 0.5) * (1 if draw < 0.5 else -1)
        new[slot] = start + (old - start + step) % (end - start)
    elif kind == EXCHANGE:  # the chances of filling a slot and of emptying one
        new[slot] = -1 if draw < _EMPTIED else _draw_hinge(prior, uses, rng)
        for hinge, had, power in ((old, _order(new), 1.0), (new[slot], order, -1.0)):
            chance = _EMPTIED if hinge < 0 else (1 - _EMPTIED) * _hinge_chance(prior, uses, hinge)
            ratio *= (chance * (len(new) - had if min(old, new[slot]) < 0 <= hinge else 1)) ** power

    if kind != DEATH and not _settle(prior, products, new):
        return kind, 0, -np.inf
    ratio *= _prior_chance(prior, uses, orders, new)
    if kind in (BIRTH, DEATH):  # the K! of the prior cancels the chance that a death picks this one
        ratio /= _birth_chance(prior, uses, products, gone, new)
    else:
        ratio /= _prior_chance(prior, uses, orders, products[gone])
    return kind, gone, float(np.log(ratio)) * (-1 if kind == DEATH else 1)
