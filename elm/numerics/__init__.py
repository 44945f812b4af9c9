"""Arrays in, arrays out: the compiled kernels and the thin classes around them."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]  # what a user gets; for a scalar argument, a NumPy scalar
Seed: TypeAlias = "int | np.random.Generator | np.random.SeedSequence | None"
