"""Splines in one variable: three sets of settings over one basis and one design."""

from elm.spaces.spline.space import BSpline, NaturalSpline, TruncatedPower

__all__ = ["BSpline", "NaturalSpline", "TruncatedPower"]
