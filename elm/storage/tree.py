"""Objects to JSON values and back.

A tuple is a JSON array. Anything else that JSON lacks is an object whose first key says what it
is. An array or an instance that occurs again gets an "id", and a "ref" stands for it thereafter.
"""

from __future__ import annotations

import base64
import dataclasses
import inspect
import math
from collections.abc import Iterable
from functools import cached_property
from types import MemberDescriptorType
from typing import Any, TypeAlias

import numpy as np

from elm.errors import InputError
from elm.numerics import Array
from elm.storage.checks import check_fields, require
from elm.storage.tags import CLASSES, TAGS

Json: TypeAlias = Any  # whatever a file holds, which is checked as it is decoded

MAX_DEPTH = 50  # the library's own fits reach about 12
_READABLE = 64  # an array of up to this many numbers is written out in digits
_DEFINED_IN_PYTHON = 1 << 9  # the flag of a class that a class statement made
_DTYPES = {np.dtype(code).name for code in "?bBhHiIqQefd"}


class MissingClass(InputError):
    """The file is sound, but needs a class of the user's."""


class Encoder:
    """Turns one object, with all that it holds, into a JSON value."""

    def __init__(self) -> None:
        self.met: dict[int, tuple[int, dict[str, Json], object]] = {}

    def encode(self, value: object, depth: int = 0) -> Json:
        if depth > MAX_DEPTH:
            raise InputError(
                f"this fit cannot be saved: its parts nest more than {MAX_DEPTH} deep, or one "
                "holds itself; keep only numbers, strings and arrays in your own classes"
            )
        if isinstance(value, np.generic) and value.dtype.kind in "biufU":
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": repr(value)}
        if value is None or isinstance(value, str | int | float):
            return value
        if type(value) is tuple or type(value) is list:
            items = [self.encode(item, depth + 1) for item in value]
            return items if isinstance(value, tuple) else {"list": items}
        if isinstance(value, dict):
            return {"dict": [self.encode(pair, depth) for pair in value.items()]}
        if id(value) in self.met:
            number, node, _ = self.met[id(value)]
            node["id"] = number
            return {"ref": number}
        node = _packed(value) if isinstance(value, np.ndarray) else self._instance(value, depth)
        self.met[id(value)] = len(self.met), node, value  # held, so that its id is not reused
        return node

    def _instance(self, value: object, depth: int) -> dict[str, Json]:
        kind = type(value)
        head = {"type": TAGS[kind]} if kind in TAGS else {"class": kind.__name__}
        fields = _fields(value).items()
        return head | {"fields": {name: self.encode(item, depth + 1) for name, item in fields}}


class Decoder:
    """Turns JSON back into objects, of the library's tagged classes and those passed in."""

    def __init__(self, classes: Iterable[type]) -> None:
        self.classes = {kind.__name__: kind for kind in classes}
        self.shared: dict[int, object] = {}

    def decode(self, node: Json, depth: int = 0) -> Json:
        require(depth <= MAX_DEPTH, f"its parts nest more than {MAX_DEPTH} deep")
        value: Any
        match node:
            case list():
                return tuple(self.decode(item, depth + 1) for item in node)
            case None | str() | int() | float():
                return node
            case {"float": "inf" | "-inf" | "nan" as name}:
                return float(name)
            case {"list": list(items)}:
                return list(self.decode(items, depth))
            case {"dict": list(pairs)}:
                return dict(self.decode(pairs, depth - 1))
            case {"ref": int(number)} if number in self.shared:
                return self.shared[number]
            case {"array": str(dtype), "shape": list(shape)} if dtype in _DTYPES:
                value = _unpacked(node, np.dtype(dtype), shape)
            case {"type": str(tag), "fields": dict(fields)}:
                require(tag in CLASSES, f"it has a part of the unknown type {tag[:40]!r}")
                arguments = {name: self.decode(item, depth + 1) for name, item in fields.items()}
                check_fields(CLASSES[tag], arguments)
                value = CLASSES[tag](**arguments)
            case {"class": str(name), "fields": dict(fields)}:
                arguments = {key: self.decode(item, depth + 1) for key, item in fields.items()}
                value = self._instance(name, arguments)
            case _:
                raise ValueError("it has an entry of no known kind")
        if "id" in node:
            self.shared[node["id"]] = value
        return value

    def _instance(self, name: str, fields: dict[str, object]) -> object:
        if name not in self.classes:
            require(name.isidentifier() and len(name) < 200, "a class has an impossible name")
            raise MissingClass(
                f"classes: this fit uses the class {name}, which is not part of elm, and loading "
                f"imports nothing; in Python, call elm.register({name}) first, or "
                f"elm.load(path, classes=[{name}])"
            )
        kind = self.classes[name]
        try:
            if _built_from_fields(kind):
                return kind(**fields)
            value: object = object.__new__(kind)
            for key, item in fields.items():
                require(not key.startswith("__"), f"{key} cannot be a field")
                object.__setattr__(value, key, item)
        except (TypeError, AttributeError) as error:
            raise MissingClass(
                f"classes: {name} does not take the saved fields ({error}); "
                "pass the class as it was when the fit was saved"
            ) from None
        return value


def _built_from_fields(kind: type) -> bool:
    """Whether the class's own `__init__` is that of a dataclass."""
    owner = next(base for base in kind.__mro__ if "__init__" in vars(base))
    return "__dataclass_fields__" in vars(owner)


def _fields(value: Any) -> dict[str, Json]:
    """What an object is rebuilt from: a dataclass's arguments, or else all of its attributes."""
    kind = type(value)
    if _built_from_fields(kind):
        return {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.init}
    # Anything written in C, such as a function or a set, has state that no attribute shows.
    if kind.__new__ is not object.__new__ or not kind.__flags__ & _DEFINED_IN_PYTHON:
        raise _unsavable(kind.__name__)
    slots = inspect.getmembers(kind, lambda member: isinstance(member, MemberDescriptorType))
    return {
        name: getattr(value, name)
        for name in [*getattr(value, "__dict__", ()), *dict(slots)]
        if hasattr(value, name) and not isinstance(getattr(kind, name, None), cached_property)
    }


def _unsavable(what: str) -> InputError:
    return InputError(
        f"this fit cannot be saved, because it holds a value of type {what}; let your family or "
        "basis keep only numbers, strings, numeric arrays, and tuples, lists or dicts of them"
    )


def _packed(array: Array) -> dict[str, Json]:
    if array.dtype.name not in _DTYPES:
        raise _unsavable(f"array of {array.dtype}")
    node = {"array": array.dtype.name, "shape": list(array.shape)}
    if array.size <= _READABLE and np.isfinite(array).all():
        return node | {"values": array.ravel().tolist()}
    raw = array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
    return node | {"base64": base64.b64encode(raw).decode()}


def _unpacked(node: dict[str, Json], dtype: np.dtype, shape: list[int]) -> Array:
    if "values" in node:
        flat = np.array(node["values"], dtype)
    else:
        raw = base64.b64decode(node["base64"], validate=True)
        flat = np.frombuffer(raw, dtype.newbyteorder("<")).astype(dtype)
    return flat.reshape(shape)
