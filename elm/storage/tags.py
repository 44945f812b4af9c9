"""The name under which each of the library's classes is stored.

A class may move or be renamed, but its tag stays. A new field needs a default; any other change
of fields needs a migration (see `document`).
"""

from elm import families, fits
from elm.families.gamma import FixedGamma
from elm.fits.estimate import Component, Estimate, PenaltyProfile
from elm.inputs import Data
from elm.numerics.banded import Factor
from elm.spaces.additive_basis import AdditiveBasis
from elm.spaces.domain import Domain
from elm.spaces.frame import Axis, Frame
from elm.spaces.parametric import FactorBasis, LinearBasis
from elm.spaces.sites import Column
from elm.spaces.spline.basis import SplineBasis
from elm.spaces.tensor import TensorBasis
from elm.spaces.thin_plate import ThinPlateBasis
from elm.spaces.triogram.basis import TentBasis
from elm.spaces.warp import Warp

CLASSES: dict[str, type] = {
    "regression-fit": fits.RegressionFit,
    "density-fit": fits.DensityFit,
    "bivariate-density-fit": fits.BivariateDensityFit,
    "hazard-fit": fits.HazardFit,
    "spectrum-fit": fits.SpectrumFit,
    "estimate": Estimate,
    "component": Component,
    "cholesky-factor": Factor,
    "penalty-profile": PenaltyProfile,
    "data": Data,
    "column": Column,
    "frame": Frame,
    "axis": Axis,
    "warp": Warp,
    "domain": Domain,
    "spline-basis": SplineBasis,
    "tent-basis": TentBasis,
    "tensor-basis": TensorBasis,
    "thin-plate-basis": ThinPlateBasis,
    "additive-basis": AdditiveBasis,
    "linear-basis": LinearBasis,
    "factor-basis": FactorBasis,
    "gaussian": families.Gaussian,
    "poisson": families.Poisson,
    "binomial": families.Binomial,
    "gamma": families.Gamma,
    "fixed-gamma": FixedGamma,
    "negative-binomial": families.NegativeBinomial,
    "quantile": families.Quantile,
    "student": families.Student,
}

TAGS = {kind: tag for tag, kind in CLASSES.items()}
