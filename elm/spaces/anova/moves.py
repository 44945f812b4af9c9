"""The prior on sets of products, and the random changes of a reversible-jump sampler.

Given their number, the products are drawn one after another from three Pólya urns: for the number
of hinges, for the axis of each, and for its shape. So what the model uses is likelier. Unused
columns drop out, as do interactions if the truth is additive, and steps if it is smooth. Sets that
break a rule have no prior, and the rest is not normalised again.
"""

from __future__ import annotations

import numpy as np

from elm.numerics import Array
from elm.numerics.jit import kernel, subkernel
from elm.spaces.anova.hinges import LEVEL, SHAPES, Hinges

KINDS = ("birth", "death", "shift", "exchange")
BIRTH, DEATH, SHIFT, EXCHANGE = range(4)
_KIND_LIMITS = (0.3, 0.6, 0.8)  # cumulative probabilities; a birth's and a death's are equal
_FRESH, _CHILD, _SIBLING = 0.4, 0.4, 0.2  # probabilities of the three kinds of birth
_EMPTIED = 0.3  # the probability that an exchange removes a hinge and adds none
_EXPLORED = 0.3  # the probability that an axis is proposed uniformly, not by its use
_ENDS = 0.15  # and that its hinge is the first or the last, which are its straight lines
_AXIS_URN = 30.0  # the concentration of the axes' urn; the others start with one of each kind

# For each hinge its axis; the first hinge of each axis; which axes may meet; and for each hinge its
# shape, and its probability among those of that shape on its axis.
Prior = tuple[Array, Array, Array, Array, Array]


def prior_of(hinges: Hinges, may_meet: Array) -> Prior:
    kinds = hinges.axes * SHAPES + hinges.shapes
    return hinges.axes, hinges.starts, may_meet, hinges.shapes, 1 / np.bincount(kinds)[kinds]


@subkernel
def _uses(prior: Prior, products: Array, skipped: int) -> tuple[Array, Array, Array]:
    """The hinges on each axis, the products of each order, and the hinges of each shape.

    Each is followed by its total. Indicators of levels have no shape to count towards the last.
    """
    axes, starts, shape_of = prior[0], prior[1], prior[3]
    uses, shapes = np.zeros(len(starts)), np.zeros(SHAPES + 1)
    orders = np.zeros(products.shape[1] + 1)
    for k in range(1, len(products)):
        order = _order(products[k]) * (k != skipped)
        for hinge in products[k, :order]:
            uses[axes[hinge]] += 1
            shapes[shape_of[hinge]] += 1
            uses[-1], shapes[-1] = uses[-1] + 1, shapes[-1] + (shape_of[hinge] != LEVEL)
        orders[order - 1] += order > 0
        orders[-1] += order > 0
    return uses, orders, shapes


@subkernel
def _order(product: Array) -> int:
    order = 0
    for hinge in product:
        order += hinge >= 0
    return order


@subkernel
def _prior_probability(prior: Prior, counts: tuple[Array, Array, Array], product: Array) -> float:
    """The prior probability that the next product is this one."""
    (axes, _, _, shape_of, probabilities), (uses, orders, shapes) = prior, counts
    order, shaped = _order(product), 0
    probability = (orders[order - 1] + 1) / (orders[-1] + len(product))
    for k in range(order):  # its hinges may be drawn in any sequence
        hinge, alike = product[k], 1
        in_urn = uses[axes[hinge]] + _AXIS_URN / (len(uses) - 1)
        probability *= (k + 1) * probabilities[hinge] * in_urn
        probability /= uses[-1] + k + _AXIS_URN
        if shape_of[hinge] != LEVEL:
            for earlier in product[:k]:
                alike += shape_of[earlier] == shape_of[hinge]
            probability *= (shapes[shape_of[hinge]] + alike) / (shapes[-1] + shaped + SHAPES - 1)
            shaped += 1
    return float(probability)


@subkernel
def _probability_on(prior: Prior, hinge: int) -> float:
    """The probability that `_draw_on` its axis gives this hinge."""
    start, end = prior[1][prior[0][hinge]], prior[1][prior[0][hinge] + 1]
    return float((1 - _ENDS) / (end - start) + _ENDS / 2 * (hinge == start or hinge == end - 1))


@subkernel
def _hinge_probability(prior: Prior, uses: Array, hinge: int) -> float:
    """The probability that `_draw_hinge` gives this hinge."""
    count, explored = len(uses) - 1, _EXPLORED if uses[-1] else 1.0
    probability = explored / count + (1 - explored) * uses[prior[0][hinge]] / max(uses[-1], 1.0)
    return float(probability * _probability_on(prior, hinge))


@subkernel
def _draw_on(prior: Prior, axis: int, rng: np.random.Generator) -> int:
    start, end, draw = prior[1][axis], prior[1][axis + 1], rng.random()
    if draw < _ENDS:
        return int(start if draw < _ENDS / 2 else end - 1)
    return int(start + rng.random() * (end - start))


@subkernel
def _draw_hinge(prior: Prior, uses: Array, rng: np.random.Generator) -> int:
    axis, left = 0, rng.random() * uses[-1]
    if not uses[-1] or rng.random() < _EXPLORED:
        axis = int(rng.random() * (len(uses) - 1))
    else:
        while axis < len(uses) - 2 and left >= uses[axis]:
            axis, left = axis + 1, left - uses[axis]
    return _draw_on(prior, axis, rng)


@subkernel
def _birth_probability(
    prior: Prior, uses: Array, products: Array, skipped: int, new: Array
) -> float:
    """The probability that a birth among the products, less the skipped one, proposes `new`."""
    order, others = _order(new), len(products) - 1 - (skipped > 0)
    probability = _FRESH / len(new)
    for k in range(order):
        probability *= (k + 1) * _hinge_probability(prior, uses, new[k])
    for k in range(1, len(products)):
        lacking, odd = 0, -1
        for hinge in new[:order]:
            has = False
            for other in products[k]:
                has |= other == hinge
            if not has:
                lacking, odd = lacking + 1, hinge
        if lacking != 1 or k == skipped:
            continue
        if _order(products[k]) == order - 1:
            probability += _CHILD / others * _hinge_probability(prior, uses, odd)
        elif _order(products[k]) == order:
            for other in products[k, :order]:
                if prior[0][other] == prior[0][odd]:
                    probability += _SIBLING / others / order * _probability_on(prior, odd)
    return probability


@subkernel
def _settle(prior: Prior, products: Array, new: Array) -> bool:
    """Sort the hinges of a new product, and say whether it keeps the rules."""
    is_allowed = True
    for i in range(len(new)):
        for j in range(i):
            if new[j] < new[i]:
                new[i], new[j] = new[j], new[i]
    for i in range(_order(new)):
        for j in range(i):
            is_allowed &= prior[2][prior[0][new[i]], prior[0][new[j]]]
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
    counts = _uses(prior, products, gone)
    uses = counts[0]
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
    elif kind == SHIFT:  # symmetric; past its last knot a hinge takes the next shape
        start, end = prior[1][prior[0][old]], prior[1][prior[0][old] + 1]
        step = int(max((end - start) / 12, 1.0) ** rng.random() + 0.5) * (1 if draw < 0.5 else -1)
        new[slot] = start + (old - start + step) % (end - start)
    elif kind == EXCHANGE:  # the proposal probabilities of filling and emptying a slot
        new[slot] = -1 if draw < _EMPTIED else _draw_hinge(prior, uses, rng)
        for hinge, had, power in ((old, _order(new), 1.0), (new[slot], order, -1.0)):
            probability = (
                _EMPTIED if hinge < 0 else (1 - _EMPTIED) * _hinge_probability(prior, uses, hinge)
            )
            slots = len(new) - had if min(old, new[slot]) < 0 <= hinge else 1
            ratio *= (probability * slots) ** power

    if kind != DEATH and not _settle(prior, products, new):
        return kind, 0, -np.inf
    ratio *= _prior_probability(prior, counts, new)
    if kind in (BIRTH, DEATH):  # the prior's K! cancels the 1/K of the choice of a death
        ratio /= _birth_probability(prior, uses, products, gone, new)
    else:
        ratio /= _prior_probability(prior, counts, products[gone])
    return kind, gone, float(np.log(ratio)) * (-1 if kind == DEATH else 1)
