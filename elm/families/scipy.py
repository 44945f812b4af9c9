"""Any distribution in `scipy.stats`."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np

from elm.errors import InputError
from elm.families._core.laws import Counts
from elm.families._core.rows import require_vector
from elm.families.distributional import Distributional
from elm.model.mixture import Law
from elm.numerics import Array
from elm.numerics.links import Link, as_link

if TYPE_CHECKING:
    from scipy.stats import rv_continuous

_LINKS = {(0.0, np.inf): "log", (0.0, 1.0): "logit"}  # by the domain of a parameter
_ROUNDING = 0.05  # of Laplace's peak, in scales; it lowers the log-likelihood by 0.005 a row
_MOST_ROWS = 500  # quantiles of y, on which a start is judged


@dataclass(frozen=True)
class Scipy(Distributional):
    """A regression family from a continuous or discrete distribution in `scipy.stats`.

    Its parameters have SciPy's names. Those that do not vary are estimated as constants; read them
    from `fit.constants`. `loc` is 0 unless it varies, if the distribution has a fixed end, as a
    count or a positive amount has; with two fixed ends, `scale` is 1 too. `predict` gives the
    mean of y, if it has one.

    Parameters
    ----------
    distribution : a distribution in scipy.stats, or its name
    varying : sequence of str, optional
        The parameters that are functions of x. By default `loc`; or if the distribution has a fixed
        end, `scale`; if it has two, its first shape; and if it is discrete, its last.
    links : dict, optional
        By parameter. The default is "log" for a positive one, "logit" for a probability, and
        otherwise "identity".
    fixed : dict, optional
        Known values of parameters, such as `{"n": 10}`. One that is a whole number must be known.

    Examples
    --------
    >>> import elm
    >>> from scipy import stats
    >>> x = np.linspace(0, 1, 1000)
    >>> y = stats.gumbel_r.rvs(3 * x, np.exp(x - 1), random_state=0)
    >>> family = Scipy(stats.gumbel_r, varying=("loc", "scale"))
    >>> fit = elm.regression(x, y, family=family, search="penalty")
    >>> round(float(fit.predict(0.5, predictor="scale")), 1)
    0.6
    """

    distribution: object
    varying: Sequence[str] | None = None
    links: Mapping[str, Link | str] | None = None
    fixed: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        from scipy import stats

        argument = self.distribution
        name = argument if isinstance(argument, str) else getattr(argument, "name", "")
        known = vars(stats).get(name)
        is_known = isinstance(known, stats.rv_continuous | stats.rv_discrete)
        if not is_known or not (isinstance(argument, str) or type(argument) is type(known)):
            raise InputError(
                f"distribution must be one of scipy.stats, without its parameters, such as "
                f"stats.genextreme, not {argument!r}"
            )
        object.__setattr__(self, "distribution", name)
        varying = [self.varying] if isinstance(self.varying, str) else self.varying
        object.__setattr__(self, "varying", tuple(varying or self._usual_predictor))
        for name in (*cast(tuple[str], self.varying), *(self.links or ()), *(self.fixed or ())):
            if name not in self._domains:
                raise InputError(
                    f"{self.distribution} has no parameter {name!r}, only "
                    f"{', '.join(self._domains)}"
                )
        for shape in self._scipy._shape_info():  # SciPy says so of nbinom's n, which may be real
            if (
                shape.integrality
                and shape.name not in self._known
                and self.distribution != "nbinom"
            ):
                raise InputError(
                    f"{shape.name} is a whole number, so must be known; pass "
                    f"fixed={{{shape.name!r}: ...}}"
                )
        if both := self._known.keys() & self.predictors.keys():
            raise InputError(f"{min(both)} cannot be both fixed and varying")

    @cached_property
    def _scipy(self) -> rv_continuous:
        from scipy import stats

        return getattr(stats, str(self.distribution))

    @property
    def is_discrete(self) -> bool:
        return hasattr(self._scipy, "logpmf")

    @cached_property
    def _domains(self) -> dict[str, tuple[float, float]]:
        domains = {shape.name: tuple(shape.endpoints) for shape in self._scipy._shape_info()}
        return (
            domains
            | {"loc": (-np.inf, np.inf)}
            | ({} if self.is_discrete else {"scale": (0, np.inf)})
        )

    @property
    def _has_fixed_end(self) -> bool:
        """SciPy gives infinite ends to a distribution whose support moves with its shapes."""
        return bool(self.is_discrete or np.isfinite([self._scipy.a, self._scipy.b]).any())

    @property
    def _is_bounded(self) -> bool:
        return not self.is_discrete and bool(np.isfinite([self._scipy.a, self._scipy.b]).all())

    @property
    def _usual_predictor(self) -> list[str]:
        if self._is_bounded and len(self._domains) > 2:
            return list(self._domains)[:1]
        return (
            list(self._domains)[-2:-1]
            if self.is_discrete
            else ["scale" if self._has_fixed_end else "loc"]
        )

    @cached_property
    def _known(self) -> dict[str, float]:
        origin = {"loc": 0.0} if self._has_fixed_end and "loc" not in (self.varying or ()) else {}
        unit = {"scale": 1.0} if self._is_bounded and "scale" not in (self.varying or ()) else {}
        return origin | unit | dict(self.fixed or {})

    def _link(self, name: str) -> Link:
        return as_link((self.links or {}).get(name) or _LINKS.get(self._domains[name], "identity"))

    @cached_property
    def predictors(self) -> Mapping[str, Link]:
        return {name: self._link(name) for name in self.varying or ()}

    @cached_property
    def constants(self) -> Mapping[str, Link]:
        others = (name for name in self._domains if name not in {*self.predictors, *self._known})
        return {name: self._link(name) for name in others}

    def describe(self) -> str:
        return f"scipy.stats.{self.distribution}"

    def check(self, y: Array) -> None:
        require_vector(y, self.describe())

    def loglik(self, y: Array, **parameters: Array | float) -> Array:
        method = self._scipy.logpmf if self.is_discrete else self._scipy.logpdf
        parameters = parameters | self._known
        logs = method(y, **parameters)
        if self.distribution in ("laplace", "laplace_asymmetric"):  # Newton's method needs no kink
            z, kappa = (y - parameters["loc"]) / parameters["scale"], parameters.get("kappa", 1.0)
            logs = logs - (kappa + 1 / kappa) / 2 * (np.hypot(z, _ROUNDING) - np.abs(z))
        return np.asarray(logs)

    def law(self, **parameters: Array) -> Law | None:
        """None if SciPy would integrate the density anew for each value of the cdf."""
        from scipy import stats

        if type(self._scipy)._cdf is stats.rv_continuous._cdf:
            return None
        if self.distribution == "nbinom" and self._known == {
            "loc": 0
        }:  # SciPy's aborts at a huge n
            n, p = parameters["n"], parameters["p"]
            return Counts(n * (1 - p) / p, n)
        return cast(Law, self._scipy(**parameters, **self._known))

    def mean(self, **parameters: Array) -> Array:
        """SciPy may integrate for it, so it is found once for each distinct set of shapes."""
        values = dict(zip(parameters, np.broadcast_arrays(*parameters.values()), strict=True))
        like = np.zeros_like(next(iter(values.values())))
        values |= {name: like + value for name, value in self._known.items()}
        loc, scale = values.pop("loc"), values.pop("scale", 1.0)
        shapes = np.column_stack([like.ravel(), *(each.ravel() for each in values.values())])
        distinct, index = np.unique(shapes, axis=0, return_inverse=True)
        means = self._scipy.mean(**dict(zip(values, distinct.T[1:], strict=True))) + distinct[:, 0]
        return np.asarray(loc + scale * means[index.ravel()].reshape(like.shape))

    def start(self, y: Array) -> Mapping[str, float]:
        """The best of a few moderate shapes, with loc and scale matched to y."""
        some = np.sort(y)[np.linspace(0, len(y) - 1, min(len(y), _MOST_ROWS)).astype(int)]
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            guesses = [self._matched(some, eta) for eta in (0.02, 0.3, -0.3, 1.0, -1.0, 2.5)]
            logs = [
                np.nan_to_num(self.loglik(some, **guess).sum(), nan=-np.inf, posinf=-np.inf)
                for guess in guesses
            ]
        return guesses[int(np.argmax(logs))]

    def _matched(self, y: Array, eta: float) -> dict[str, float]:
        """Shapes at this value of their links, and a loc and scale that give the quartiles of y."""
        links = {**self.predictors, **self.constants}
        guess = {name: float(link.mean(np.array(eta))) for name, link in links.items()}
        shapes = {
            name: value
            for name, value in (guess | self._known).items()
            if name not in ("loc", "scale")
        }
        standard = self._scipy.ppf([0.25, 0.5, 0.75], **shapes)
        low, middle, high = np.quantile(y, [0.25, 0.5, 0.75])
        scale = (high - low or y.std()) / np.ptp(standard)
        if "loc" in self._known:
            scale = (middle - self._known["loc"]) / standard[1]
        matched = {"scale": scale, "loc": middle - self._known.get("scale", scale) * standard[1]}
        return {name: float(matched.get(name, value)) for name, value in guess.items()}
