"""The decorator behind every compiled function.

A kernel is a module-level function of C-contiguous arrays and scalars. It may call the kernels
of its own folder and of this package. Python passes its arguments by position.
"""

import gc
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, reduce, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from elm.numerics.interrupts import reraise_interrupt, uninterrupted

Function = TypeVar("Function", bound=Callable[..., object])

# Sums may be reordered, so that they vectorise. Infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,
}


@cache
def _digest(folder: Path) -> int:
    """Numba checks only a function's own file, so an upgrade could leave it a stale callee."""
    paths = sorted({*Path(__file__).parent.glob("*.py"), *folder.glob("*.py")})
    return reduce(lambda digest, path: zlib.crc32(path.read_bytes(), digest), paths, 0)


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, and keep the result on disk if there is room."""
    name = function.__qualname__
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent):08x}"
    dispatcher = numba.njit(**_OPTIONS)(function)
    if not hasattr(dispatcher, "compile"):  # Numba may be turned off, for debugging
        return function
    # LLVM calls back into Python, where an interrupt would be printed and dropped.
    dispatcher.compile = uninterrupted(_without_collection(dispatcher.compile))
    # Numba has no public way to put off the search for a cache folder, or to survive a full disk.
    if hasattr(getattr(dispatcher, "_cache", None), "load_overload"):
        dispatcher._cache = _Cache(dispatcher)
    else:
        with suppress(RuntimeError):
            dispatcher.enable_caching()
    # An interrupt would crash the process while Numba first packs several arrays into a result,
    # and whenever it unpacks a random generator.
    if first_call := getattr(dispatcher, "_compile_for_args", None):
        dispatcher._compile_for_args = lambda *arguments: uninterrupted(first_call(*arguments))
    takes_generator = "Generator" in str(function.__annotations__)
    compiled = uninterrupted(dispatcher) if takes_generator else dispatcher

    @wraps(function)
    def call(*arguments: object) -> object:
        try:
            return compiled(*arguments)
        except SystemError as error:
            reraise_interrupt(error)
            raise

    call.__qualname__ = name
    # With its type, other kernels call the compiled function directly.
    vars(call).update(dispatcher=dispatcher, _numba_type_=numba.typeof(dispatcher))
    return cast(Function, call)


def _without_collection(compiler: Callable[[object], object]) -> Callable[[object], object]:
    """Compiling and loading make so many objects that the garbage collector takes a tenth."""

    def compile_quietly(signature: object) -> object:
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return compiler(signature)
        finally:
            if was_enabled:
                gc.enable()

    return compile_quietly


def subkernel(function: Function) -> Function:
    """For a function that kernels call. It is compiled only into them, with no way in from Python.

    That way in is most of what a small kernel costs to compile. Called from Python, it is Python.
    """
    return cast(Function, register_jitable(**_OPTIONS)(function))


class _Notice:
    """Explains the pause, once in a process, when a kernel is not in the cache."""

    was_shown = False

    @classmethod
    def show(cls) -> None:
        if not cls.was_shown and sys.stderr is not None:
            cls.was_shown = True
            print("elm: compiling numerical kernels for their first use ...", file=sys.stderr)


class _Cache:
    """A kernel's cache. It finds its folder when first used, and its failures cost only time."""

    def __init__(self, dispatcher: Any) -> None:
        self.dispatcher, self.no_cache = dispatcher, dispatcher._cache

    @cached_property
    def numbas(self) -> Any:
        with suppress(RuntimeError, OSError):  # no folder is writable
            self.dispatcher.enable_caching()
        enabled, self.dispatcher._cache = self.dispatcher._cache, self
        return self.no_cache if enabled is self else enabled

    def load_overload(self, *arguments: object) -> object:
        try:
            if (overload := self.numbas.load_overload(*arguments)) is not None:
                return overload
        except Exception:  # a file that was cut short may fail in any way
            with suppress(OSError):
                self.numbas.flush()
        _Notice.show()
        return None

    def save_overload(self, *arguments: object) -> None:
        with suppress(Exception):
            self.numbas.save_overload(*arguments)

    def __getattr__(self, name: str) -> object:
        return getattr(self.numbas, name)
