"""The errors that are the user's to mend. Each message is one line."""

from collections.abc import Iterator
from contextlib import contextmanager


class Error(Exception):
    """Bad input, a damaged file, or a file that cannot be read or written."""

    __module__ = "panbwt"


class UsageError(Error, ValueError):
    """An option is out of range, or does not go with another."""

    __module__ = "panbwt"


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Turn what the operating system reports into an Error that names the file."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise Error(f"{name}: {error.strerror or error}") from error
