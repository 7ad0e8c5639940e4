"""The one place where a file's bytes become text, however the file was saved."""

from __future__ import annotations

import gzip
import io
import sys
import zlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

GZIP_MAGIC = b"\x1f\x8b"
# Latin-1 reads the five bytes that Windows-1252 lacks, so that no code page stops the reading.
ENCODINGS = (
    "utf-8",
    "utf-8-sig",
    "utf-16",
    "utf-16-le",
    "utf-16-be",
    "utf-32",
    "cp1252",
    "latin-1",
)
DOS_END_OF_FILE = "\x1a"
# This holds some 30 million nonzeros in MPS. A gzipped file of 2 MB can unpack to more.
MAX_UNPACKED_BYTES = 2**31
# Files are unpacked and split into lines in pieces of about this size.
_PIECE = 2**20


def read_text(path: Path) -> str:
    """Return the text of a file, gzipped or not, with every line ended by a line feed."""
    import chardet  # Most programs read no file, and should not wait for this import.

    data = path.read_bytes()
    try:
        if data.startswith(GZIP_MAGIC):
            data = _unpacked(data, path)
        encoding = chardet.detect(
            data.rstrip(DOS_END_OF_FILE.encode()),
            max_bytes=sys.maxsize,
            include_encodings=ENCODINGS,
        )["encoding"]
        text = encoding and data.decode(encoding)
    except (OSError, EOFError, zlib.error, UnicodeError) as error:
        raise ValueError(f"{path} is damaged or cut short: {error}") from error
    if text is None or "\0" in text:
        raise ValueError(f"{path} is not a text file.")
    # Files that were joined end to end have byte-order marks in the middle too.
    text = text.replace("\ufeff", "").rstrip(DOS_END_OF_FILE)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield each line with its number, without holding all the lines at once."""
    return enumerate(chain.from_iterable(piece.split("\n") for piece in pieces_of(text)), 1)


def pieces_of(text: str) -> Iterator[str]:
    """Yield many whole lines at a time, without the line feed after the last."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _PIECE)
        end = len(text) if end < 0 else end
        yield text[start:end]
        start = end + 1


def _unpacked(data: bytes, path: Path) -> bytes:
    # The size that a gzip file states can be false, so a first pass counts and keeps nothing.
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
        while stream.read(_PIECE):
            if stream.tell() > MAX_UNPACKED_BYTES:
                raise ValueError(
                    f"{path} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 2**30:g} GiB. "
                    "If it really is that large, unpack it first."
                )
    return gzip.decompress(data)
