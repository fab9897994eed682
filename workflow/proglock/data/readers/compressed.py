"""Files compressed by gzip, bzip2 or xz, as R's own files are."""

import bz2
import gzip
import lzma
import re
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from proglock.data.readers import limits
from proglock.data.readers.encodings import BLOCK_BYTES
from proglock.errors import InputError

_METHODS: dict[str, tuple[bytes, Callable[[Path], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
_SUFFIXES = (".gz", ".gzip", ".bz2", ".xz")


def compression(start: bytes) -> str | None:
    return next((name for name, (mark, _) in _METHODS.items() if re.match(mark, start)), None)


@contextmanager
def unpacked(path: Path, method: str, place: str) -> Iterator[Path]:
    """A temporary copy, which only this user can read."""
    suffix = Path(path.stem).suffix if path.suffix.lower() in _SUFFIXES else path.suffix
    with tempfile.TemporaryDirectory(prefix="proglock-") as folder:
        copy = Path(folder) / f"unpacked{suffix}"
        try:
            with copy.open("wb") as target:
                for block in _blocks(path, method, place):
                    target.write(block)
        except OSError as error:
            raise InputError(f"{place} cannot be unpacked in the temporary folder: {error.strerror}.") from None
        yield copy


def _blocks(path: Path, method: str, place: str) -> Iterator[bytes]:
    size, compressed = 0, path.stat().st_size
    try:
        with _METHODS[method][1](path) as file:
            while block := file.read(BLOCK_BYTES):
                size += len(block)
                limits.check_size(place, size, limits.MAX_BYTES, "is, once decompressed,")
                limits.check_compression(place, size, compressed)
                yield block
    except (OSError, EOFError, zlib.error, lzma.LZMAError, MemoryError):
        raise InputError(
            f"{place} is compressed by {method}, and cut short or damaged. Copy or export it again."
        ) from None
