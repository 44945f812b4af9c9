"""From a name to a stream of bytes, whatever compresses them."""

import bz2
import gzip
import io
import lzma
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, cast

from elm.errors import InputError

_COMPRESSED = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)


@contextmanager
def opened(name: str) -> Iterator[IO[bytes]]:
    """A stream that can seek. The name - stands for the standard input."""
    try:
        with ExitStack() as stack:
            stream: IO[bytes] = (
                sys.stdin.buffer if name == "-" else stack.enter_context(open(name, "rb"))
            )
            if name == "-" or not stream.seekable():
                stream = io.BytesIO(stream.read())
            yield _unpacked(stream, name)
    except FileNotFoundError:
        raise InputError(f"{name}: there is no such file") from None
    except _DAMAGE as error:
        raise InputError(
            f"{name}: cannot be read ({getattr(error, 'strerror', None) or error})"
        ) from None


def opening(stream: IO[bytes], size: int = 512) -> bytes:
    """The first bytes, which stay unread."""
    head = stream.read(size)
    stream.seek(0)
    return head


def _unpacked(stream: IO[bytes], name: str) -> IO[bytes]:
    head = opening(stream)
    for mark, codec in _COMPRESSED.items():
        if head.startswith(mark) and (codec is not bz2 or head[4:10] == b"1AY&SY"):
            return _unpacked(codec.open(stream), name)
    if head.startswith(b"\x28\xb5\x2f\xfd"):
        with needing("zstandard", name):
            import zstandard
        return io.BytesIO(zstandard.open(io.BytesIO(stream.read())).read())
    if head[257:262] == b"ustar":
        tar = tarfile.TarFile(fileobj=stream)
        member = _only([entry.name for entry in tar if entry.isfile()], name)
        return cast(IO[bytes], tar.extractfile(member))
    if head.startswith(b"PK") and zipfile.is_zipfile(stream):
        archive = zipfile.ZipFile(stream)
        if not {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):  # as a workbook has
            return _unpacked(archive.open(_only(archive.namelist(), name)), name)
    stream.seek(0)
    return stream


def _only(members: list[str], name: str) -> str:
    """The one file in an archive, apart from folders and hidden files."""
    files = [member for member in members if member.rpartition("/")[2][:1] not in ("", ".")]
    if len(files) != 1:
        raise InputError(f"{name}: holds {len(files)} files; unpack it, and name one")
    return files[0]


@contextmanager
def needing(package: str, name: str) -> Iterator[None]:
    try:
        yield
    except ImportError:
        raise InputError(
            f"{name}: this format needs {package}; install the extra: "
            "pip install 'elm-splines[files]'"
        ) from None
