"""A checkpoint's outer form: a header and named arrays, checked and replaced in one step."""

from __future__ import annotations

import json
import os
import struct
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pyomo_steep.runtime.replacing import replace_files

MAGIC, VERSION = b"\x89STEEP\r\n", 1
LARGEST_HEADER = 1 << 16  # A header of more bytes than this is taken for damage.
_START, _CHECKSUM = struct.Struct("<8sII"), struct.Struct("<I")
_TYPES = {"f8": "<f8", "u8": "<u8", "i4": "<i4", "i1": "i1"}

Facts: TypeAlias = dict[str, Any]
# This pairs a type with the arrays that are joined under one name.
Pieces: TypeAlias = tuple[str, Sequence[NDArray[Any]]]


class Unreadable(Exception):
    """The message says what is wrong with a file, and is written to follow the file's name."""


def write(path: Path, facts: Facts, arrays: Mapping[str, Pieces]) -> None:
    """Write a checkpoint, so that a kill at any moment leaves the old file or the new."""
    listed = [[name, kind, sum(p.size for p in pieces)] for name, (kind, pieces) in arrays.items()]
    header = json.dumps({"facts": facts, "arrays": listed}).encode()
    start = _START.pack(MAGIC, VERSION, len(header)) + header

    def fill(file: BinaryIO) -> None:
        file.write(start)
        checksum = zlib.crc32(start)
        for kind, pieces in arrays.values():
            for piece in pieces:
                data = np.ascontiguousarray(piece, _TYPES[kind]).ravel().data
                checksum = zlib.crc32(data, checksum)
                file.write(data)
        file.write(_CHECKSUM.pack(checksum))

    replace_files({path: fill})


def read(path: Path) -> tuple[Facts, dict[str, NDArray[Any]]]:
    """Take no more memory than the file's own size, and none before its sizes add up."""
    with open(path, "rb") as file:
        start, size = file.read(_START.size), os.fstat(file.fileno()).st_size
        if not start or not MAGIC.startswith(start[: len(MAGIC)]):
            raise Unreadable("is not a checkpoint of pyomo-steep")
        if len(start) < _START.size:
            raise Unreadable("is truncated")
        _, version, length = _START.unpack(start)
        if version > VERSION:
            raise Unreadable(
                f"has format {version}, from a later pyomo-steep than this one, which reads "
                f"formats up to {VERSION}"
            )
        if not version or length > LARGEST_HEADER:
            raise Unreadable("is damaged in its header")
        if len(header := file.read(length)) < length:
            raise Unreadable("is truncated")
        facts, listed = _parsed(header)
        expected = sum(count * kind.itemsize for _, kind, count in listed)
        expected += _START.size + length + _CHECKSUM.size
        if size != expected:
            fault = "truncated" if size < expected else "damaged"
            raise Unreadable(f"is {fault}: it has {size:,} bytes, and should have {expected:,}")
        arrays, checksum = {}, zlib.crc32(start + header)
        for name, kind, count in listed:
            arrays[name] = array = np.empty(count, kind)
            file.readinto(array.data)
            checksum = zlib.crc32(array.data, checksum)
        if file.read() != _CHECKSUM.pack(checksum):
            raise Unreadable("is damaged: its checksum is wrong")
    return facts, arrays


def _parsed(header: bytes) -> tuple[Facts, list[tuple[str, np.dtype[Any], int]]]:
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        content = json.loads(header)
        listed = [(name, np.dtype(_TYPES[kind]), count) for name, kind, count in content["arrays"]]
        sound = all(type(n) is str and type(c) is int and 0 <= c < 2**60 for n, _, c in listed)
        if sound and type(content["facts"]) is dict:
            return content["facts"], listed
    raise Unreadable("is damaged in its header")
