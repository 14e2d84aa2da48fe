"""The errors and warnings that are the user's to mend. Each message is one line."""

import errno
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any


class Error(Exception):
    """Bad input, a damaged file, or a file that cannot be read or written."""

    __module__ = "panbwt"

    _hint = ""  # This is kept apart, since a command leaves out a hint that names a flag it lacks.

    def __str__(self) -> str:
        return "; ".join(filter(None, [super().__str__(), self._hint]))


class UsageError(Error, ValueError):
    """An option is out of range, or does not go with another."""

    __module__ = "panbwt"


class NotSequences(Error):
    """A file could be read, and holds something other than sequences."""


def hinted(message: str, hint: str, kind: type[Error] = Error) -> Error:
    """Make an error whose message ends with a hint on what to do."""
    error = kind(message)
    error._hint = hint
    return error


def warn(message: str) -> None:
    warnings.warn(message, UserWarning, stacklevel=2)


def counted(count: int, one: str, several: str) -> str:
    """Put a count before the words that agree with it."""
    return f"{count:,} {one if count == 1 else several}"


def whole(name: str, value: Any, least: int, most: int | None = None) -> int:
    """Check an option's range and give it as an int, whichever kind of number it came as."""
    if not isinstance(value, Real) or value % 1 != 0:
        raise TypeError(f"{name} is a whole number, not {value!r}")
    number = int(value)  # type: ignore[call-overload]
    if number < least or (most is not None and number > most):
        limits = f"at least {least}" if most is None else f"from {least} to {most}"
        raise UsageError(f"{name} must be {limits}, not {number}")
    return int(number)


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Turn what the operating system reports into an Error that names the file."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        if error.errno == errno.ENOMEM:
            raise MemoryError from error
        raise Error(f"{name}: {error.strerror or error}") from error
