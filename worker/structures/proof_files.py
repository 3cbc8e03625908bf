"""Writing and reading the files of a proof, and what can go wrong with it."""

import os
from typing import BinaryIO


class ProofFileError(OSError):
    """A writer's part of the proof could not be written or read back."""


class BadStep(Exception):
    """A line of a trace has failed its check."""


def write_all(file: BinaryIO, data: memoryview) -> None:
    try:
        while data:
            data = data[os.write(file.fileno(), data) :]
    except OSError as error:
        raise ProofFileError(error.errno, error.strerror) from None


def read_part(file: BinaryIO, begin: int, end: int) -> bytes:
    data = os.pread(file.fileno(), end - begin, begin)
    if len(data) < end - begin:
        raise ProofFileError(0, "a part of it is shorter than it was written")
    return data
