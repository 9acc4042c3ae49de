"""Finds out how a text file was saved."""

import codecs
import logging

log = logging.getLogger(__name__)

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
FALLBACK_CODE_PAGE = "cp1252"


def unicode_encoding(head: bytes) -> str | None:
    """The Unicode encoding of a file that begins so, or None for a legacy code page."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # Mostly-ASCII text in UTF-16 has a zero in every other byte.
    even_zeros, odd_zeros = head[::2].count(0), head[1::2].count(0)
    if max(even_zeros, odd_zeros) > 0.4 * len(head) and min(even_zeros, odd_zeros) < len(head) / 50:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return None
    return "utf-8"


def decode_text(content: bytes, file_name: str, encoding: str | None = None) -> str:
    """A small file's text with plain newlines. Warns if it has to assume a code page."""
    encoding = encoding or unicode_encoding(content)
    if encoding is None:
        log.warning(
            "%r is not Unicode, so it is read as Windows-1252. If names come out garbled, "
            "save it as UTF-8.",
            file_name,
        )
    text = content.decode(encoding or FALLBACK_CODE_PAGE, errors="replace")
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
