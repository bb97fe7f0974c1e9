"""Opens a file or a stream, unpacks it, and hands out its text a block at a time."""

import contextlib
import importlib
import io
import itertools
import os
import re
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import IO, Any

from phc.core import cached_property, progress_bar
from phc.errors import FormatError, LimitError, PhcError
from phc.io.encoding import marked_encoding

BLOCK = 1 << 18  # characters: small enough that a block's cells stay in the cache
START = 4096  # bytes, which tell a binary format and an encoding
LONGEST_LINE = 1 << 22
HEAD_LINES = 1200  # which tell a text's format: up to 1,000 of titles, and then the first rows
HEAD_CHARACTERS = 1 << 21
TRIAL_BYTES = 1 << 18  # of the start of a file, on which advice is tried
LARGEST_COPY = 1 << 32  # bytes of a pipe or a packed file, for a format that must seek

PACKED = {rb"\x1f\x8b": "gzip", rb"BZh\d(1AY&SY|\x17rE8P)": "bz2", rb"\xfd7zXZ\0": "lzma"}
FOREIGN = {
    rb"PK\x03\x04": "a zip archive, an .npz or an .ods; unpack it, or save the data as CSV",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as .xlsx or CSV",
    rb"SQLite format 3": "an SQLite database; export the data as CSV",
    rb"\x89HDF|MATLAB \d\.\d MAT": "an HDF5 or MATLAB file; save the data as CSV or .npy",
    rb"\x28\xb5\x2f\xfd": "packed by zstd; pipe it in with 'zstdcat FILE | phc fit -'",
    rb".{257}ustar[\0 ]": "a tar archive; unpack it",
    rb"%PDF-": "a PDF document; save the data as CSV",
    rb"\{\\rtf": "rich text; save it as plain text",
}
# Colour codes, the marks of files that were joined, and the end-of-file mark of DOS.
NOISE = re.compile(r"\x1b\[[\d;]*m|[\ufeff\x1a]")


class PeekedStream(io.RawIOBase):
    """A stream whose first bytes were looked at. A pipe cannot seek back to them."""

    def __init__(self, stream: IO[bytes], advance: Callable[[int], None] | None = None) -> None:
        self.stream, self.advance = stream, advance
        self.start = b""
        while len(self.start) < START and (more := stream.read(START - len(self.start))):
            self.start += more
        self.unread = self.start
        self.record: bytearray | None = None  # the first bytes, where they cannot be read again
        self.ended = False

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size = min(len(buffer), BLOCK)
        data, self.unread = self.unread[:size], self.unread[size:]
        data = data or self.stream.read(size)
        buffer[: len(data)] = data
        self.ended = not data
        if self.record is not None and len(self.record) <= TRIAL_BYTES:
            self.record += data
        if self.advance:
            self.advance(len(data))
        return len(data)


class Text:
    """A file's text after the skipped lines. `head` is its first lines; `blocks` is all of it."""

    def __init__(self, blocks: Iterator[str], skip: int) -> None:
        blocks, text = after_lines(blocks, skip), ""
        for block in blocks:
            text += block
            if len(text) > HEAD_CHARACTERS or len(re.findall(r"\n[^#%\n]", text)) > HEAD_LINES:
                break
        lines = text.split("\n")
        ends = (i for i, line in enumerate(lines) if line[:1] not in "#%")
        lines = lines[: next(itertools.islice(ends, HEAD_LINES, None), None)]
        if len(text) > HEAD_CHARACTERS and len(lines[-1]) < BLOCK // 4:
            del lines[-1]  # it may be cut short
        if not any(line.strip() for line in lines):
            if len(lines) >= HEAD_LINES:
                raise FormatError(f"it begins with {len(lines):,} empty lines or more; give --skip")
            raise FormatError(f"nothing follows line {skip:,}" if skip else "it is empty")
        self.head, self.skip = lines, skip
        self.blocks: Iterator[str] = itertools.chain([text], blocks)

    @cached_property
    def opening(self) -> list[str]:
        """The starts of the head's lines that are not blank: enough to tell a format."""
        lines = (line.strip()[:1000] for line in self.head if line.strip())
        return list(itertools.islice(lines, HEAD_LINES))

    def lines(self, longest: int = LONGEST_LINE) -> Iterator[tuple[int, str]]:
        texts = whole_lines(self.blocks, longest)
        return enumerate((line for text in texts for line in text.split("\n")[:-1]), 1 + self.skip)


class Source:
    """An open, unpacked file. It is read once: as `stream`, as `text`, or through `seekable`."""

    def __init__(self, name: str, stream: PeekedStream, skip: int, plain: bool) -> None:
        self.name, self.stream, self.start = name, stream, stream.start
        self.skip, self.plain = skip, plain
        stream.record = None if plain else bytearray()

    @cached_property
    def first_bytes(self) -> tuple[bytes, bool]:
        """After the reading: the whole lines at the start, and whether they are the whole file."""
        if self.stream.record is None:
            self.stream.stream.seek(0)
            data, ended = self.stream.stream.read(TRIAL_BYTES + 1), True
        else:
            data, ended = bytes(self.stream.record), self.stream.ended
        if ended and len(data) <= TRIAL_BYTES:
            return data, True
        return data[: data.rfind(b"\n", 0, TRIAL_BYTES) + 1], False

    @cached_property
    def text(self) -> Text:
        return Text(blocks_of(self.stream), self.skip)

    @contextlib.contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        if self.plain:
            self.stream.stream.seek(0)
            yield self.stream.stream
            return
        with tempfile.TemporaryFile() as copy:
            while block := self.stream.read(BLOCK):
                if copy.write(block) and copy.tell() > LARGEST_COPY:
                    raise LimitError(f"it passes {LARGEST_COPY >> 30} GiB; unpack it to a file")
            copy.seek(0)
            yield copy


def source_of(name: str, data: bytes, skip: int) -> Source:
    return Source(name, PeekedStream(io.BytesIO(data)), skip, plain=True)


class MissingLibraryError(PhcError, ImportError):
    """A format needs a library that is not installed."""


def library(module: str, purpose: str, extra: str) -> ModuleType:
    name = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MissingLibraryError(
            f"{purpose} need {name}, the extra '{extra}'; run 'pip install {name}'"
        ) from None


@contextlib.contextmanager
def opened(name: str, skip: int) -> Iterator[Source]:
    """The bytes of a file, or of standard input for "-". The content tells how it is packed."""
    with contextlib.ExitStack() as stack:
        if name == "-" and not hasattr(sys.stdin, "buffer"):
            raw: IO[bytes] = io.BytesIO(sys.stdin.read().encode() if sys.stdin else b"")
        else:
            raw = sys.stdin.buffer if name == "-" else stack.enter_context(open(name, "rb"))
        plain = name != "-" and os.path.isfile(name)
        size = os.path.getsize(name) if plain else None
        bar = progress_bar("reading", size, unit="B", unit_scale=True)
        stream = PeekedStream(raw, stack.enter_context(bar))
        packer = next((p for magic, p in PACKED.items() if re.match(magic, stream.start)), None)
        if packer is None:
            yield Source(name, stream, skip, plain)
            return
        module = importlib.import_module(packer)
        try:
            unpacked = stack.enter_context(module.open(io.BufferedReader(stream)))
            yield Source(name, PeekedStream(unpacked), skip, plain=False)
        except (EOFError, OSError, zlib.error, getattr(module, "LZMAError", EOFError)) as error:
            if getattr(error, "errno", None):
                raise
            raise FormatError(f"the packed file is damaged or cut short ({error})") from None


def is_binary(start: bytes) -> bool:
    controls = len(re.findall(rb"[\0-\x08\x0e-\x19]", start))
    return marked_encoding(start) is None and controls > 2 + len(start) / 50


def blocks_of(stream: PeekedStream) -> Iterator[str]:
    """The text, with "\\n" for every kind of line end. Bytes that are not UTF-8 are escaped."""
    for magic, what in FOREIGN.items():
        if re.match(magic, stream.start, re.DOTALL):
            raise FormatError(f"this is {what}")
    if is_binary(stream.start):
        raise FormatError(
            "the file is binary, and in no format that phc reads; save the data as CSV"
        )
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


def after_lines(blocks: Iterator[str], count: int) -> Iterator[str]:
    for block in blocks:
        if count:
            *skipped, block = block.split("\n", count)
            count -= len(skipped)
        if not count:
            yield block


def whole_lines(blocks: Iterator[str], longest: int = LONGEST_LINE) -> Iterator[str]:
    """The same text, in blocks that each end with a line end."""
    pieces, length = [""], 0  # of the line that is not yet ended
    for block in blocks:
        cut = block.rfind("\n") + 1
        if cut:
            yield "".join([*pieces, block[:cut]]) if length else block[:cut]
            pieces, length = [], 0
        pieces.append(block[cut:])
        length += len(block) - cut
        if length > longest:
            raise FormatError(f"a line is longer than {longest:,} characters")
    if length:
        yield "".join([*pieces, "\n"])
