"""This module turns bytes into text. It is the one place that decompresses, decodes and evens out line ends."""

import codecs
import importlib
import io
import lzma
import re
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ..._base.checks import InputError
from .messages import shorten

MAX_LINE = 2**26  # characters
_BLOCK = 2**20
_SAMPLE = 2**16
_COMPRESSED = {rb"\x1f\x8b": "gzip", rb"BZh[1-9](1AY&SY|\x17rE8P)": "bz2", rb"\xfd7zXZ": "lzma"}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or an Excel workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"PAR1": "a Parquet file. Export it as CSV",
}
# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_UNDECODED = re.compile("[\udc80-\udcff]")
# Where Windows-1252 has no character, Windows itself keeps the byte's number.
_AS_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}


class Block(NamedTuple):
    """A block is whole lines, from `line` to `last_line`.

    So far, `packed` bytes of the file have given `size` bytes.
    """

    line: int
    last_line: int
    text: str
    size: int
    packed: int


class Source(NamedTuple):
    """A source is a text file.

    Unless its `encoding` is stated, what is not UTF-8 is read as `fallback`, or as Windows-1252.
    """

    path: Path
    encoding: str | None = None
    fallback: str | None = None

    def blocks(self, notes: list[str], preview: bool = False) -> Generator[Block, None, None]:
        """Yield about a megabyte at a time, however large the file.

        In a `preview`, a line of megabytes ends the reading.
        """
        line = 1
        with _opened(self.path) as (stream, file):
            codec = _codec(self.path, stream.peek(_SAMPLE), self.encoding)
            reader = io.TextIOWrapper(stream, codec, errors="surrogateescape")
            while text := reader.read(_BLOCK):
                pieces = [text]
                length = len(text.rpartition("\n")[2])
                while rest := reader.readline(_BLOCK):
                    pieces.append(rest)
                    length += len(rest) - rest.endswith("\n")
                    if length > MAX_LINE:
                        cause = f"the line is longer than the limit of {MAX_LINE:,} characters."
                        raise self._error(line, text, len(text), cause)
                    if preview or rest.endswith("\n"):
                        break
                text = "".join(pieces)
                del pieces
                if not text.isascii():
                    text = self._repair_decoding(line, text, notes, guessed=self.encoding is None and codec == "utf-8")
                if "\0" in text:
                    cause = "this is binary data, not text: it holds a NUL. Give a LIBSVM or CSV file."
                    raise self._error(line, text, text.index("\0"), cause)
                text = text.rstrip("\x1a")  # DOS ends a file with Ctrl-Z
                last_line = line + text.count("\n") - text.endswith("\n")
                yield Block(line, last_line, text, size=stream.tell(), packed=file.tell())
                if preview and not text.endswith("\n"):
                    return
                line = last_line + 1

    def opening(self, most: int) -> list[str]:
        """Return the first lines that are not blank, as far as the first block has them."""
        with closing(self.blocks([], preview=True)) as blocks:
            text = next((block.text for block in blocks), "")
        return [line for line in text.lstrip("\n").split("\n", most)[:most] if line and not line.isspace()]

    def is_long(self) -> bool:
        """Return whether the file has at least four blocks."""
        with closing(self.blocks([], preview=True)) as blocks:
            return len(list(islice(blocks, 4))) == 4

    def _repair_decoding(self, line: int, text: str, notes: list[str], guessed: bool) -> str:
        """Drop byte-order marks, which joined files also have inside, and decode what is not UTF-8."""
        text = text.replace("\ufeff", "")
        stray = _UNDECODED.search(text)
        if stray is None:
            return text
        if not guessed:
            raise self._error(line, text, stray.start(), "the text is not in the stated encoding. Check --encoding.")
        if not any("is not UTF-8" in note for note in notes):
            place = line + text.count("\n", 0, stray.start())
            codec = self.fallback or "Windows-1252"
            notes.append(f"Line {place} is not UTF-8, and was read as {codec}. If names look wrong, give --encoding.")
        if self.fallback:
            return text.encode(errors="surrogateescape").decode(_checked_encoding(self.fallback))
        return text.translate(_AS_WINDOWS)

    def _error(self, line: int, text: str, position: int, cause: str) -> InputError:
        """Return an error that names the line of `text[position]`, where `text` begins on `line`."""
        place = line + text.count("\n", 0, position)
        return InputError(f"{self.path}, line {place}: {cause}")


class _SmallReads:
    """This reads a file in small pieces, so that its position says how much of it has been unpacked."""

    def __init__(self, file: io.BufferedReader, size: int) -> None:
        self._file = file
        self._most = max(64, size // 2**14)

    def read(self, size: int) -> bytes:
        return self._file.read(min(size, self._most))

    def seekable(self) -> bool:
        return True


@contextmanager
def _opened(path: Path) -> Iterator[tuple[io.BufferedReader, io.BufferedReader]]:
    """Yield the stream of unpacked bytes, and the file beneath it. A failure to read either becomes an InputError."""
    try:
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise InputError(f"{path} is a pipe or a device. Save the data to a file first.")
        with ExitStack() as stack:
            stream = file = stack.enter_context(path.open("rb"))
            for signature, module in _COMPRESSED.items():
                if re.match(signature, file.peek(16)):
                    unpacked = importlib.import_module(module).open(_SmallReads(file, path.stat().st_size))
                    stream = stack.enter_context(io.BufferedReader(unpacked, _SAMPLE))
                    break
            yield stream, file
    except UnicodeError as error:
        raise InputError(f"{path} cannot be decoded: {error}. Save it as UTF-8, or give --encoding.") from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        raise InputError(f"{path} is damaged or cut off ({error}). Copy or download it again.") from None


def _codec(path: Path, start: bytes, encoding: str | None) -> str:
    """Return the codec for a file that starts with these bytes, or raise if they show that it is not text."""
    for signature, kind in _NOT_TEXT.items():
        if start.startswith(signature):
            raise InputError(f"{path} is {kind}.")
    for mark, codec in _MARKS.items():
        if start.startswith(mark):
            return codec
    if encoding is not None:
        return _checked_encoding(encoding)
    # Without its mark, UTF-16 shows in the zero half of each ASCII character.
    even = start[::2].count(0)
    odd = start[1::2].count(0)
    if max(even, odd) > len(start) / 8 + 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _checked_encoding(encoding: str) -> str:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(f"--encoding {shorten(encoding)} is unknown. Use a name such as utf-8 or cp1251.") from None
    return encoding
