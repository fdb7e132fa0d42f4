"""Zstandard frames with checksums, which is how all of a counts file's bulk is stored."""

import threading
from collections.abc import Sequence
from typing import Any

from satweedie.files.decoding import zstd

_WINDOW_LOG = 17
_DESCRIPTOR, _HAS_CHECKSUM = 4, 0b100
_COMPRESSION: dict[int, int] = {
    zstd.CompressionParameter.compression_level: 1,
    zstd.CompressionParameter.checksum_flag: 1,
    zstd.CompressionParameter.window_log: _WINDOW_LOG,
    # Repeats are rare in counts, so the search for them is kept small. The gain is Huffman's.
    zstd.CompressionParameter.hash_log: 8,
    zstd.CompressionParameter.min_match: 7,
}
_DECOMPRESSION: dict[int, int] = {zstd.DecompressionParameter.window_log_max: _WINDOW_LOG}


class _Compressors(threading.local):
    def __init__(self) -> None:
        self.own = zstd.ZstdCompressor(options=_COMPRESSION)


_compressors = _Compressors()


def compressed(sections: Sequence[Any]) -> bytes:
    """Compress the sections into one frame, in which each gets a Huffman code of its own."""
    compressor = _compressors.own
    try:
        parts = [compressor.compress(section, compressor.FLUSH_BLOCK) for section in sections[:-1]]
        return b"".join([*parts, compressor.compress(sections[-1], compressor.FLUSH_FRAME)])
    except BaseException:
        # Or the thread's next frame would go on from this one.
        _compressors.own = zstd.ZstdCompressor(options=_COMPRESSION)
        raise


def decompressed(frame: bytes | memoryview, most_bytes: int) -> bytes:
    """Decompress a frame.

    Raises ValueError unless it is whole, true to its checksum, and holds at most `most_bytes`.
    """
    decompressor = zstd.ZstdDecompressor(options=_DECOMPRESSION)
    try:
        data = decompressor.decompress(frame, most_bytes + 1)
    except zstd.ZstdError as error:
        raise ValueError(f"a block is corrupt: {str(error).rpartition(': ')[2]}") from error
    if len(data) > most_bytes:
        raise ValueError("a block is larger than its rows could be")
    if not decompressor.eof:
        raise ValueError("a block is cut short")
    if decompressor.unused_data or not frame[_DESCRIPTOR] & _HAS_CHECKSUM:
        raise ValueError("a block is corrupt: it does not end in its checksum")
    return data
