"""The files of a proof: their lines, in text or in the binary format of drat-trim, and what can go wrong with them."""

import os
from typing import BinaryIO

from worker.jit import Bytes, IntSpan, inline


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


@inline
def write_decimal(text: Bytes, end: int, number: int) -> int:
    """Put a signed number and a space at `end`; returns the new end."""
    text[end] = 45
    end += number < 0
    number, power = abs(number), 10
    while number >= power:
        end, power = end + 1, power * 10
    digit = end
    while True:
        rest = (number * 0xCCCCCCCD) >> 35  # a tenth, for 31-bit numbers
        text[digit] = 48 + number - 10 * rest
        if not rest:
            break
        number, digit = rest, digit - 1
    text[end + 1] = 32
    return end + 2


@inline
def write_varint(data: Bytes, end: int, number: int) -> int:
    """Put a number at `end`, seven bits a byte, the lowest first. Returns the new end."""
    while number > 127:
        data[end] = number | 128
        end, number = end + 1, number >> 7
    data[end] = number
    return end + 1


@inline
def write_line(text: Bytes, codes: IntSpan, is_deletion: bool, is_binary: bool) -> None:
    """A code is twice a variable's name, plus one if it is negated."""
    end = text.size
    text.resize(end + 12 * codes.size + 8)
    if is_binary:
        text[end] = 100 if is_deletion else 97
        end += 1
        for code in codes:
            end = write_varint(text, end, code)
        text[end] = 0
        text.size = end + 1
    else:
        if is_deletion:
            text[end], text[end + 1] = 100, 32
            end += 2
        for code in codes:
            end = write_decimal(text, end, (code >> 1) * (1 - 2 * (code & 1)))
        text[end], text[end + 1] = 48, 10
        text.size = end + 2
