"""Encodes protocol buffers and frames them as TFRecords, so that neither library is needed to write them.

Each function returns encoded fields, and a message is its fields joined.
"""

import struct
from collections.abc import Mapping

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, kernel

_VARINT, _DELIMITED = 0, 2  # wire types
_FIXED = {8: 1, 4: 5, 1: _VARINT}  # the wire type of a double, a float and a bool, by its bytes
_CASTAGNOLI, _MASK = 0x82F63B78, 0xA282EAD8


def whole(field: int, *values: int) -> bytes:
    """Encode an integer or enum field once for each value, none of which is negative."""
    return b"".join(_varint(field << 3 | _VARINT) + _varint(int(value)) for value in values)


def double(field: int, *values: float) -> bytes:
    return b"".join(_varint(field << 3 | _FIXED[8]) + struct.pack("<d", value) for value in values)


def nested(field: int, *parts: bytes) -> bytes:
    """Encode a field that holds a string, or a message made of `parts`."""
    body = b"".join(parts)
    return _varint(field << 3 | _DELIMITED) + _varint(len(body)) + body


def repeated(field: int, columns: Mapping[int, Array]) -> bytes:
    """Encode a short message for each row of `columns`, which are doubles, floats or bools by their field.

    All fields are below 16, so that every row has the same bytes in the same places.
    """
    length = sum(1 + each.itemsize for each in columns.values())
    values: list[tuple[Array | int, str]] = [(field << 3 | _DELIMITED, "u1"), (length, "u1")]
    for number, column in columns.items():
        values += [(number << 3 | _FIXED[column.itemsize], "u1"), (column, "<" + column.dtype.str[1:])]
    rows = np.empty(len(column), ",".join(kind for _, kind in values))
    for k, (value, _) in enumerate(values):
        rows[f"f{k}"] = value
    return rows.tobytes()


def tfrecord(message: bytes) -> bytes:
    """Frame a message with its length, and the checksums of both."""
    length = struct.pack("<Q", len(message))
    return length + _checksum(length) + message + _checksum(message)


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)


def _checksum(data: bytes) -> bytes:
    crc = int(_crc32c(np.frombuffer(data, np.uint8)))
    return struct.pack("<I", ((crc >> 15 | crc << 17) + _MASK) % 2**32)


@kernel
def _crc32c(data: Array) -> int:
    table, crc = np.arange(256), 0xFFFFFFFF
    for _ in range(8):
        for k in range(256):
            table[k] = table[k] >> 1 ^ _CASTAGNOLI * (table[k] & 1)
    for byte in data:
        crc = table[(crc ^ as_int(byte)) & 255] ^ crc >> 8
    return crc ^ 0xFFFFFFFF
