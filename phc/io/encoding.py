"""Finds the encoding of a text file."""

import codecs

from phc.errors import FormatError

# The marks of UTF-32 begin with those of UTF-16, so they come first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:400:2].count(0), start[1:400:2].count(0)
    if max(even, odd) > len(start[:400]) / 4 and min(even, odd) <= max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode(data: bytes) -> str:
    """Text that is not Unicode is read as Windows-1252: code pages agree on the digits."""
    encoding = marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise FormatError(f"byte {error.start} is not valid {encoding}") from None
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise FormatError("the file is binary, not text")
    return text


# Windows' code pages for Europe, the Middle East and East Asia, and those of DOS and old Macs.
CODE_PAGES = (
    *(f"cp{number}" for number in range(1250, 1259)),
    *("cp874", "cp932", "gbk", "cp949", "cp950", "cp850", "cp866", "mac_roman"),
)
STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}


def legible(text: str) -> str:
    """Text that was read as UTF-8 with surrogate escapes, its stray bytes as Windows-1252."""
    return text if text.isascii() else text.translate(STRAY_BYTES)


def readings(text: str) -> list[str]:
    """What such text may say. No file marks its code page, but a name sought in it can tell."""
    if text.isascii():
        return [text]
    data = text.encode("utf-8", "surrogateescape")
    return [legible(text), *(data.decode(page, "replace") for page in CODE_PAGES)]
