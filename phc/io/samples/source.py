"""Opens a file or a stream, unpacks it, and hands out its text a block at a time."""

import contextlib
import importlib
import io
import re
import sys
import zlib
from collections.abc import Iterator
from typing import IO, Any

from phc.errors import FormatError
from phc.io.encoding import marked_encoding

BLOCK = 1 << 18  # characters: small enough that a block's cells stay in the cache
START = 4096
LONGEST_LINE = 1 << 22

PACKED = {rb"\x1f\x8b": "gzip", rb"BZh\d(1AY&SY|\x17rE8P)": "bz2", rb"\xfd7zXZ\0": "lzma"}
FOREIGN = {
    rb"PK\x03\x04": "a zip archive, a workbook or an .npz; unpack it, or save the data as CSV",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    rb"PAR1[\0-\x1f]": "a Parquet file; save the column as CSV or .npy",
    rb"\x89HDF|MATLAB \d\.\d MAT": "an HDF5 or MATLAB file; save the data as CSV or .npy",
    rb"\x28\xb5\x2f\xfd": "packed by zstd; pipe it in with 'zstdcat FILE | phc fit -'",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n.{4}M<\+\x1a": (
        "a packet capture; export its times with 'tshark -T fields -e frame.time_delta'"
    ),
    rb".{257}ustar[\0 ]": "a tar archive; unpack it",
    rb"%PDF-": "a PDF document; save the data as CSV",
    rb"\{\\rtf": "rich text; save it as plain text",
    rb'\s*(\[\s*)?\{\s*"': "JSON with named fields; save the data as CSV, or pipe them through jq",
}
# Colour codes, the marks of files that were joined, and the end-of-file mark of DOS.
NOISE = re.compile(r"\x1b\[[\d;]*m|[\ufeff\x1a]")


class Rewound(io.RawIOBase):
    """A stream whose first bytes were looked at. A pipe cannot seek back to them."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.stream = stream
        self.start = b""
        while len(self.start) < START and (more := stream.read(START - len(self.start))):
            self.start += more
        self.unread = self.start

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size = min(len(buffer), BLOCK)
        data, self.unread = self.unread[:size], self.unread[size:]
        data = data or self.stream.read(size)
        buffer[: len(data)] = data
        return len(data)


@contextlib.contextmanager
def opened(name: str) -> Iterator[Rewound]:
    """The bytes of a file, or of standard input for "-". The content tells how it is packed."""
    with contextlib.ExitStack() as stack:
        if name == "-" and not hasattr(sys.stdin, "buffer"):
            raw: IO[bytes] = io.BytesIO(sys.stdin.read().encode() if sys.stdin else b"")
        else:
            raw = sys.stdin.buffer if name == "-" else stack.enter_context(open(name, "rb"))
        stream = Rewound(raw)
        packer = next((p for magic, p in PACKED.items() if re.match(magic, stream.start)), None)
        if packer is None:
            yield stream
            return
        module = importlib.import_module(packer)
        try:
            yield Rewound(stack.enter_context(module.open(io.BufferedReader(stream))))
        except (EOFError, OSError, zlib.error, getattr(module, "LZMAError", EOFError)) as error:
            if getattr(error, "errno", None):
                raise
            raise FormatError(f"the packed file is damaged or cut short ({error})") from None


def is_binary(start: bytes) -> bool:
    controls = len(re.findall(rb"[\0-\x08\x0e-\x19]", start))
    return marked_encoding(start) is None and controls > 2 + len(start) / 50


def blocks_of(stream: Rewound) -> Iterator[str]:
    """The text, with "\\n" for every kind of line end. Bytes that are not UTF-8 are escaped."""
    for magic, what in FOREIGN.items():
        if re.match(magic, stream.start, re.DOTALL):
            raise FormatError(f"this is {what}")
    if is_binary(stream.start):
        raise FormatError("the file is binary; phc reads text, CSV and .npy")
    encoding = marked_encoding(stream.start) or "utf-8"
    errors = "surrogateescape" if encoding.startswith("utf-8") else "strict"
    rare_ends = not re.search(rb"[\r\n]", stream.start)
    with io.TextIOWrapper(io.BufferedReader(stream), encoding, errors) as text:
        try:
            while block := text.read(BLOCK):
                block += text.readline(START)
                if "\x1b" in block or "\ufeff" in block or "\x1a" in block:
                    block = NOISE.sub("", block)
                yield re.sub("[\x85\u2028\u2029]", "\n", block) if rare_ends else block
        except UnicodeError:
            raise FormatError(f"the file is not valid {encoding}; it may be cut short") from None


def whole_lines(blocks: Iterator[str]) -> Iterator[str]:
    """The same text, in blocks that each end with a line end."""
    rest = ""
    for block in blocks:
        done, end, rest = (rest + block).rpartition("\n")
        if len(rest) > LONGEST_LINE:
            raise FormatError(f"a row of the table is longer than {LONGEST_LINE:,} characters")
        if end:
            yield done + end
    if rest:
        yield rest + "\n"
