"""Problems with a known truth: how to draw a sample and how to score a fit to it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sized
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar, NamedTuple, Protocol, Self
from zlib import crc32

import numpy as np

from elm.errors import InputError, require_choice, require_integer
from elm.numerics import Seed

_GRID_POINTS = 256  # where pointwise bias, variance and coverage are kept; 16 × 16 on a surface
_DOMAIN_POINTS = 2500  # over which a loss on the whole domain is averaged; 50 × 50 on a surface


class Sample(NamedTuple):
    """One draw: `x` of shape (n,) or (n, d), and `y` of shape (n,), or None for a density."""

    x: np.ndarray
    y: np.ndarray | None


class Distribution(Protocol):
    """As a frozen one of `scipy.stats`."""

    def pdf(self, x: np.ndarray) -> np.ndarray: ...
    def rvs(self, size: int, random_state: np.random.Generator) -> np.ndarray: ...


class Problem(ABC):
    """What a study needs of a problem.

    A fit is scored through its method named by `estimate`, or is itself a function of x.
    """

    name: str
    sizes: tuple[int, ...]
    estimate: ClassVar[str]

    @abstractmethod
    def draw(self, n: int, rng: Seed = None) -> Sample:
        """A sample of `n` rows."""

    @abstractmethod
    def truth(self, x: np.ndarray) -> np.ndarray:
        """The density or the mean at `x`."""

    @abstractmethod
    def scored_at(self, x: np.ndarray) -> np.ndarray:
        """The points at which the loss evaluates a fit to the rows `x`."""

    def loss(self, fit: object, x: np.ndarray) -> float:
        """The error of `fit`, which was fitted at the rows `x`."""
        points = self.scored_at(x)
        return float(np.mean((self.values(fit, points) - self.truth(points)) ** 2))

    @property
    @abstractmethod
    def grid(self) -> np.ndarray:
        """The fixed points at which fits to different draws are compared."""

    @property
    @abstractmethod
    def keywords(self) -> dict[str, object]:
        """What every method of this library is told about the problem."""

    def at(self, sizes: Iterable[int] | int) -> Self:
        """The same problem at other sample sizes."""
        return replace(self, sizes=sizes)  # type: ignore[type-var]

    def replicate(self, n: int, replication: int, seed: int = 0) -> Sample:
        """The draw that a study with this `seed` gives to every method."""
        return self.draw(n, self.seeds(n, replication, seed)[0])

    def seeds(self, n: int, replication: int, seed: int) -> list[np.random.SeedSequence]:
        """Seeds for a draw and for the fits to it, whatever else is in the study."""
        return np.random.SeedSequence([seed, crc32(self.name.encode()), n, replication]).spawn(2)

    def values(self, fit: object, x: np.ndarray) -> np.ndarray:
        """The estimate of `truth(x)` that `fit` gives."""
        return evaluate(fit, self.estimate, x)

    def count_modes(self, values: np.ndarray) -> int | None:
        """The number of modes of a function given at `scored_at`, where that has a meaning."""
        return None

    def _check_sizes(self) -> None:
        sizes = tuple(np.atleast_1d(self.sizes).tolist())
        if not sizes:
            raise InputError(f"sizes of problem {self.name!r} is empty; give a sample size")
        for size in sizes:
            require_integer("each of sizes", size, 1)
        object.__setattr__(self, "sizes", tuple(dict.fromkeys(sizes)))


@dataclass(frozen=True)
class DensityProblem(Problem):
    """A known density. The loss is the integral of the squared error over `interval`.

    Parameters
    ----------
    name : str
    distribution : object
        Has `pdf(x)` and `rvs(size=, random_state=)`, as a frozen `scipy.stats` distribution does.
    interval : (float, float)
        Where the error is integrated and modes are counted.
    sizes : tuple of int
        The sample sizes of a study that names none.
    bounds : (float or None, float or None), optional
        The support, if the methods are to be told it.
    points : int
        Nodes of the midpoint rule. Raise it where a feature is under a thousandth of `interval`.

    Examples
    --------
    >>> from scipy import stats
    >>> problem = DensityProblem("gamma", stats.gamma(3), (0, 15), sizes=(100, 1000))
    >>> x, _ = problem.draw(100, rng=0)
    """

    name: str
    distribution: Distribution
    interval: tuple[float, float]
    _: KW_ONLY
    sizes: tuple[int, ...] = (1000,)
    bounds: tuple[float | None, float | None] | None = None
    points: int = 4000
    estimate: ClassVar[str] = "pdf"

    def __post_init__(self) -> None:
        self._check_sizes()
        _check_interval("interval", self.interval)
        require_integer("points", self.points, 2)
        if not (hasattr(self.distribution, "pdf") and hasattr(self.distribution, "rvs")):
            raise InputError("distribution needs `pdf` and `rvs`, as scipy.stats.norm(0, 1) has")

    def draw(self, n: int, rng: Seed = None) -> Sample:
        x = self.distribution.rvs(size=n, random_state=np.random.default_rng(rng))
        return Sample(np.asarray(x, dtype=float), None)

    def truth(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(self.distribution.pdf(x))

    def scored_at(self, x: np.ndarray) -> np.ndarray:
        return _midpoints(self.interval, self.points, 1)

    def loss(self, fit: object, x: np.ndarray) -> float:
        return super().loss(fit, x) * (self.interval[1] - self.interval[0])

    def count_modes(self, values: np.ndarray) -> int:
        from scipy.signal import find_peaks

        # The padding lets an end be a mode; the prominence keeps rounding error from making one.
        return len(find_peaks(np.pad(values, 1), prominence=1e-6 * values.max())[0])

    @property
    def grid(self) -> np.ndarray:
        return _midpoints(self.interval, _GRID_POINTS, 1)

    @property
    def keywords(self) -> dict[str, object]:
        return {} if self.bounds is None else {"bounds": self.bounds}


@dataclass(frozen=True)
class RegressionProblem(Problem):
    """A known mean. The loss is the mean squared error on the response scale.

    Parameters
    ----------
    name : str
    mean : callable
        Takes one array for each predictor and gives the mean of y.
    noise : float or callable
        The standard deviation of Gaussian noise, or a function like `mean` that gives it.
    sizes : tuple of int
        The sample sizes of a study that names none.
    family : {"gaussian", "poisson", "binomial"}
        How y is drawn, and what the methods are told. Binomial y is 0 or 1.
    dimension : int
        The number of predictors.
    domain : (float, float)
        The range of each predictor.
    design : callable, optional
        `design(n, rng)` gives x. By default one predictor is equally spaced and several uniform.
    over : {"data", "domain"}
        Where the squared error is averaged.

    Examples
    --------
    >>> problem = RegressionProblem("cusp", lambda x: abs(x - 0.4) ** 0.5, 0.1, sizes=(300,))
    >>> x, y = problem.draw(300, rng=0)
    """

    name: str
    mean: Callable[..., np.ndarray]
    noise: float | Callable[..., np.ndarray] = 1.0
    _: KW_ONLY
    sizes: tuple[int, ...] = (500,)
    family: str = "gaussian"
    dimension: int = 1
    domain: tuple[float, float] = (0.0, 1.0)
    design: Callable[[int, np.random.Generator], np.ndarray] | None = None
    over: str = "data"
    estimate: ClassVar[str] = "predict"

    def __post_init__(self) -> None:
        self._check_sizes()
        _check_interval("domain", self.domain)
        require_choice("family", self.family, ("gaussian", "poisson", "binomial"))
        require_choice("over", self.over, ("data", "domain"))
        require_integer("dimension", self.dimension, 1)
        if not callable(self.mean):
            raise InputError("mean must be a function that takes one array for each predictor")

    def draw(self, n: int, rng: Seed = None) -> Sample:
        rng = np.random.default_rng(rng)
        if self.design is not None:
            x = np.asarray(self.design(n, rng), dtype=float)
        elif self.dimension == 1:
            x = np.linspace(*self.domain, n)
        else:
            x = rng.uniform(*self.domain, (n, self.dimension))
        mean = self.truth(x)
        if self.family == "poisson":
            return Sample(x, rng.poisson(mean).astype(float))
        if self.family == "binomial":
            return Sample(x, (rng.random(n) < mean).astype(float))
        sd = self.noise(*np.atleast_2d(x.T)) if callable(self.noise) else self.noise
        return Sample(x, mean + sd * rng.standard_normal(n))

    def truth(self, x: np.ndarray) -> np.ndarray:
        return np.broadcast_to(self.mean(*np.atleast_2d(np.transpose(x))), len(x)).astype(float)

    def scored_at(self, x: np.ndarray) -> np.ndarray:
        return x if self.over == "data" else _midpoints(self.domain, _DOMAIN_POINTS, self.dimension)

    @property
    def grid(self) -> np.ndarray:
        return _midpoints(self.domain, _GRID_POINTS, self.dimension)

    @property
    def keywords(self) -> dict[str, object]:
        return {"family": self.family}


def evaluate(fit: object, method: str, x: Sized, **keywords: object) -> np.ndarray:
    """The values at `x` of a fit that has the named method, or is itself a function."""
    function = getattr(fit, method, fit)
    if not callable(function):
        raise InputError(
            f"a method must return a function of x or an object with `{method}`, "
            f"not {type(fit).__name__}"
        )
    return np.asarray(function(x, **keywords), dtype=float).reshape(len(x))


def _midpoints(interval: tuple[float, float], count: int, dimension: int) -> np.ndarray:
    """About `count` points that fill a cube evenly: centres of cells, or fixed random points."""
    lower, upper = interval
    if dimension > 2:
        return np.random.default_rng(0).uniform(lower, upper, (count, dimension))
    side = round(count ** (1 / dimension))
    axis = lower + (upper - lower) * (np.arange(side) + 0.5) / side
    return axis if dimension == 1 else np.column_stack([a.ravel() for a in np.meshgrid(axis, axis)])


def _check_interval(name: str, interval: tuple[float, float]) -> None:
    if np.shape(interval) != (2,) or not -np.inf < interval[0] < interval[1] < np.inf:
        raise InputError(f"{name} must be two finite numbers, the lower first, not {interval!r}")
