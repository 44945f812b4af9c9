"""From bytes to text."""

import codecs
import re

from elm.errors import InputError
from elm.inputs.files.dialect import Report

_MARKS = {  # UTF-32 comes first, because its mark starts with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_CODE_PAGES += ["cp932", "cp949", "gbk", "cp950"]


def decode(data: bytes, name: str, encoding: str | None, report: Report) -> str:
    """The text of a file, with every line ending in a line feed."""
    encoding = encoding or detect(data, name, report)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"--encoding: {encoding!r} is unknown; try utf-8 or cp1252") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{name}, line {line}: the byte 0x{data[error.start]:02x} is not {encoding} text; "
            "mend the line, or name the file's encoding with --encoding"
        ) from None
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def detect(data: bytes, name: str, report: Report) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:  # digits in UTF-16 have a zero for every other byte
        return "utf-16-be" if even > odd else "utf-16-le"
    if sum(0 < byte < 9 or 13 < byte < 26 for byte in head) > len(head) / 50:
        raise InputError(f"{name}: is neither text nor a workbook; save it as CSV or xlsx")

    text = data.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    accents = len(text) - len(text.encode("ascii", "ignore")) - broken
    if broken == 0 or accents > broken:  # UTF-8, perhaps with a stray byte that `decode` names
        return "utf-8"
    encoding = _code_page(data)
    report(f"{name} is not UTF-8 and was read as {encoding}; --encoding names another.")
    return encoding


def _code_page(data: bytes) -> str:
    """The likeliest Windows code page. It bears only on names and labels, never on numbers."""
    from charset_normalizer import from_bytes

    head = data[:1_000_000]
    runs = re.findall(rb"[\x80-\xff]+", head)
    if sum(map(len, runs)) <= 1.5 * len(runs):  # lone accents, too few to tell a language by
        return "cp1252"
    words = b" ".join(word for word in re.split(rb"[\s,;]", head) if not word.isascii())
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return "cp1252" if best is None else best.encoding
