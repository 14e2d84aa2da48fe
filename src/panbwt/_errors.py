"""The errors and warnings that are the user's to mend. Each message is one line."""

import errno
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from numbers import Real
from typing import Any

_FEW = 3  # A message names so many things of a kind.
_OPTION = re.compile("\x02(.*?)\x1f(.*?)\x03")
_NOT_KEYWORDS = {"mark_cut": "Allele.cut_loci", "list": "the command's --list"}
_NOT_KEYWORDS["name_queries"] = "the command's --name-by-file"


def option(keyword: str, value: str | int | bool = "") -> str:
    """Stand for an option in a message. Python shows its keyword, and the command its flag."""
    return f"\x02{keyword}\x1f{value}\x03"


def with_options(message: str, show: Callable[[str, str], str]) -> str:
    """Put show(keyword, value) in the place of each `option`."""
    return _OPTION.sub(lambda found: show(found[1], found[2]), message)


def _as_keyword(keyword: str, value: str) -> str:
    if keyword in _NOT_KEYWORDS:
        return _NOT_KEYWORDS[keyword]
    is_literal = value in ("", "True") or value.isdigit()
    return f"{keyword}={value}" if is_literal else f'{keyword}="{value}"'


class Error(Exception):
    """Bad input, a damaged file, or a file that cannot be read or written."""

    __module__ = "panbwt"

    _hint = ""  # This is kept apart, since a command leaves out a hint that names a flag it lacks.

    def __init__(self, *arguments: object) -> None:
        self._message = str(Exception(*arguments))
        shown = (with_options(a, _as_keyword) if isinstance(a, str) else a for a in arguments)
        super().__init__(*shown)

    def __str__(self) -> str:
        return with_options("; ".join(filter(None, [self._message, self._hint])), _as_keyword)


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
    warning = UserWarning(with_options(message, _as_keyword))
    warning._message = message  # type: ignore[attr-defined]
    warnings.warn(warning, stacklevel=2)


def counted(count: int, one: str, several: str) -> str:
    """Put a count before the words that agree with it."""
    return f"{count:,} {one if count == 1 else several}"


def listed(names: Iterable[str]) -> str:
    """Give the first few names."""
    some = list(islice(names, _FEW + 1))
    return ", ".join(some[:_FEW]) + (", ..." if some[_FEW:] else "")


def nearest(name: str, known: Iterable[str], cutoff: float = 0.5) -> str:
    """Give the words that offer the name most like this one, if it is as alike as `cutoff`."""
    from difflib import get_close_matches

    folded = {own.casefold(): own for own in known}
    found = get_close_matches(name.casefold(), folded, n=1, cutoff=cutoff)
    return f" (the nearest is {folded[found[0]]!r})" if found else ""


def checked_int(name: str, value: Any, least: int, most: int | None = None) -> int:
    """Check an option's range and give it as an int, whichever kind of number it came as."""
    if not isinstance(value, Real) or value % 1 != 0:
        raise TypeError(f"{name} is a whole number, not {value!r}")
    number = int(value)  # type: ignore[call-overload]
    if number < least or (most is not None and number > most):
        limits = f"at least {least}" if most is None else f"from {least} to {most}"
        raise UsageError(f"{name} must be {limits}, not {number}")
    return int(number)


@contextmanager
def errors_about(name: str) -> Iterator[None]:
    """Turn what the operating system reports into an Error that names the file."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        if error.errno == errno.ENOMEM:
            raise MemoryError from error
        raise Error(f"{name}: {error.strerror or error}") from error
