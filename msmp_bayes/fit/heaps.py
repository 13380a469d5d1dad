"""The one kind of damage that must be found before HDF5 reads a file, because HDF5 would never return from it.

Text lies in "global heaps", which have no checksum. HDF5 steps through a heap by the size of each object, and a zeroed
block reads as an object of no size. The layout is in section III.E of the HDF5 file format specification.
"""

import re
import struct

_SIGNATURE = re.compile(b"GCOL\x01\x00\x00\x00")
_HEAP = struct.Struct("<8xQ")  # its size, with this header
_OBJECT = struct.Struct("<H6xQ")  # its index and its size
_FREE_SPACE, _ALIGNMENT = 0, 8  # the index of the last object, whose size includes its header; of all objects


def has_zeroed_heap(content: bytes) -> bool:
    """Whether any heap in these bytes of a file has an object of no size."""
    for match in _SIGNATURE.finditer(content, 0, len(content) - _HEAP.size):
        (length,) = _HEAP.unpack_from(content, match.start())
        at = match.start() + _HEAP.size
        end = min(match.start() + length, len(content))
        while at + _OBJECT.size <= end:
            index, size = _OBJECT.unpack_from(content, at)
            if index == _FREE_SPACE and size == 0:
                return True
            at += size if index == _FREE_SPACE else _OBJECT.size + size + -size % _ALIGNMENT
    return False
