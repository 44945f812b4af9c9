"""The name under which each of the library's classes is stored.

A class may move or be renamed, but its tag stays. A new field needs a default; any other change
of fields needs a migration (see `migrations`).
"""

from typing import TypeVar

from elm import families
from elm.errors import InputError
from elm.families.covariate_hazard import CovariateHazard
from elm.families.gamma import FixedGamma
from elm.inputs import Data
from elm.inputs.columns import Column
from elm.model.estimate import Component, Estimate, PenaltyProfile
from elm.numerics.arrow import ArrowCholesky
from elm.numerics.banded import Cholesky
from elm.spaces._core.domain import Domain
from elm.spaces._core.frame import Axis, Frame
from elm.spaces._core.ranking import Ranking
from elm.spaces._core.term import Multiplier, Term
from elm.spaces._core.vector import VectorBasis
from elm.spaces._core.warp import Warp
from elm.spaces.additive.basis import AdditiveBasis
from elm.spaces.anova.basis import ProductBasis
from elm.spaces.anova.hinges import Hinges
from elm.spaces.anova.with_terms import HingesWithTerms
from elm.spaces.by.basis import LevelCurves, SubjectCurves
from elm.spaces.dropped import ConstantBasis
from elm.spaces.factor import FactorBasis
from elm.spaces.interaction import InteractionBasis
from elm.spaces.linear import LinearBasis
from elm.spaces.polynomial import Polynomials
from elm.spaces.random import RandomBasis
from elm.spaces.spline.basis import SplineBasis
from elm.spaces.tensor.basis import TensorBasis
from elm.spaces.thin_plate.basis import ThinPlateBasis
from elm.spaces.triogram.basis import TentBasis

CLASSES: dict[str, type] = {
    "estimate": Estimate,
    "component": Component,
    "cholesky-factor": Cholesky,
    "penalty-profile": PenaltyProfile,
    "data": Data,
    "column": Column,
    "frame": Frame,
    "axis": Axis,
    "warp": Warp,
    "ranking": Ranking,
    "domain": Domain,
    "spline-basis": SplineBasis,
    "tent-basis": TentBasis,
    "tensor-basis": TensorBasis,
    "thin-plate-basis": ThinPlateBasis,
    "additive-basis": AdditiveBasis,
    "term": Term,
    "multiplier": Multiplier,
    "arrow-factor": ArrowCholesky,
    "linear-basis": LinearBasis,
    "factor-basis": FactorBasis,
    "random-basis": RandomBasis,
    "level-curves-basis": LevelCurves,
    "subject-curves-basis": SubjectCurves,
    "interaction-basis": InteractionBasis,
    "polynomials": Polynomials,
    "constant-basis": ConstantBasis,
    "product-basis": ProductBasis,
    "hinges-with-terms": HingesWithTerms,
    "hinges": Hinges,
    "vector-basis": VectorBasis,
    "gaussian": families.Gaussian,
    "heteroscedastic": families.Heteroscedastic,
    "poisson": families.Poisson,
    "binomial": families.Binomial,
    "gamma": families.Gamma,
    "fixed-gamma": FixedGamma,
    "negative-binomial": families.NegativeBinomial,
    "quantile": families.Quantile,
    "student": families.Student,
    "censored": families.Censored,
    "tweedie": families.Tweedie,
    "beta": families.Beta,
    "ordinal": families.Ordinal,
    "scipy": families.Scipy,
    "zero-inflated": families.ZeroInflated,
    "hurdle": families.Hurdle,
    "multinomial": families.Multinomial,
    "covariate-hazard": CovariateHazard,
}

TAGS = {kind: tag for tag, kind in CLASSES.items()}
REGISTERED: set[type] = set()
Kind = TypeVar("Kind", bound=type)


def register(kind: Kind) -> Kind:
    """Let `elm.load` build a family or a basis of one's own. Use it as a class decorator."""
    if not isinstance(kind, type):
        raise InputError(f"register takes a class, not {kind!r}")
    REGISTERED.difference_update([old for old in REGISTERED if old.__name__ == kind.__name__])
    REGISTERED.add(kind)
    return kind
