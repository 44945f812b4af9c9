"""A fit that is saved without its rows says the same, and holds none of them."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import elm

SAMPLES = sorted((Path(__file__).parents[1] / "samples" / "version-2").glob("*.fit.json"))


def answers(fit, source):
    rows = source._data.x[:6, : len(source._data.given_columns)].T
    x = {
        column.name: [column.levels[int(code)] for code in own] if column.levels else own
        for column, own in zip(fit.columns, rows, strict=False)
    }
    given = {}
    if isinstance(fit, elm.fits.ConditionalDensityFit | elm.fits.HazardRegressionFit):
        x, given = 0.5, {"covariates": x}
    names = [name for name in ("predict", "pdf", "sf", "psd", "band") if hasattr(fit, name)]
    return np.concatenate([np.ravel(getattr(fit, name)(x, **given)) for name in names])


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_every_kind_of_fit(path, tmp_path):
    whole = elm.load(path)
    whole.save(tmp_path / "bare.json", data=False)
    elm.load(tmp_path / "bare.json").save(tmp_path / "again.json")
    bare = elm.load(tmp_path / "again.json")
    np.testing.assert_allclose(answers(bare, whole), answers(whole, whole), rtol=1e-9)
    assert bare.summary(details=True) == whole.summary(details=True)
    assert (bare.n, bare.loglik) == (whole.n, whole.loglik)
    figure = bare.plot()
    drawn = [own for own in figure.findobj() if own.get_gid() in ("data", "rug")]
    marks = [getattr(own, "get_segments", own.get_offsets)() for own in drawn]
    assert not any(map(len, marks))
    plt.close(figure)


def test_it_is_small_and_holds_no_row(tmp_path):
    x, noise = np.random.default_rng(0).random((2, 50_000))
    fit = elm.regression(x, np.sin(6 * x) + noise, search="adaptive")
    fit.save(tmp_path / "bare.json", data=False)
    bare = elm.load(tmp_path / "bare.json")
    assert (tmp_path / "bare.json").stat().st_size < 100_000
    assert np.isin(bare._data.x, x).sum() == 2 and not bare._data.y.any()  # the ends of the range
    for wanted in (lambda: bare.fitted, lambda: bare.residuals, bare.check):
        with pytest.raises(AttributeError, match="needs the rows"):
            wanted()
