"""The errors and the one warning that the library raises on purpose."""

import sys
from collections.abc import Collection
from numbers import Integral, Real


class InputError(ValueError):
    """Bad input. The message names the argument, the cause and the way out."""


class ContractError(InputError):
    """A user's family, space or search gave an array of the wrong shape, type or range."""


class FitWarning(UserWarning):
    """Something doubtful about a fit that was returned. It is also a line of the summary."""


def require_integer(name: str, value: object, lowest: int, highest: int | None = None) -> None:
    """Refuse a setting that is not a whole number within the limits."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or not lowest <= value <= (value if highest is None else highest):  # type: ignore[operator]
        limits = f"of at least {lowest}" if highest is None else f"from {lowest} to {highest:,}"
        raise InputError(f"{name} must be a whole number {limits}, not {value!r}")


def require_between(name: str, value: object, lowest: float, highest: float) -> None:
    """Refuse a setting that is not a number strictly within the limits."""
    if not isinstance(value, Real) or not lowest < float(value) < highest:
        raise InputError(
            f"{name} must be a number above {lowest:g} and below {highest:g}, not {value!r}"
        )


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse a setting that is not one of the named choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


class NotOfThisFit(InputError, AttributeError):
    """Asked of a fit that has no such thing, such as the coefficients of an average of models."""


def caller() -> int:
    """The stack level, for a warning, of the first frame outside the library."""
    level = 1
    while sys._getframe(level).f_globals.get("__name__", "").startswith("elm."):
        level += 1
    return level
