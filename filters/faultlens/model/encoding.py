"""A model file's bytes as text. A garbled name would match no column, so doubt is an error."""

import re

from faultlens.errors import ModelError
from faultlens.text import detect_encoding

_COMMENT = re.compile(r"(?<!\S)#[^\r\n]*")
_UNREADABLE = re.compile("[\udc80-\udcff]")
# Nothing marks a code page. Western text shows by signs and letters that the Central European
# page shares or hardly uses, standing among ASCII letters as those of other scripts do not.
_LETTERS = "àáâäåçéëíîóôöúüßÁÂÄÅÇÉËÍÎÓÔÖÚÜ"
_NOT_WESTERN = re.compile(
    rf"[^\0-\x7f{_LETTERS}°µ±·×§²³\xa0–—’]"
    rf"|[{_LETTERS}°µ±·×§²³]{{3}}"
    rf"|(?<![A-Za-z{_LETTERS}])(?!à\s)[{_LETTERS}]+(?![A-Za-z{_LETTERS}])"
    r"|[²³](?=[A-Za-z]{2})|(?<=[a-z]{2})[±³](?<![ckm]m³)|[°µ±·×§²³–—’][^\0-\x7f\xa0]"
)


def model_text(data: bytes) -> str:
    """UTF-8, UTF-16, UTF-32, or Windows-1252 where it can hardly be anything else."""
    encoding = detect_encoding(data)
    if encoding.startswith(("utf-16", "utf-32")):
        try:
            return data.decode(encoding).lstrip("\ufeff")
        except UnicodeDecodeError as error:
            before = data[: error.start].decode(encoding, errors="replace")
            raise _refusal(before, f"the {encoding[:6].upper()} text is damaged") from None
    text = data.decode(errors="surrogateescape").lstrip("\ufeff")
    if not _UNREADABLE.search(text):
        return text
    if encoding.startswith("utf-8"):
        if stray := _UNREADABLE.search(_without_comments(text)):
            byte = ord(stray[0]) - 0xDC00
            raise _refusal(text[: stray.start()], f"the byte 0x{byte:02X} is not UTF-8")
        return _UNREADABLE.sub("\ufffd", text)
    text = data.decode("cp1252", errors="replace")
    if doubt := _NOT_WESTERN.search(_without_comments(text)):
        problem = "this is not UTF-8, and nothing tells which code page it is in"
        raise _refusal(text[: doubt.start()], problem)
    return text


def _without_comments(text: str) -> str:
    """With every other character in its place."""
    return _COMMENT.sub(lambda comment: " " * len(comment[0]), text)


def _refusal(before: str, problem: str) -> ModelError:
    lines = re.split(r"\r\n?|\n", before)
    return ModelError(
        f"The model cannot be read: line {len(lines)}, column {len(lines[-1]) + 1}: {problem}. "
        "Check that character, and save the file as UTF-8."
    )
