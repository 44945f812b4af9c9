"""The command that fills the cache of compiled code."""

import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from elm import api, families, search, spaces
from elm.cli.output import report
from elm.fits.base import Fit
from elm.fits.files import load
from elm.numerics import banded, cells


def compile_all() -> None:
    """Compile every numerical kernel now, so that no later fit has to: for images and clusters."""
    with warnings.catch_warnings(action="ignore"), tempfile.TemporaryDirectory() as folder:
        for fit in _small_fits():
            fit.save(path := Path(folder, "fit.json"))
            load(path).summary()
    values = np.random.default_rng(0).random(60_000)
    api.density(values, search="stepwise")
    grid, ones = cells.Grid(np.zeros(1), 1), np.ones(len(values))
    cells.add_rows(cells.empty([grid]), grid.cells(values), ones[:, None], ones, ones, ones, ones)
    banded.solve(np.ones((2, 1)), np.ones(2))
    report("Compiled every kernel.")


def _small_fits() -> Iterator[Fit]:
    rng = np.random.default_rng(0)
    table = rng.random((200, 3))
    x, xy, y = table[:, 0], table[:, :2], rng.normal(np.sin(6 * table[:, 0]) * table[:, 1], 0.2)
    chain = search.RJMCMC(100, chains=1, keep=4)
    yield from (api.density(y), api.density(xy), api.hazard(np.exp(y)))
    yield api.hazard("Surv(exp(y)) ~ x", data={"x": x, "y": y})
    yield from (api.regression(covariates, y) for covariates in (x, xy, table))
    yield api.regression(xy, np.digitize(y, [-0.2, 0.2]), family=families.Multinomial())
    yield api.regression(x, y > 0, family="binomial", search=search.BayesianPenalty(100, chains=1))
    for method in ("l1", search.FreeKnots(restarts=0), search.Annealing(iterations=100), chain):
        yield api.regression(x, y, search=method)
        yield api.regression(xy, y, space=spaces.Triogram(), search=method)
    yield api.regression(x, y, search=replace(chain, placement="data"))
    yield api.regression(table, y, space=spaces.ANOVA(), search=search.Annealing(iterations=100))
    yield api.regression(x, y, space=spaces.BSpline(shape="increasing"), search="penalty")
    notched = spaces.Triogram(domain=np.array([(0, 0), (1, 0), (1, 1), (0.5, 0.9), (0, 1)]))
    yield api.density(xy * [1, 0.9], space=notched, search="penalty")
    yield api.density(xy, search="stepwise", bounds=[(0, 1), (0, 1)])
    yield api.regression("y ~ s(x) + re(g)", data={"x": x, "y": y, "g": np.arange(200) % 60})
