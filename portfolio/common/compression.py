"""The compressed formats that are read and written. Each module is imported only when it is needed."""

import importlib
import sys
from typing import Any, NamedTuple

_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"


class Format(NamedTuple):
    ending: str
    magic: tuple[bytes, ...]
    module: str
    writing: dict[str, int]  # fast settings: a proof is large, and the job's cores idle while it is written

    def reader(self, stream: Any) -> Any:
        return importlib.import_module(self.module).open(stream)

    def writer(self, stream: Any) -> Any:
        return importlib.import_module(self.module).open(stream, "wb", **self.writing)


FORMATS = (
    Format(".gz", (b"\x1f\x8b",), "gzip", {"compresslevel": 1}),
    Format(".xz", (b"\xfd7zXZ\0",), "lzma", {"preset": 0}),
    Format(".lzma", (b"\x5d\0\0",), "lzma", {"preset": 0, "format": 2}),  # lzma.FORMAT_ALONE
    Format(".bz2", (b"BZh",), "bz2", {"compresslevel": 1}),
    Format(".zst", (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"), _ZSTD, {}),  # pzstd starts with a skippable frame
)


def zstd() -> Any:
    return importlib.import_module(_ZSTD)


def format_of_content(head: bytes) -> Format | None:
    return next((known for known in FORMATS if head.startswith(known.magic)), None)


def format_of_name(name: str) -> Format | None:
    return next((known for known in FORMATS if name.lower().endswith(known.ending)), None)


def without_compression(name: str) -> str:
    """Returns the name in lower case, without the ending of a compressed format."""
    packed = format_of_name(name)
    return name.lower().removesuffix(packed.ending if packed else "")
