"""Bytes as editors and spreadsheets save them, read as text."""

import codecs
from collections.abc import Sequence

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp874", "cp932", "gb18030", "cp949", "cp950", "cp850", "cp866", "mac-roman"),
)


def decode_text(data: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a mark, or else Windows-1252. Never fails."""
    return data.decode(detect_encoding(data), errors="replace").lstrip("\ufeff")


def detect_encoding(head: bytes, names: Sequence[str] = (), *, whole: bool = True) -> str:
    """The encoding of a text, from all of it or from its beginning.

    A code page leaves no mark, so it is the one in which most of the expected names appear.
    """
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:4096:2].count(0), head[1:4096:2].count(0)
    if max(even, odd) > min(len(head), 4096) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head, final=whole)
    except UnicodeDecodeError:
        return _best_fit(head, [name.casefold() for name in names if not name.isascii()])
    return "utf-8"


def _best_fit(head: bytes, names: list[str]) -> str:
    def names_found(encoding: str) -> int:
        text = head[:65536].decode(encoding, errors="replace").casefold()
        return sum(name in text for name in names)

    # Text in a code page is seldom valid UTF-8 by chance, so a stray byte does not make it one.
    valid = head.decode(errors="ignore")
    accented = len(valid) - len(valid.encode("ascii", errors="ignore"))
    mostly_utf_8 = accented >= len(head) - len(valid.encode())
    return max(
        ("utf-8", *_CODE_PAGES) if mostly_utf_8 else (*_CODE_PAGES, "utf-8"), key=names_found
    )
