"""The decorator behind every compiled function.

A kernel is a module-level function of C-contiguous arrays and scalars. It may call the kernels
of its own file, of this package and of the triogram's.
"""

import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., object])

_ROOT = Path(__file__).parents[1]
# Numba checks only a function's own file, so an upgrade could leave a caller with a stale callee.
_DIGEST = reduce(
    lambda digest, path: zlib.crc32(path.read_bytes(), digest),
    sorted([*_ROOT.glob("numerics/*.py"), *_ROOT.glob("spaces/triogram/*.py")]),
    0,
)
# Sums may be reordered, so that they vectorise. Infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, and keep the result on disk if there is room."""
    function.__qualname__ += f"_{_DIGEST:08x}"
    dispatcher = numba.njit(**_OPTIONS)(function)
    # Numba has no public way to put off the search for a cache folder.
    if hasattr(getattr(dispatcher, "_cache", None), "load_overload"):
        dispatcher._cache = _LateCache(dispatcher)
    elif hasattr(dispatcher, "enable_caching"):  # Numba may be turned off, for debugging
        with suppress(RuntimeError):
            dispatcher.enable_caching()
    return cast(Function, dispatcher)


class _LateCache:
    """Stands in for a kernel's cache until it is needed, since finding a folder slows imports."""

    def __init__(self, dispatcher: Any) -> None:
        self.dispatcher, self.no_cache = dispatcher, dispatcher._cache

    def __getattr__(self, name: str) -> object:
        try:
            self.dispatcher.enable_caching()
        except RuntimeError:  # no folder is writable
            self.dispatcher._cache = self.no_cache
        return getattr(self.dispatcher._cache, name)


class _Notice(event.Listener):
    """Explains the pause, once in a process, when a kernel is not in the cache."""

    given = False

    def on_start(self, started: event.Event) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__.startswith("elm."):
            self.given = True
            print("elm: compiling numerical kernels for their first use ...", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())
