"""The door: from what the user has to checked arrays of floats."""

from elm.inputs.censored import read_limits
from elm.inputs.columns import encode, numbers, read_columns
from elm.inputs.data import Data, Sample

__all__ = ["Data", "Sample", "encode", "numbers", "read_columns", "read_limits"]
