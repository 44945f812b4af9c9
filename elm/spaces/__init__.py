"""Approximation spaces: which functions g can be."""

from elm.numerics.rows import Rows
from elm.spaces._core.basis import Basis
from elm.spaces._core.changes import Additions, Deletions, Move, Places
from elm.spaces._core.design import AdaptableDesign, Design, Quadrature, Space
from elm.spaces._core.frame import Axis, Frame
from elm.spaces._core.roughness import PenaltyBlock, Roughness
from elm.spaces._core.sites import Sites, Support
from elm.spaces.additive.space import Additive
from elm.spaces.anova import ANOVA
from elm.spaces.by import By
from elm.spaces.factor import Factor
from elm.spaces.interaction import Interaction
from elm.spaces.linear import Linear
from elm.spaces.random import Random
from elm.spaces.spline import BSpline, NaturalSpline, TruncatedPower
from elm.spaces.tensor import Tensor
from elm.spaces.thin_plate import ThinPlate
from elm.spaces.triogram import Triogram

NAMED: dict[str, Space] = {
    "bspline": BSpline(),
    "truncated-power": TruncatedPower(),
    "natural": NaturalSpline(),
    "triogram": Triogram(),
    "thin-plate": ThinPlate(),
    "tensor": Tensor(),
    "additive": Additive(),
    "anova": ANOVA(),
}

__all__ = [
    "ANOVA",
    "AdaptableDesign",
    "Additions",
    "Additive",
    "Axis",
    "BSpline",
    "Basis",
    "By",
    "Deletions",
    "Design",
    "Factor",
    "Frame",
    "Interaction",
    "Linear",
    "Move",
    "NaturalSpline",
    "PenaltyBlock",
    "Places",
    "Quadrature",
    "Random",
    "Roughness",
    "Rows",
    "Sites",
    "Space",
    "Support",
    "Tensor",
    "ThinPlate",
    "Triogram",
    "TruncatedPower",
]
