"""The file around a stored fit: its format, version and checksum."""

from __future__ import annotations

import json
import zlib
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import TypeVar

from elm.errors import InputError
from elm.storage.atomic import write_all
from elm.storage.checks import require
from elm.storage.migrations import MIGRATIONS
from elm.storage.tags import REGISTERED
from elm.storage.tree import MAX_DEPTH, Decoder, Encoder, Json, MissingClass

Stored = TypeVar("Stored")

FORMAT = "elm-fit"
VERSION = 3
MAX_FILE_BYTES = 2_000_000_000


def save(fit: object, path: str | PathLike[str]) -> None:
    """Write the whole fit, with its data. If that fails, an existing file is left as it was."""
    write_all({Path(path): as_bytes(fit)})


def as_bytes(fit: object) -> bytes:
    body = _text(Encoder().encode(fit))
    head = {"format": FORMAT, "version": VERSION, "crc32": zlib.crc32(body)}
    content = b'%b,\n"fit":%b}\n' % (_text(head)[:-1], body)
    if len(content) > MAX_FILE_BYTES:
        raise InputError(
            f"this fit would take {len(content):,} bytes, and a model file may have "
            f"{MAX_FILE_BYTES:,}; merge equal rows into counts, or average fewer models"
        )
    return content


def load(path: str | PathLike[str], expected: type[Stored], classes: Iterable[type]) -> Stored:
    """Read what `save` wrote, building only registered classes and those given."""
    extra = list(classes) if isinstance(classes, Iterable) else [classes]
    if not all(isinstance(kind, type) for kind in extra):
        raise InputError(f"classes must be a list of classes, such as [Tobit], not {classes!r}")
    document = _document(Path(path))
    try:
        tree = document["fit"]
        require(zlib.crc32(_text(tree)) == document["crc32"], "its checksum does not match")
        for version in range(document["version"], VERSION):
            tree = MIGRATIONS[version](tree)
        fit = Decoder([*REGISTERED, *extra]).decode(tree)
        if not isinstance(fit, expected):
            raise ValueError("it holds no fit")
    except MissingClass:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:200]
        raise _damaged(path, cause) from error
    except RecursionError:
        raise _damaged(path, f"its parts nest more than {MAX_DEPTH} deep") from None
    return fit


def _text(tree: Json) -> bytes:
    """The one spelling of a JSON value, so that the checksum ignores how a file is indented."""
    return json.dumps(tree, separators=(",", ":"), allow_nan=False).encode()


def _document(path: Path) -> dict[str, Json]:
    """The file's JSON, once it is known to be a fit of a version that can be read."""
    if (size := path.stat().st_size) > MAX_FILE_BYTES:
        raise InputError(
            f"{path} has {size:,} bytes, and a model file has at most {MAX_FILE_BYTES:,}; "
            "give a file that fit.save wrote"
        )
    content = path.read_bytes()
    try:
        document = json.loads(content)
    except RecursionError:
        raise _damaged(path, f"its parts nest more than {MAX_DEPTH} deep") from None
    except ValueError:
        if FORMAT.encode() in content[:100]:
            raise _damaged(path, "it is cut short, or no longer valid JSON") from None
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is not a saved fit; give a file that fit.save or --save wrote")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise _damaged(path, "it has no format version")
    if version > VERSION:
        raise InputError(
            f"{path} has format version {version}, which is newer than the version {VERSION} "
            "that this release reads; upgrade elm-splines"
        )
    return document


def _damaged(path: str | PathLike[str], cause: str) -> InputError:
    return InputError(f"{path} is damaged: {cause}; restore it from a copy, or fit and save again")
