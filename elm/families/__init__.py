"""Likelihood families: how the data depend on g."""

from elm.families._core.family import Family
from elm.families._core.rows import RowFamily
from elm.families._core.vector import VectorFamily
from elm.families.beta import Beta
from elm.families.binomial import Binomial
from elm.families.censored import Censored
from elm.families.distributional import Distributional
from elm.families.gamma import Gamma
from elm.families.gaussian import Gaussian
from elm.families.heteroscedastic import Heteroscedastic
from elm.families.log_density import LogDensity
from elm.families.multinomial import Multinomial
from elm.families.negative_binomial import NegativeBinomial
from elm.families.ordinal import Ordinal
from elm.families.poisson import Poisson
from elm.families.quantile import Quantile
from elm.families.scipy import Scipy
from elm.families.student import Student
from elm.families.tweedie import Tweedie
from elm.families.zeros import Hurdle, ZeroInflated
from elm.numerics.links import Link

NAMED: dict[str, Family | Distributional] = {
    "gaussian": Gaussian(),
    "heteroscedastic": Heteroscedastic(),
    "poisson": Poisson(),
    "binomial": Binomial(),
    "gamma": Gamma(),
    "negative-binomial": NegativeBinomial(),
    "quantile": Quantile(),
    "student": Student(),
    "multinomial": Multinomial(),
    "censored": Censored(),
    "tweedie": Tweedie(),
    "beta": Beta(),
    "ordinal": Ordinal(),
}

__all__ = [
    "Beta",
    "Binomial",
    "Censored",
    "Distributional",
    "Family",
    "Gamma",
    "Gaussian",
    "Heteroscedastic",
    "Hurdle",
    "Link",
    "LogDensity",
    "Multinomial",
    "NegativeBinomial",
    "Ordinal",
    "Poisson",
    "Quantile",
    "RowFamily",
    "Scipy",
    "Student",
    "Tweedie",
    "VectorFamily",
    "ZeroInflated",
]
