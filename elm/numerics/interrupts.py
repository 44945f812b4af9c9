"""Keeping Ctrl-C a `KeyboardInterrupt` around compiled code.

Python runs a signal's handler in the next Python code that the main thread reaches. Around a kernel
that is often a helper of Numba's, whose caller does not expect it to raise.
"""

import signal
import threading
from collections.abc import Callable
from functools import wraps
from types import FrameType
from typing import ParamSpec, TypeVar

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


def reraise_interrupt(error: BaseException) -> None:
    """Raise the interrupt behind this error, if there is one. Call it in any `except Exception`.

    When a kernel returns a tuple, Numba turns an interrupt into the cause of a `SystemError`.
    """
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        cause = cause.__cause__


def uninterrupted(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """The function, with a first Ctrl-C put off until it ends. A second one is not put off."""

    @wraps(function, updated=())
    def call(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Result:
        handler = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not callable(handler):
            return function(*arguments, **keywords)
        is_pending = False

        def put_off(number: int, frame: FrameType | None) -> None:
            nonlocal is_pending
            if is_pending:
                handler(number, frame)
            is_pending = True

        try:
            signal.signal(signal.SIGINT, put_off)
            return function(*arguments, **keywords)
        finally:
            signal.signal(signal.SIGINT, handler)
            if is_pending:
                handler(signal.SIGINT, None)

    return call
