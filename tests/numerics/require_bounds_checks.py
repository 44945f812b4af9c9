"""Fail unless kernels check their indices. `make bounds` runs this before its tests."""

import sys

import numpy as np

from elm.numerics.rows import multiply

try:  # column 2 of a vector of length 2, which is a view so that the read itself is harmless
    multiply(np.array([[2]], np.int32), np.ones((1, 1)), np.ones(3)[:2])
except IndexError:
    print("Kernels check their indices.")
else:
    sys.exit("A kernel read beyond its array: set NUMBA_BOUNDSCHECK=1 and a fresh NUMBA_CACHE_DIR")
