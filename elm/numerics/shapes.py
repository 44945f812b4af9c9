"""Checks on arrays that are bound for a kernel, which checks no index itself."""

from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import ContractError
from elm.numerics import Array


def checked_floats(name: str, values: ArrayLike, shape: tuple[int | None, ...], each: str) -> Array:
    """Real numbers as C-contiguous floats of this shape, in which None stands for any length."""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise ContractError(f"{name} must hold real numbers, not {array.dtype}; return floats")
    if array.ndim != len(shape) or any(
        wanted not in (None, length) for wanted, length in zip(shape, array.shape, strict=True)
    ):
        raise ContractError(
            f"{name} has shape {array.shape}, and needs {str(shape).replace('None', 'any')}; "
            f"give a value for each {each}"
        )
    return np.asarray(array, float, order="C")


def require_columns(name: str, columns: Array, size: int) -> None:
    """Refuse indices that are not those of `size` coefficients."""
    if columns.size and not 0 <= columns.min() <= columns.max() < size:
        raise ContractError(
            f"{name} has columns from {columns.min()} to {columns.max()}, but its size is {size}; "
            f"number them from 0 to {size - 1}"
        )


def refuse_length(name: str, length: int, wanted: int, each: str) -> NoReturn:
    """For hot loops, which compare the lengths themselves."""
    raise ContractError(
        f"{name} has length {length}, and needs {wanted}; give a value for each {each}"
    )
