import numpy as np

import elm
from elm.search import Bootstrap


def test_the_fit_is_stepwises_and_the_band_covers_where_that_one_does_not(curve):
    covered = []
    for seed in range(12):
        (x, y), truth = curve(seed=seed, noise=0.4), curve(seed=seed, noise=0)[1]
        plain, wide = (elm.regression(x, y, search=s) for s in ("stepwise", Bootstrap(bags=20)))
        np.testing.assert_allclose(wide.fitted, plain.fitted)
        assert (wide.se(x) >= plain.se(x) * (1 - 1e-9)).all()
        bands = np.array([fit.band(x) for fit in (plain, wide)])
        covered.append(((bands[:, 0] < truth) & (truth < bands[:, 1])).mean(axis=1))
    plain, wide = np.mean(covered, axis=0)
    assert plain < 0.9 and 0.93 < wide < 0.995


def test_effects_draws_and_saved_files_keep_the_wider_bands(tmp_path):
    rng = np.random.default_rng(0)
    x, grid = {"a": rng.random(200), "b": rng.random(200)}, np.linspace(0.1, 0.9, 30)
    y = rng.normal(np.sin(7 * x["a"]) + x["b"], 0.4)
    plain, wide = (
        elm.regression(x, y, space="additive", search=search)
        for search in ("stepwise", Bootstrap(bags=20))
    )
    wide.save(tmp_path / "fit.json")
    loaded = elm.load(tmp_path / "fit.json")
    np.testing.assert_array_equal(loaded.band(x), wide.band(x))
    widths = [np.diff(fit.effect_band("b", grid), axis=0).mean() for fit in (plain, loaded)]
    assert widths[1] > 1.2 * widths[0]
    assert loaded.draws(x, 400, rng=0).std(axis=0).mean() > 1.2 * plain.se(x).mean()
