"""Tells how a text file is encoded, for the configuration and for tables."""

from __future__ import annotations

import codecs

# Windows' code pages: western, Cyrillic, Chinese, Japanese, Korean and central European.
_CODE_PAGES = ("cp1252", "cp1251", "gbk", "cp932", "cp949", "cp1250")
_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if a file that starts so is in either, with or without a mark."""
    for marks, name in _MARKS:
        if start.startswith(marks):
            return name
    even, odd = start[0:512:2], start[1:512:2]
    for zeros, letters, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return name
    return None


def narrow_encodings(data: bytes) -> list[str]:
    """The other encodings that `data` could be in, likeliest first. A code page has no mark."""
    if _decodes(data, "utf-8"):
        return ["utf-8"]
    pages = [name for name in _CODE_PAGES if _decodes(data, name)] or ["latin-1"]
    text = data.decode(errors="replace")
    damaged = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) > 2 * damaged:  # UTF-8 with stray bytes
        return ["utf-8", *pages]
    return [*pages, "utf-8"]


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
