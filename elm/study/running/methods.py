"""The entrants of a study or a comparison: searches of this library, or any callable."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias
from zlib import crc32

import numpy as np
from numpy.typing import ArrayLike

from elm import api, search
from elm.errors import InputError, require_choice
from elm.fits.base import Fit
from elm.inputs.columns import Table
from elm.numerics import Array

if TYPE_CHECKING:
    import pandas as pd

Rows: TypeAlias = "Array | pd.DataFrame | pd.Series"
Entrant = Callable[..., object]
One: TypeAlias = search.Search | str | Entrant
Methods: TypeAlias = One | Iterable[One] | Mapping[str, One]


class Method:
    """A search together with keywords of `elm.density` or `elm.regression`.

    Parameters
    ----------
    search : str or Search
    **options
        Such as `space` or `family`. They take precedence over those of the problem.

    Examples
    --------
    >>> methods = {"knots": "stepwise", "mesh": Method("stepwise", space="triogram")}
    """

    def __init__(self, search: search.Search | str = "auto", **options: Any) -> None:
        _check_search(search)
        self.search = search
        self.options = options

    def __call__(self, x: Table, y: ArrayLike | None = None, **keywords: Any) -> Fit:
        keywords = {**keywords, **self.options, "search": self.search}
        return api.density(x, **keywords) if y is None else api.regression(x, y, **keywords)

    def __repr__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in sorted(self.options.items()))
        return f"Method({self.search!r}{options})"


def _check_search(choice: object) -> None:
    if isinstance(choice, str):
        require_choice("a method's name", choice, search.NAMED)
    elif not isinstance(choice, search.Search):
        raise InputError(f"a method is a search, a search's name or a callable, not {choice!r}")


def by_name(methods: object) -> dict[str, Entrant]:
    """The methods under their names, from a mapping, a sequence or a single one."""
    if isinstance(methods, Mapping):
        pairs = [(str(name), method) for name, method in methods.items()]
    else:
        if isinstance(methods, str) or not isinstance(methods, Iterable):
            methods = [methods]
        pairs = [(_name(method), method) for method in methods]
    if not pairs:
        raise InputError('methods is empty; name at least one, such as "stepwise"')
    names = [name for name, _ in pairs]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(
            f"two methods are called {repeated[0]!r}; list each once, or name them in a dict"
        )
    return {name: method if callable(method) else Method(method) for name, method in pairs}


def _name(method: object) -> str:
    if isinstance(method, Method):
        return _name(method.search)
    if isinstance(method, partial):
        return _name(method.func)
    return method if isinstance(method, str) else getattr(method, "__name__", type(method).__name__)


def fit_with(
    method: Entrant,
    x: Rows,
    y: Rows | None,
    seed: np.random.SeedSequence | tuple[int, int],
    keywords: Mapping[str, object],
) -> object:
    """Fit one method. A rival gets its own copy of the data, and `rng` if it asks for one."""
    rng = np.random.default_rng(seed)
    if isinstance(method, Method):
        return method(x, y, rng=rng, progress=False, **keywords)
    data = [x.copy()] if y is None else [x.copy(), y.copy()]
    return method(*data, rng=rng) if _takes_rng(method) else method(*data)


def _takes_rng(method: Entrant) -> bool:
    try:
        return "rng" in inspect.signature(method).parameters
    except ValueError:  # a compiled function may have no signature
        return False


def describe(method: object) -> str:
    """Text that is the same in every process, and changes with a method's settings or code."""
    if isinstance(method, partial):
        text = f"partial({describe(method.func)}, {method.args}, {method.keywords})"
    elif inspect.isfunction(method):
        captured = inspect.getclosurevars(method).nonlocals.values()
        settings = [value for value in captured if isinstance(value, str | int | float)]
        code = method.__code__
        constants = [
            constant for constant in code.co_consts if isinstance(constant, str | int | float)
        ]
        body = (code.co_code, code.co_names, constants, method.__defaults__, method.__kwdefaults__)
        text = f"{method.__name__} {settings} {crc32(_without_addresses(repr(body)).encode()):08x}"
    else:
        text = repr(method)
    return _without_addresses(text)


def _without_addresses(text: str) -> str:
    return re.sub(r" at 0x[0-9a-fA-F]+", "", text)


def explain(error: Exception) -> str:
    """A failure in one line."""
    return " ".join(f"{type(error).__name__}: {error}".split())
