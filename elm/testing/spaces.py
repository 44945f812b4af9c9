"""The contract of a space, as checks."""

from __future__ import annotations

import numpy as np

from elm.api import regression
from elm.families import Gaussian
from elm.inputs import Data, read_columns
from elm.inputs.columns import Table
from elm.numerics import Array
from elm.numerics.forms import BAND
from elm.numerics.rows import Rows, checked_rows, span
from elm.search._core.search import Search
from elm.search.rjmcmc import RJMCMC
from elm.spaces._core.basis import Basis
from elm.spaces._core.design import AdaptableDesign, Design, Space
from elm.spaces._core.roughness import Roughness
from elm.spaces._core.sites import Purpose
from elm.testing.common import check_fit, checking, close, require


def check_space(space: Space, x: Table) -> None:
    """Check a space against its contract, at sites that it can take.

    Its basis must span the constants, have the derivatives that it claims, and have a roughness
    operator whose null space its pivots determine. Its design's sums must be those of the dense
    matrix. If it has moves, additions and deletions must give nested spaces. Then a regression is
    fitted in it, saved and loaded.

    Parameters
    ----------
    space : Space
    x : array_like of shape (n,) or (n, columns), or a data frame
        A few hundred rows are enough.

    Raises
    ------
    AssertionError
        With what is wrong.

    Examples
    --------
    >>> from elm.spaces import BSpline
    >>> check_space(BSpline(degree=2), np.random.default_rng(0).random(200))
    """
    with checking("space", space, Space):
        rng, (sites, columns) = np.random.default_rng(0), read_columns(x)
        ranks = sites.argsort(axis=0).argsort(axis=0) / len(sites)
        y = np.sin(4 * ranks).sum(axis=1) + rng.normal(0, 0.2, len(sites))
        sample = Data.checked(columns, sites, y, "raise", False).sample()

        design = space.bind(Gaussian().sites(sample, Purpose(penalty_order=2)))
        require(isinstance(design, Design), f"bind must return a Design, not {design!r}")
        bases = [design.basis(richness) for richness in (0.25, 1.0)]
        require(bases[0].size <= bases[1].size, "a greater richness gives a smaller basis")
        for basis in bases:
            _check_basis(design, basis, rng)
            for kind in (None, "differences", "jumps", "derivative"):
                _check_roughness(basis, basis.roughness(kind))
        searches: list[Search | str] = ["penalty"]

        design = space.bind(Gaussian().sites(sample, Purpose(free_knots=True)))
        if isinstance(design, AdaptableDesign):
            _check_moves(design, rng)
            searches += ["stepwise", RJMCMC(200, chains=1)]
        for search in searches:
            check_fit(regression(x, y, space=space, search=search), x)


def _dense(name: str, rows: Rows, count: int, size: int, ordered: bool = True) -> Array:
    """The matrix, once it is known to be safe for compiled code, which checks no index."""
    safe = checked_rows(name, rows, size, count)
    require(
        (rows.columns.dtype, rows.values.dtype) == (np.int32, np.float64),
        f"{name} must have float64 values in int32 columns",
    )
    require(
        not ordered or np.array_equal(safe.columns, rows.columns),
        f"the columns of {name} must ascend within each row; Rows.of sorts them",
    )
    require(np.isfinite(rows.values).all(), f"{name} holds values that are not finite")
    return safe.dense()


def _check_basis(design: Design, basis: Basis, rng: np.random.Generator) -> None:
    points = design.points
    rows = basis.rows(points)
    matrix = _dense("rows(points)", rows, len(points), basis.size)
    require(
        basis.matrix_form is not BAND
        or span(rows.columns) <= basis.width <= max(basis.size, rows.columns.shape[1]),
        f"width is {basis.width}, but a row spans {span(rows.columns)} of {basis.size} columns",
    )
    require(
        basis.constant[0] != 0 and close(matrix @ basis.constant, np.ones(len(points))),
        "rows(points) @ constant must be 1 everywhere, and constant[0] must not be 0; by default "
        "constant is all ones, which suits only functions that add up to 1",
    )
    beta, weights = rng.standard_normal(basis.size), rng.uniform(0.5, 2, len(points))
    values = matrix @ beta
    require(close(design.values(basis, beta), values), "the design's values are not rows @ beta")
    expected = (matrix.T * weights) @ matrix, values @ matrix
    for name, (gram, projection) in {
        "normal_equations": design.normal_equations(basis, values, weights),
        "sums": design.sums(values, weights).normal_equations(basis),
    }.items():
        require(
            all(map(close, (basis.matrix_form.dense(gram), projection), expected)),
            f"the design's {name} are not those of the matrix that the basis's rows give",
        )
    for along, step in enumerate(1e-7 * np.eye(points.shape[1])):
        slopes = _dense("rows(points, 1)", basis.rows(points, 1, along), *matrix.shape) @ beta
        if (np.diff(np.unique(points[:, along])) == 1).all() and not slopes.any():
            continue  # the codes of a factor, between which there is nothing
        differences = (basis.rows(points + step) @ beta - basis.rows(points - step) @ beta) / 2e-7
        wrong = np.abs(slopes - differences) > 1e-4 * (1 + np.abs(differences))
        require(
            wrong.mean() < 0.25,  # some sites lie on a knot or an edge
            f"rows(points, 1, {along}) is not the derivative of rows(points) at {wrong.sum()} of "
            f"{len(points)} sites; it is taken in the frame's coordinates",
        )


def _check_roughness(basis: Basis, roughness: Roughness) -> None:
    matrix = _dense("the roughness operator", roughness.rows, roughness.count, basis.size)
    matrix /= np.maximum(np.abs(matrix).max(axis=1, keepdims=True), 1e-300)
    require(
        basis.penalises_constant or np.abs(matrix @ basis.constant).max(initial=0.0) < 1e-7,
        "the roughness of a constant must be zero",
    )
    owners = np.zeros(roughness.count, int)
    for block in roughness.groups:
        owners[block.rows] += 1
        shape = (len(owners[block.rows]), len(block.frame.axes))
        require(
            block.places.shape == shape,
            f"a roughness group needs places of shape {shape}, not {block.places.shape}",
        )
    require((owners == 1).all(), "each row of the roughness operator must be in exactly one group")
    nullity = basis.size - _rank(matrix)
    require(
        roughness.nullity == nullity,
        f"the roughness operator has a null space of dimension {nullity}, so needs as many pivots, "
        f"not {roughness.nullity}",
    )
    require(
        _rank(np.delete(matrix, roughness.pivots, axis=1)) == roughness.rank,
        "the pivots do not determine a function of zero roughness; choose other coefficients",
    )


def _rank(matrix: Array) -> int:
    return int(np.linalg.matrix_rank(matrix, rtol=1e-10)) if matrix.size else 0


def _spans(larger: Array, smaller: Array) -> bool:
    return close(larger @ np.linalg.lstsq(larger, smaller)[0], smaller, 1e-6)


def _check_moves(design: AdaptableDesign, rng: np.random.Generator) -> None:
    points, basis = design.points, design.start()
    for _ in range(4):
        _check_basis(design, basis, rng)
        if not (additions := design.additions(basis)).count:
            break
        chosen = int(rng.integers(additions.count))
        new = _dense(
            "additions.rows", additions.rows(points), len(points), additions.functions, False
        )
        repeats = 1 if additions.sizes is None else additions.sizes
        owners = np.arange(additions.count).repeat(repeats)
        both = np.column_stack([basis.rows(points).dense(), new[:, owners == chosen]])
        basis = additions.apply(chosen)
        require(
            basis.size == both.shape[1] and _spans(basis.rows(points).dense(), both),
            "an addition must give the span of the old functions and of its candidate",
        )
    matrix, (constraints, apply, sizes) = basis.rows(points).dense(), design.deletions(basis)
    dense = _dense("deletions.constraints", constraints, len(constraints.values), basis.size)
    for chosen, constraint in enumerate(
        dense[:, None] if sizes is None else np.split(dense, sizes.cumsum()[:-1])
    ):
        smaller, allowed = apply(chosen), np.linalg.svd(constraint)[2][len(constraint) :].T
        require(
            smaller.size == basis.size - len(constraint)
            and _spans(smaller.rows(points).dense(), matrix @ allowed),
            "a deletion must give the functions that meet its constraint",
        )
    for _ in range(100):
        move = design.propose(basis, rng)
        if move.basis is not None:
            require(
                np.isfinite(move.log_ratio), f"a {move.kind} has the log_ratio {move.log_ratio}"
            )
            require(
                np.sign(move.basis.size - basis.size)
                == sum(design.knot_counts(move.basis)) - sum(design.knot_counts(basis))
                or move.kind.startswith("term"),
                f"a {move.kind} changes the size and the knot_counts in different ways",
            )
            basis = move.basis
    coordinates, moved_to = design.places(basis)
    unmoved = moved_to(coordinates)[0]
    require(
        unmoved is not None
        and close(unmoved.rows(points).dense(), basis.rows(points).dense(), 1e-6),
        "places must give back the basis at its own coordinates",
    )
    _check_basis(design, basis, rng)
