"""Products of univariate splines."""

from elm.spaces.tensor.space import Tensor

__all__ = ["Tensor"]
