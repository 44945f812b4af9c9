"""A fit gives the same answer by every route by which it can be asked."""

import dask.dataframe as dd
import numpy as np
import pytest
from equations import EVALUATORS
from frames import CODES, LABELS, NUMBERS, REPEATS, TIMES, random_case, random_terms, spelled
from numpy.testing import assert_allclose

import elm
from elm.formula import Formula

pytestmark = pytest.mark.filterwarnings("ignore::elm.FitWarning")


def random_fit(rng):
    """With the frame and the formula. Some formulas are refused, and then another is tried."""
    policy = rng.choice(["raise", "omit", "keep"], p=[0.5, 0.2, 0.3])
    case = random_case(rng, rows=200, gaps=policy != "raise")
    a, b, c = map(spelled, case.names(NUMBERS))
    g, h = map(spelled, rng.choice(case.names(LABELS, CODES), 2, replace=False))
    extras = [f"s({a})", f"s({a}, by=C({g}))", f"re({g})", f"re({g}/{h})", f"re({h}, by={b})"]
    extras += [f"s({b}, by={h}, shared=True)", f"offset(log({c} + 1) / 9)"]
    terms = [random_terms(rng, case, 1)[0], *rng.choice(extras, rng.integers(3), replace=False)]
    signal = case.plain.apply(lambda column: column.rank(pct=True)).fillna(0).sum(axis=1) / 3
    family, formula = rng.choice(["gaussian", "poisson"]), f"y ~ {' + '.join(terms)}"
    frame = case.frame.assign(y=rng.poisson(np.exp(signal + 1)))
    try:
        fit = elm.regression(
            formula, data=frame, family=family, search="penalty", nan_policy=policy
        )
    except elm.InputError:
        return random_fit(rng)
    names = Formula.parse(formula).variables[1:]
    offset = [name for name in names if f"offset(log({spelled(name)} " in formula]
    rows = frame.dropna(subset=offset if policy == "keep" else names)[:40].drop(columns="y")
    return fit, rows, {name: case.kinds[name] for name in names}, formula


@pytest.mark.parametrize("seed", range(30 * REPEATS))
def test_every_route_gives_the_same_answer(seed, tmp_path):
    fit, rows, kinds, formula = random_fit(np.random.default_rng(seed))
    print(formula, kinds)
    wanted = fit.predict(rows)
    assert np.isfinite(wanted).all()
    assert_allclose(wanted, fit.fitted[: len(rows)], rtol=1e-7, atol=1e-7)

    assert_allclose(fit.predict(rows[rows.columns[::-1]][::-1]), wanted[::-1])
    assert_allclose(fit.predict(dict(rows)), wanted)
    assert_allclose(fit.predict(rows.to_dict("list")), wanted)
    for k in range(5):
        assert_allclose(fit.predict(rows.iloc[k]), wanted[k])
        assert_allclose(fit.predict(rows.iloc[[k]]), wanted[k])
        assert_allclose(fit.predict(rows.iloc[k].to_dict()), wanted[k])

    for data in True, False:
        fit.save(tmp_path / "fit.json", data=data)
        assert_allclose(elm.load(tmp_path / "fit.json").predict(rows), wanted)

    keyed = rows.assign(key=np.arange(len(rows)) % 7, wanted=wanted)
    with dd.dask.config.set({"dataframe.convert-string": False}):
        shuffled = dd.from_pandas(keyed, npartitions=3).shuffle("key")
    assert_allclose(np.sort(fit.predict(shuffled)), np.sort(wanted))
    both = shuffled.assign(predicted=fit.predict(shuffled, lazy=True)).compute()
    assert_allclose(both.predicted, both.wanted)

    simplified = fit.simplify()
    near = simplified.predict(rows)
    if "s(" not in formula.replace("offset(", ""):
        assert_allclose(near, wanted, rtol=1e-6, atol=1e-6)
    for name, (language, evaluate) in EVALUATORS.items():
        try:
            text = simplified.equation(language)
        except elm.InputError as error:
            assert "Excel takes" in str(error) or TIMES & set(kinds.values())
        else:
            values = evaluate(text, rows[list(kinds)])
            assert_allclose(values, near, rtol=1e-4, atol=1e-4, err_msg=name)
