"""A parametric formula is least squares on formulaic's model matrix, or it is refused."""

import warnings

import formulaic
import numpy as np
import pytest
from frames import REPEATS, random_case, random_terms

import elm

CASES = 100 * REPEATS


def projection(right, plain, y):
    """The fitted values by formulaic and the SVD, or None where rounding decides the rank."""
    plain = plain.set_axis([f"v{k}" for k in range(plain.shape[1])], axis=1)
    context = {"floor": np.floor, "sqrt": np.sqrt}
    matrix = np.asarray(formulaic.model_matrix(right, plain, context=context), float)
    lengths = np.linalg.norm(matrix, axis=0)
    directions, sizes, _ = np.linalg.svd(matrix[:, lengths > 0] / lengths[lengths > 0], False)
    if ((sizes > 1e-13) & (sizes < 1e-5)).any():
        return None
    directions = directions[:, sizes > 1e-13]
    return directions @ (directions.T @ y)


def fitted_or_refused(formula, frame):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", elm.FitWarning)
        try:
            fit = elm.regression(formula, data=frame, search="penalty", nan_policy="omit")
        except elm.InputError as error:
            assert "did not see" not in str(error)
            return None
        assert str(fit.summary())
        return fit


@pytest.mark.parametrize("batch", range(CASES // 20))
def test_fitted_values_are_those_of_least_squares(batch):
    compared = 0
    for seed in range(20 * batch, 20 * batch + 20):
        rng = np.random.default_rng(seed)
        case = random_case(rng, gaps=seed % 3 == 0)
        (right, plain_right), y = random_terms(rng, case), rng.normal(size=len(case.frame))
        used = [name for k, name in enumerate(case.kinds) if f"v{k}" in plain_right]
        is_complete = case.plain[used].notna().all(axis=1).to_numpy()
        fit = fitted_or_refused(f"y ~ {right}", case.frame.assign(y=y))
        if fit is None or fit.n != is_complete.sum():  # a term that is taken out reads no column
            continue
        if (wanted := projection(plain_right, case.plain[is_complete], y[is_complete])) is not None:
            message = f"seed {seed}: {right}, {case.kinds}"
            np.testing.assert_allclose(fit.fitted, wanted, atol=1e-4, err_msg=message)
            compared += 1
    assert compared >= 8


@pytest.mark.filterwarnings("ignore:overflow")  # in the standard error of a column of size 1e-200
@pytest.mark.parametrize("batch", range(CASES // 100))
def test_a_mangled_formula_raises_nothing_but_input_errors(batch):
    pieces = [
        *"+-*/:^()|~,.=`'01 ",
        "%in%",
        "==",
        "s(",
        "re(",
        "C(",
        "by=",
        "poly(",
        "offset(",
        "()",
    ]
    refused = 0
    for seed in range(300 * batch, 300 * batch + 300):
        rng = np.random.default_rng(seed)
        case = random_case(rng, rows=60)
        text = rng.choice(["y ~ {}", "y ~ s({})", "y ~ re({})", "cbind(y, {}) ~ ."])
        text = text.format(random_terms(rng, case, 1)[0])
        at = rng.integers(len(text))
        text = text[:at] + rng.choice(pieces) + text[at + rng.integers(3) :]
        refused += fitted_or_refused(text, case.frame.assign(y=rng.normal(size=60))) is None
    assert 100 < refused < 300
