"""Censored values, amounts with zeros and proportions on real data, beside survreg and mgcv.

Every model has linear terms only. The distances are the largest over the coefficients. Standard
errors are those of `search="fixed"`: the default's allow for uneven noise, and the peers' do not.
"""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

import elm
from benchmarks.peers.base import RPeer
from benchmarks.real.problems import read
from benchmarks.targets import SHARE, Figure, Options, Target
from elm.study.problems.base import Sample

# By source: the response, or its two limits, and the predictors, as pandas expressions.
_MODELS = {
    "censored": {
        "survival/tobin": ("durable.where(durable > 0, -inf); durable", "age; quant"),
        "AER/Affairs": (
            "affairs.where(affairs > 0, -inf); affairs.where(affairs < 12, inf)",
            "age; yearsmarried; religiousness; occupation; rating",
        ),
        "survival/cancer": ("time; time.where(status == 2, inf)", "age; sex"),
        "KMsurv/bcdeter": ("lower.where(lower > 0, -inf); upper.fillna(inf)", "treat"),
    },
    "tweedie": {
        "wooldridge/mroz": ("hours", "educ; exper; age; kidslt6"),
        "wooldridge/fringe": ("pension", "exper; tenure; educ; union"),
        "wooldridge/smoke": ("cigs", "educ; age; lincome; restaurn"),
        "Ecdat/Tobacco": ("stobacco", "lnx; age; nadults"),
    },
    "beta": {
        "betareg/GasolineYield": ("`yield`", "gravity; pressure; temp10; temp"),
        "betareg/FoodExpenditure": ("food / income", "income; persons"),
        "datasets/swiss": ("Agriculture / 100", "Examination; Education; Catholic"),
        "carData/Prestige": ("prestige / 100", "education; income; women"),
    },
}
_SURVREG = (
    'survreg(Surv(ifelse(is.finite(x1), x1, NA), ifelse(is.finite(x2), x2, NA), type = "interval2")'
    ' ~ ., data = data, dist = "gaussian", control = list(rel.tolerance = 1e-13))'
)
_GAM = 'gam(reformulate(setdiff(names(data), "y"), "y"), {}, data, method = "REML")'
_TABLE = "c(coef(model), model$scale, sqrt(diag(vcov(model)))[seq_along(coef(model))])"
_PEERS = {
    "censored": RPeer("survreg", "survival", _SURVREG, _TABLE),
    "tweedie": RPeer("tw", "mgcv", _GAM.format("tw()"), _TABLE.replace("$scale", "$sig2")),
    "beta": RPeer("betar", "mgcv", _GAM.format("betar()"), _TABLE.replace("$scale", "$sig2")),
}


def targets(options: Options) -> Iterator[Target]:
    for family, peer in _PEERS.items():
        what, most = f"{family}: distance from {peer.name}'s coefficients, in standard errors", 0.1
        if family == "censored":
            what, most = "censored: distance from survreg's coefficients and scale", 1e-4
        yield Target(what, partial(_worst, family, 0), at_most=most)
        what = f"{family}: standard errors differ from {peer.name}'s by"
        yield Target(what, partial(_worst, family, 1), at_most=0.1, style=SHARE)


def _worst(family: str, which: int) -> Figure:
    found = {source: _distances(family, source)[which] for source in _MODELS[family]}
    note = ", ".join(f"{source}: {value:.2g}" for source, value in found.items())
    return Figure(np.max(list(found.values())), note)


@cache
def _distances(family: str, source: str) -> tuple[float, float]:
    frame = read(source)
    y, x = (
        np.column_stack([frame.eval(own, engine="python") for own in text.split("; ")]).astype(
            float
        )
        for text in _MODELS[family][source]
    )
    sample = Sample(np.c_[y, x], None) if family == "censored" else Sample(x, y)
    values = _PEERS[family].values([sample], [x[:1]])[0]
    coef, scale, se = np.split(values, [x.shape[1] + 1, x.shape[1] + 2])
    fit, fixed = (
        elm.regression(x, y, family=family, space=elm.spaces.Linear(), search=search, counts=1)
        for search in ("auto", "fixed")
    )
    errors = np.abs(np.sqrt(fixed.covariance.diagonal()) / se - 1).max()
    if family == "censored":
        return np.abs(np.r_[fit.coef - coef, fit.family.scale - scale]).max(), errors
    return np.abs((fit.coef - coef) / se).max(), errors
