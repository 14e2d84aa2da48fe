"""Sizes of memory, as Slurm writes them: 1600M, 20G."""

import re
from math import ceil

from panbwt._errors import UsageError, checked_int, option

_UNITS = {"K": 1 << 10, "M": 1 << 20, "": 1 << 20, "G": 1 << 30, "T": 1 << 40}


def size_of(given: int | str) -> int:
    """Read a size. A number is bytes, and text with no unit is megabytes."""
    if not isinstance(given, str):
        return checked_int("memory", given, 1)
    found = re.fullmatch(r"(\d+\.?\d*) ?(?:([KMGT])(?:I?B)?)?", given.strip().upper())
    if not found or not (size := int(float(found[1]) * _UNITS[found[2] or ""])):
        raise UsageError(f"{option('memory')} takes a size such as 1600M or 20G, not {given!r}")
    return size


def format_size(size: int) -> str:
    """Spell a size, rounded up so that it can be asked for."""
    return f"{ceil(size / 2**20)}M" if size < 10 << 30 else f"{ceil(size / 2**30)}G"
